PYTHON ?= python3
BIN := .venv/bin
# Many tests wait on a broker or a container, so three workers keep two cores busy.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist worksteal

# Tests start hundreds of processes. Without cached bytecode, each compiles all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-containers lint bench

demo: .venv/installed
	$(BIN)/motefield demo

test: .venv/installed-dev
	$(PYTEST) -m "not slow and not containers"

test-slow: .venv/installed-dev
	$(PYTEST) -m slow

test-containers: .venv/installed-dev
	$(BIN)/pytest -m containers tests/coordinator/deploy

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[bench]'
	$(BIN)/python benchmarks $(AREAS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -e '.[dev,dask]'
	touch $@ .venv/installed
