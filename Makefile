PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo test test-install test-cluster lint benchmark

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: $(INSTALLED)
	$(BIN)/python docs/demo.py

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(INSTALLED)
	$(BIN)/pip install --quiet --editable ".[benchmark]"
	$(BIN)/python -m benchmarks

# Needs root, Slurm, munge, Open MPI and iproute2: see .ci/run.
test-cluster: $(INSTALLED)
	$(BIN)/pip install --quiet dask-mpi
	$(BIN)/pytest -m cluster tests/cluster

# Builds two new environments, so it needs the package index.
test-install: $(INSTALLED)
	tests/install.sh $(BIN)/python
