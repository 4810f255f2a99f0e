# Each target makes the environment that it needs in .venv. Choose another Python with: make PYTHON=python3.12
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench wheel

demo: $(VENV)/.installed
	$(BIN)/bbopt price models/procurement.toml
	@mkdir -p demo
	$(BIN)/bbopt compare models/procurement.toml --out demo/report.html > demo/comparison.txt
	@echo "Wrote the report: open demo/report.html in a browser."

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed
	-$(BIN)/python -m pip install --quiet submodlib-py
	$(BIN)/python -m benchmarks $(NAMES)

wheel: $(VENV)/.installed-lint
	$(BIN)/python -m build --wheel

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
