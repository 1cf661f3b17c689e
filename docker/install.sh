#!/bin/sh
# Installs ferrofenics from this clone, with its locked dependencies. The Makefile calls this.
#
#   sh docker/install.sh [--editable] FOLDER
#
# A FOLDER that is a conda environment keeps its own packages. Any other becomes a virtual
# environment: on top of the DOLFINx that Python finds, or else with the binary extra.
# PYTHON names the interpreter, if the first suitable one is not the one you want.
set -eu

editable=
[ "${1:-}" != --editable ] || { editable=$1 && shift; }
venv=${1:?usage: install.sh [--editable] FOLDER}
project=$(cd "$(dirname "$0")/.." && pwd)

fail() {
    printf 'error: %s\n' "$@" >&2
    exit 1
}

apt_install() {
    [ $# -gt 0 ] || return 0
    command -v apt-get >/dev/null ||
        fail "install your system's equivalents of these Debian packages: $*"
    if [ "$(id -u)" -eq 0 ]; then
        as_root=
    elif sudo -n true 2>/dev/null; then
        as_root=sudo
    else
        fail "system packages are missing. Run: sudo apt-get update && sudo apt-get install $*"
    fi
    $as_root apt-get update -qq
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

missing_packages() {
    libraries=$(PATH=$PATH:/sbin:/usr/sbin ldconfig -p)
    # gmsh needs these to start; PyVista draws through EGL and Mesa when there is no display.
    for pair in libGLU.so.1:libglu1-mesa libGL.so.1:libgl1 libXrender.so.1:libxrender1 \
        libXcursor.so.1:libxcursor1 libXft.so.2:libxft2 libXinerama.so.1:libxinerama1 \
        libgomp.so.1:libgomp1 libEGL.so.1:libegl1 libEGL_mesa.so.0:libegl-mesa0; do
        case "$libraries" in *"${pair%:*}"*) ;; *) echo "${pair#*:}" ;; esac
    done
    command -v cc >/dev/null || echo gcc libc6-dev
}

find_python() {
    pyenv_root=$(pyenv root 2>/dev/null || echo "${PYENV_ROOT:-${HOME:-}/.pyenv}")
    for candidate in ${PYTHON:-python3 python3.12 python3.13 python3.14 \
        "$pyenv_root"/versions/*/bin/python3 $(uv python find '>=3.12' 2>/dev/null || true)}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
}

pip_install() {
    "$venv/bin/python" -m pip install --quiet "$@"
}

has_dolfinx() {
    "$1" -c 'import importlib.util, sys; sys.exit(not importlib.util.find_spec("dolfinx"))'
}

if [ -d "$venv/conda-meta" ]; then
    has_dolfinx "$venv/bin/python" || fail "$venv has no DOLFINx. Create it from environment.yml."
    pip_install --no-deps $editable "$project"
    exit
fi

python=$(find_python)
[ -n "$python" ] || fail "no Python >= 3.12 was found on the PATH, in pyenv or in uv. Get one with
'uv python install 3.12' or 'pyenv install 3.12', or name it: make PYTHON=/path/to/python3"

# As from Spack or a module. That of another virtual environment could not be inherited.
if "$python" -c 'import sys; sys.exit(sys.prefix != sys.base_prefix)' && has_dolfinx "$python"; then
    [ -x "$venv/bin/pip" ] || "$python" -m venv --system-site-packages "$venv"
    pip_install $editable "$project"
    exit
fi

[ "$(uname -sm)" = "Linux x86_64" ] ||
    fail "the DOLFINx wheel is for Linux x86-64. See docs/install.md for conda and Spack."
packages=$(missing_packages)
series=$("$python" -c 'import sys; print("python%d.%d" % sys.version_info[:2])')
"$python" -c 'import ensurepip' 2>/dev/null || packages="$packages $series-venv"
[ -f "$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] ||
    packages="$packages $series-dev"
# shellcheck disable=SC2086
apt_install $packages

[ -x "$venv/bin/pip" ] || "$python" -m venv "$venv"
pip_install -r "$project/requirements.lock"
pip_install --no-deps $editable "$project"
