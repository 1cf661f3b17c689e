# docker build -f docker/Dockerfile -t ferrofenics .
FROM debian:13-slim

COPY . /opt/src
RUN sh /opt/src/docker/install.sh --image /opt/ferrofenics

ENV PATH=/opt/ferrofenics/bin:$PATH \
    FERROFENICS_CACHE=/opt/ferrofenics/forms \
    MPLCONFIGDIR=/tmp/matplotlib \
    LANG=C.UTF-8
USER ferro
WORKDIR /work
ENTRYPOINT ["ferrofenics"]
CMD ["--help"]
