VENV ?= .venv
BIN := $(VENV)/bin
DEMO := results/demo
# The oldest supported Python, so that the lock file holds for all.
LOCK := $(BIN)/uv pip compile --quiet --python-version 3.12 --python-platform x86_64-manylinux_2_34 \
	--custom-compile-command "make lock" pyproject.toml --extra binary

.PHONY: demo test test-all flow-rule lint install wheel-test lock examples clean

demo: install
	$(BIN)/ferrofenics run cases/partial_electrode.toml --output $(DEMO) --overwrite
	$(BIN)/ferrofenics report $(DEMO)

test: lint
	$(BIN)/pytest --numprocesses 2 -m "not (slow or mpi)"

test-all: test
	$(BIN)/pytest --numprocesses 2 -m "slow or mpi"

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
	$(BIN)/python -m pip install --quiet -r requirements-dev.lock
	touch $@

wheel-test: install
	sh tests/installed.sh $(BIN)/python

examples: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/paper.py $(EXAMPLE)

lock:
	$(BIN)/python -m pip install --quiet uv
	$(LOCK) --output-file requirements.lock
	$(LOCK) --extra dev --constraint requirements.lock --output-file requirements-dev.lock

clean:
	rm -rf $(VENV) build dist
