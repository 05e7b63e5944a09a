PYTHON ?= python3
BIN := .venv/bin
# Compiling every module of every package takes longer than installing them.
INSTALL := pip install --quiet --no-compile
# The kernel is compiled by the install.
BUILT_FROM := pyproject.toml setup.py $(wildcard pathing/*/*.[ch])

.PHONY: demo test lint emulator

demo: .venv/.installed
	$(BIN)/pathingd demo $(ARGS)

test: .venv/.installed-test
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports --no-cache

# Not python, which a failed attempt leaves behind.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("this needs Python 3.11 or later; name it, as in: make demo PYTHON=python3.13")'
	$(PYTHON) -m venv .venv

.venv/.installed: $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/$(INSTALL) --editable .
	touch $@

.venv/.installed-%: $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/$(INSTALL) --editable '.[$*]'
	touch $@ .venv/.installed

# An optional peer for the tests. Its licence is non-commercial, so it is never a dependency.
emulator: | $(BIN)/pip
	$(PYTHON) -m venv .venv/emulator
	.venv/emulator/bin/$(INSTALL) ELM327-emulator==4.0.0
