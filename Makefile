PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
# Each worker keeps to neighbouring tests, which share fits, kernels and a browser.
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
INSTALLED := .venv/.installed

# The tests start Python many times, and without bytecode each start compiles the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-slow test-all lint bench openapi client-tools

run: $(INSTALLED)
	$(BIN)/ratesmile serve --port $(PORT)

test: $(INSTALLED)
	$(PYTEST) -m "not slow"

test-slow: $(INSTALLED)
	$(PYTEST) -m slow

test-all: test test-slow

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks $(ONLY)

openapi: $(INSTALLED)
	$(BIN)/ratesmile openapi > openapi/openapi.json

# The generators that tests/clients runs. They get their own folder, since their pins conflict with ours.
client-tools: .client-tools/.installed

.client-tools/.installed: tests/clients/requirements.txt tests/clients/package.json
	$(PYTHON) -m venv .client-tools/venv
	.client-tools/venv/bin/pip install --quiet --requirement tests/clients/requirements.txt
	cp tests/clients/package.json .client-tools/
	cd .client-tools && npm install --silent --ignore-scripts --no-package-lock
	touch $@

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ratesmile needs Python 3.11 or later: name one with PYTHON=")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
