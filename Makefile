# Needs only Python 3.11 or later. Each target sets up .venv first.
PYTHON ?= python3
DATA ?= ../shared/data
FROM ?= wheel
# Without bytecode, every process that a test starts would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE
BIN := .venv/bin

.PHONY: demo test test-slow test-install test-floors monte-carlo lint docs benchmark catalog

demo: .venv/installed
	$(BIN)/multiarc demo

test: .venv/installed-dev
	MULTIARC_TEST_DATA="$(DATA)" $(BIN)/python -m pytest -n 2 --dist loadfile

test-slow: .venv/installed-dev
	MULTIARC_TEST_DATA="$(DATA)" $(BIN)/python -m pytest -m slow -n 2

monte-carlo: .venv/installed-dev
	MULTIARC_MONTE_CARLO_RUNS=100 $(BIN)/python -m pytest -s -m slow -k monte_carlo

test-install:
	PYTHON="$(PYTHON)" tools/check_install.sh $(FROM)

test-floors:
	PYTHON="$(PYTHON)" tools/check_install.sh floors

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/python tools/reference.py
	rm -rf build/manual && mkdir -p build/manual
	tar c README.md docs examples/*.* kernels/README.md tests/reference/README.md | tar x -C build/manual
	$(BIN)/mkdocs build

benchmark: .venv/installed
	$(BIN)/python -m pip install --quiet --only-binary heyoka --editable '.[benchmark]'
	$(BIN)/python benchmarks/run.py --data "$(DATA)"

catalog: .venv/installed
	$(BIN)/multiarc solve tour --data "$(DATA)" --out out/tour
	$(BIN)/multiarc solve system --data "$(DATA)" --out out/system
	$(BIN)/python tools/make_catalog.py out/tour out/system

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "multiarc needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ .venv/installed
