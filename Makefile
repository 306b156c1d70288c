PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench clean

demo: $(VENV)/product ## Run simulated patients through the whole path
	@$(BIN)/ecg-profiler demo

test: $(VENV)/dev ## Run the tests; pass pytest's options as ARGS
	$(BIN)/pytest -n auto $(ARGS)

lint: $(VENV)/dev ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/bench ## Install what the scripts in benchmarks/ need
	@echo "Run one with ECG_DATA set, for example: $(BIN)/python -m benchmarks.detection"

clean:
	rm -rf $(VENV) .*_cache build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/dev $(VENV)/bench: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$(@F)]'
	@touch $@ $(VENV)/product
