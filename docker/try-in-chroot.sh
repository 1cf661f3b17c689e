#!/bin/sh
# Does what the Dockerfile does, without Docker, in a minimal Debian 13 tree. Then a user without
# privileges runs a case on two ranks and draws its report. Needs root, debootstrap and unshare.
#
#   sh docker/try-in-chroot.sh FOLDER [DEBIAN_MIRROR]
#
# PREPARE may hold a command to run in the new tree's folder first, such as one that copies a
# site's proxy settings or certificates into it.
set -eu
tree=$(realpath -m "${1:?usage: try-in-chroot.sh FOLDER [DEBIAN_MIRROR]}")
project=$(cd "$(dirname "$0")/.." && pwd)

# The mounts exist only in this namespace, so nothing is left behind.
inside() {
    # shellcheck disable=SC2016
    unshare --mount sh -ec '
        mount -t proc proc "$0/proc"
        mount --rbind /dev "$0/dev"
        mount --rbind /sys "$0/sys"
        exec chroot "$@"' "$tree" "$@"
}

debootstrap --variant=minbase trixie "$tree" ${2:+"$2"}
mkdir -p "$tree/opt/src"
tar -C "$project" --exclude __pycache__ -c docker/install.sh ferrofenics pyproject.toml README.md \
    requirements.lock | tar -C "$tree/opt/src" -x
(cd "$tree" && sh -ec "${PREPARE:-:}")
path=/usr/sbin:/usr/bin:/sbin:/bin
inside "$tree" env -i PATH=$path HOME=/root sh /opt/src/docker/install.sh --image /opt/ferrofenics

# The compiler is hidden, to show that the forms are compiled already.
inside --userspec ferro:ferro "$tree" env -i PATH=/opt/ferrofenics/bin:$path HOME=/home/ferro \
    FERROFENICS_CACHE=/opt/ferrofenics/forms MPLCONFIGDIR=/tmp/matplotlib LANG=C.UTF-8 CC=false \
    sh -ec '
        cd /work
        id
        ferrofenics new part
        mpiexec -n 2 ferrofenics run part/case.toml --output out
        ferrofenics report out
        test -s out/report/polarization.png'
echo "the image's install script works on Debian 13"
