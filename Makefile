PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint lint-page bench clean

demo: $(VENV)/product ## Run simulated patients through the whole path
	@$(BIN)/ecg-profiler demo

test: $(VENV)/dev ## Run the tests; pass pytest's options as ARGS
	$(BIN)/pytest -n auto $(ARGS)

lint: $(VENV)/dev lint-page ## Check style, types, the direction of imports and the page's scripts
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

lint-page: $(VENV)/product node_modules/.package-lock.json ## Check the page's scripts; needs Node
	@mkdir -p build/page
	$(BIN)/python -c 'from profiler.server.ward import catalogue_script; print(catalogue_script())' > build/page/catalogue.js
	node tests/server/ward/scripts/check.js

bench: $(VENV)/bench ## Install what the scripts in benchmarks/ need
	@echo "Run one with ECG_DATA set, for example: $(BIN)/python -m benchmarks.detection"

clean:
	rm -rf $(VENV) .*_cache build dist node_modules

node_modules/.package-lock.json: package.json package-lock.json
	@command -v npm > /dev/null || { echo "Checking the page's scripts needs Node 18.19 or later, with npm." >&2; exit 1; }
	npm ci --ignore-scripts --no-audit --no-fund

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/dev $(VENV)/bench: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$(@F)]'
	@touch $@ $(VENV)/product
