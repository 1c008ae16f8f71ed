# Each target creates the environment that it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BENCHMARKS ?= $(filter-out __init__ common,$(basename $(notdir $(wildcard benchmarks/*.py))))
STUDIES ?= $(filter-out __init__,$(basename $(notdir $(wildcard calibration/*.py))))

# The work is spread over processes and threads already; more threads inside them only contend.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
# pip compiles no bytecode here, to save time, so imports must be allowed to cache theirs.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs compiled bench calibration install-check

demo: $(VENV)/.installed
	$(BIN)/skregime demo

# Otherwise every worker would compile the same kernels.
compiled: $(VENV)/.installed-dev
	$(BIN)/skregime compile

test: compiled
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: compiled
	rm -rf site docs/_gallery docs/_reference
	$(BIN)/sphinx-build --quiet --fail-on-warning --jobs 2 --doctree-dir site/build/doctrees docs site/html

bench: $(VENV)/.installed-bench
	$(BIN)/skregime compile
	set -e; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name; done

calibration: $(VENV)/.installed-bench
	$(BIN)/skregime compile
	set -e; for name in $(STUDIES); do $(BIN)/python -m calibration.$$name; done

install-check: $(VENV)/.installed-dev
	$(BIN)/python scripts/check_installation.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	touch $@
