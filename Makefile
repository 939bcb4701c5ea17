PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test quick lint docs checks mutation benchmark

demo: $(VENV)/installed
	$(BIN)/rtdtheory verify

test: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --dist worksteal

quick: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-dev
	$(BIN)/sphinx-build --fail-on-warning --quiet docs docs/_build
	@echo Open docs/_build/index.html

checks: $(VENV)/installed
	$(BIN)/python -m proofs_checks

mutation: $(VENV)/installed
	$(BIN)/python -m tests.mutation

benchmark: $(VENV)/installed-dev
	set -e; for script in tests/benchmarks/bench_*.py; do $(BIN)/python -m tests.benchmarks.$$(basename $$script .py); done

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"rtdtheory needs Python 3.11 or later: run make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ $(VENV)/installed
