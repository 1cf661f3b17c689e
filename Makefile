# An active conda environment that has DOLFINx is used as it is.
VENV ?= $(if $(wildcard $(CONDA_PREFIX)/conda-meta/fenics-dolfinx-*),$(CONDA_PREFIX),.venv)
BIN := $(VENV)/bin
# Their versions are locked, but not those of NumPy and the like, which may be conda's.
DEV_TOOLS := $(shell grep -E '^(hypothesis|jsonschema|mypy|pytest|pytest-xdist|ruff|scikit-rf)==' requirements-dev.lock)
DOC_TOOLS := $(shell grep -E '^(furo|myst-parser|sphinx)==' requirements-dev.lock)
DEMO := results/demo
# The oldest supported Python, so that the lock file holds for all.
LOCK := $(BIN)/uv pip compile --quiet --python-version 3.12 --python-platform x86_64-manylinux_2_34 \
	--custom-compile-command "make lock" pyproject.toml --extra binary

.PHONY: demo test test-all docs flow-rule lint install wheel-test conda-test lock conda-pins examples clean

demo: install
	$(BIN)/ferrofenics run cases/partial_electrode.toml --output $(DEMO) --overwrite
	$(BIN)/ferrofenics report $(DEMO)

test: lint
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not (slow or mpi)"

test-all: test
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "slow and not mpi"
	$(BIN)/pytest -m mpi

docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site

flow-rule: install
	$(BIN)/python -m ferrofenics.core.fem.laws.flow_in_c > ferrofenics/base/native/flow_rule.h

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml requirements.lock docker/install.sh
	sh docker/install.sh --editable $(VENV)
	touch $@

$(VENV)/.dev: $(VENV)/.installed requirements-dev.lock
	$(BIN)/python -m pip install --quiet $(DEV_TOOLS)
	touch $@

$(VENV)/.docs: $(VENV)/.installed requirements-dev.lock
	$(BIN)/python -m pip install --quiet $(DOC_TOOLS)
	touch $@

wheel-test: install
	sh tests/installed.sh $(BIN)/python

conda-test:
	sh tests/on_conda.sh

examples: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/paper.py $(EXAMPLE)

lock:
	$(BIN)/python -m pip install --quiet uv
	$(LOCK) --output-file requirements.lock
	$(LOCK) --extra dev --constraint requirements.lock --output-file requirements-dev.lock

conda-pins:
	sed 's/- openmpi/- mpich/' environment.yml > build-pins.yml
	CONDA_OVERRIDE_ARCHSPEC=x86_64 micromamba create --dry-run --json --quiet --name pins --file build-pins.yml | python3 -c \
		"import json, sys; [print('{name}={version}={build}'.format(**p)) for p in json.load(sys.stdin)['actions']['LINK']]" \
		| sort > docker/conda-pins.txt
	rm build-pins.yml

clean:
	rm -rf .venv build dist
