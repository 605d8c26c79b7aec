PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# uv installs in seconds what pip takes minutes for.
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint deploy/constraints.txt

.PHONY: demo test lint format benchmarks pins

# Without a terminal nobody could stop the dashboard, so the demo ends after printing its result.
demo: $(VENV)/runtime
	$(BIN)/ghostmon demo $$([ -t 0 ] || echo --no-serve)

test: $(VENV)/development
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/development
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

# Installs what the scripts in benchmarks/ need; docs/accuracy.md says how to run each.
benchmarks: $(VENV)/development
	$(INSTALL) --editable '.[bench]'
	$(INSTALL) --no-deps msnoise

pins: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-annotate --no-header \
		--output-file deploy/constraints.txt pyproject.toml

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet uv

$(VENV)/runtime: pyproject.toml deploy/constraints.txt | $(BIN)/uv
	$(INSTALL) --editable .
	touch $@

$(VENV)/development: pyproject.toml deploy/constraints.txt | $(BIN)/uv
	$(INSTALL) --editable '.[dev]'
	touch $@
