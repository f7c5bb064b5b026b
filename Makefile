PYTHON ?= python3
PYTHON313 ?= python3.13
# Arguments for pytest, such as TESTS="tests/io -k store". By default every test runs.
TESTS ?=
# A third process keeps two cores busy while a test waits for its workers.
PYTEST := pytest --numprocesses 3 --dist loadfile $(TESTS)
# The tests start many processes, which each compile the source if Python may not save it. Idle
# OpenBLAS threads would spin, and take the cores from the other tests.
TESTING := env PYTHONDONTWRITEBYTECODE= OPENBLAS_THREAD_TIMEOUT=4
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo test test-lowest test-3.13 test-install test-cluster lint docs benchmark

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

# Some of these releases have no wheels past Python 3.12.
.venv-lowest/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	sed -nE 's/.*"([a-z-]+)(\[.*\])?>=([0-9.]+)".*/\1==\3/p' $< >$(@D)/lowest.txt
	$(@D)/bin/pip install --quiet --no-compile --constraint $(@D)/lowest.txt --editable ".[test]"
	touch $@

.venv-3.13/.installed: pyproject.toml
	$(PYTHON313) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile --editable ".[test]"
	touch $@

demo: $(INSTALLED)
	$(BIN)/python docs/demo.py

test: $(INSTALLED)
	$(TESTING) $(BIN)/$(PYTEST)

test-lowest test-3.13: test-%: .venv-%/.installed
	$(TESTING) .venv-$*/bin/$(PYTEST)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	@# The stub beside it hides this file from the first run.
	$(BIN)/mypy --cache-dir .mypy_cache/init distcent/__init__.py

docs: $(INSTALLED)
	$(BIN)/mkdocs build --strict

benchmark: $(INSTALLED)
	$(BIN)/pip install --quiet --editable ".[benchmark]"
	$(BIN)/python -m benchmarks

# Needs root, Slurm, munge, Open MPI and iproute2: see .ci/run.
test-cluster: $(INSTALLED)
	$(BIN)/pip install --quiet "dask-mpi>=2026.3"
	$(TESTING) $(BIN)/pytest -m cluster tests/cluster

# Builds two new environments, so it needs the package index.
test-install: $(INSTALLED)
	tests/install.sh $(BIN)/python
