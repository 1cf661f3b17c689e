#!/bin/sh
# Fills an empty prefix as the image has it: conda-forge's FEniCSx at pinned versions, ferrofenics,
# and its compiled forms. Needs micromamba.
set -eu
prefix=${1:?usage: image.sh FOLDER}
project=$(cd "$(dirname "$0")/.." && pwd)

micromamba create --yes --quiet --prefix "$prefix" --root-prefix "$prefix.packages" \
    --override-channels --channel conda-forge --file "$project/docker/conda-pins.txt"
rm -rf "$prefix.packages"
export PATH="$prefix/bin:$PATH" FERROFENICS_CACHE="$prefix/forms"
python -m pip install --quiet --no-cache-dir --no-deps --no-build-isolation "$project"
ferrofenics compile
chmod -R a+rX "$prefix"
