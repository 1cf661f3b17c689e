#!/bin/sh
# Installs the package outside the checkout, from a wheel and from a git URL, and runs the main job.
#
#   sh tests/installed.sh PYTHON
#
# A conda environment lends its packages to the new one. Otherwise the binary extra brings them.
set -eu
bin=$(cd "$(dirname "$1")" && pwd)
project=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
if [ -d "$bin/../conda-meta" ]; then
    "$bin/python" -m venv --system-site-packages venv
    PATH=$scratch/venv/bin:$bin:$PATH
    extra=
else
    "$bin/python" -m venv venv
    PATH=$scratch/venv/bin:$PATH
    extra='[binary]'
    export PIP_CONSTRAINT="$project/requirements.lock"
fi

main_job() {
    ferrofenics new "$1"
    mpiexec -n 2 ferrofenics run "$1/case.toml" --output "$1/out" --set mesh.parameters.size=0.2
    ferrofenics report "$1/out"
    test -s "$1/out/report/polarization.png"
    python -c "
import ferrofenics, sys
assert ferrofenics.__file__.startswith(sys.prefix)
remanent = ferrofenics.read_history('$1/out')['beside_hole.P_y'][-1]
assert abs(remanent + 0.39) < 0.01, remanent"
}

pip wheel --quiet --no-deps --wheel-dir dist "$project"
pip install --quiet --no-deps --ignore-installed dist/*.whl
pip install --quiet --no-compile "$(echo dist/*.whl)$extra"
if [ -z "$extra" ] && pip list --local | tail -n +3 | grep -v '^\(ferrofenics\|pip\) '; then
    echo "pip has added these to conda's packages" >&2
    exit 1
fi
main_job from-wheel
ferrofenics new glued_sensor
mpiexec -n 2 ferrofenics run glued_sensor/case.toml --output glued_sensor/out
ferrofenics schema > case.schema.json
pip uninstall --quiet --yes ferrofenics
# Older pip rejects a file URL that names no host.
pip install --quiet "ferrofenics$extra @ git+file://localhost$project"
main_job from-git
echo "the wheel and the git URL both run the main job"
