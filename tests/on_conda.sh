#!/bin/sh
# Installs conda-forge's FEniCSx into a scratch folder, and runs the quick tests and a poling on two
# ranks there. Needs micromamba.
set -eu
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
micromamba create --yes --quiet --prefix "$scratch/env" --file environment.yml

inside() {
    micromamba run --prefix "$scratch/env" "$@"
}

inside make "$scratch/env/.dev"
inside pytest --numprocesses 2 --dist worksteal -m "not (slow or mpi)"
inside pytest tests/analyses/driver/test_parallel.py -k "agree and free and triangles"
