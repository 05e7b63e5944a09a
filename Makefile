PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint emulator

demo: .venv/.installed
	$(BIN)/pathingd demo $(ARGS)

test: .venv/.installed-test
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

# An optional peer for the tests. Its licence is non-commercial, so it is never a dependency.
emulator: | $(BIN)/python
	$(PYTHON) -m venv .venv/emulator
	.venv/emulator/bin/pip install --quiet ELM327-emulator==4.0.0
