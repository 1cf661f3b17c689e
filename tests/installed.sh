#!/bin/sh
# Installs the package outside the checkout, from a wheel and from a git URL, and runs the main job.
set -eu
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
project=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"$python" -m venv venv
PATH=$scratch/venv/bin:$PATH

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
pip install --quiet --constraint "$project/requirements.lock" "$(echo dist/*.whl)[binary]"
main_job from-wheel
pip uninstall --quiet --yes ferrofenics
# Older pip rejects a file URL that names no host.
pip install --quiet "ferrofenics[binary] @ git+file://localhost$project"
main_job from-git
echo "the wheel and the git URL both run the main job"
