PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# uv installs in seconds what pip takes minutes for.
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint deploy/constraints.txt

.PHONY: demo test test-lowest lint format benchmarks pins

# Without a terminal nobody could stop the dashboard, so the demo ends after printing its result.
demo: $(VENV)/runtime
	$(BIN)/ghostmon demo $$([ -t 0 ] || echo --no-serve)

test: $(VENV)/development
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

# The oldest versions that pyproject.toml allows, under the tests that lean on libraries rather than on physics.
LOWEST_TESTS := tests/formats tests/text tests/site tests/store tests/physics tests/presentation \
	tests/cli/test_files.py tests/cli/test_operate.py tests/alerts/test_delivery.py tests/dashboard/test_pages.py \
	$(addprefix tests/daemon/test_,inbox.py unheard.py cluster.py real_chain.py)

test-lowest: $(VENV)/lowest/installed
	$(VENV)/lowest/bin/pytest -n auto --maxprocesses 4 --dist loadfile $(LOWEST_TESTS)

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

$(VENV)/lowest/installed: pyproject.toml | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(@D)
	$(BIN)/uv pip install --quiet --python $(@D)/bin/python --resolution lowest-direct --editable '.[all]'
	$(BIN)/uv pip install --quiet --python $(@D)/bin/python aiosmtpd hypothesis pyprop8 pytest pytest-xdist \
		rock-physics-open segyio
	touch $@
