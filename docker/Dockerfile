# docker build -f docker/Dockerfile -t ferrofenics .
FROM mambaorg/micromamba:2.3.2
USER root

ENV PATH=/opt/ferrofenics/bin:$PATH \
    FERROFENICS_CACHE=/opt/ferrofenics/forms \
    MPLCONFIGDIR=/tmp/matplotlib \
    XDG_CACHE_HOME=/tmp \
    PYTHONNOUSERSITE=1 \
    LANG=C.UTF-8

COPY . /opt/src
RUN sh /opt/src/docker/image.sh /opt/ferrofenics && install -d -m 1777 /work

USER 1000:1000
WORKDIR /work
ENTRYPOINT ["ferrofenics"]
CMD ["--help"]
