PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)/lowest
UV_INSTALL := $(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python

.PHONY: help install demo test test-lowest lint docs pictures clean

help:
	@echo "make demo     simulate a Holter recording and analyse it, into demo/"
	@echo "make test     run the tests"
	@echo "make test-lowest  run a short test on the oldest versions that pyproject.toml allows"
	@echo "make install  only build $(VENV), with holterqt and the development tools"
	@echo "make lint     check style, types and the direction of imports"
	@echo "make docs     regenerate the reference pages under docs/"
	@echo "make pictures redraw the pictures under docs/, from the demo"
	@echo "make clean    remove $(VENV) and the caches"

install: $(VENV)/.dev

demo: $(VENV)/.installed
	$(BIN)/holterqt demo -o demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile $(ARGS)

# uv, unlike pip, can choose the oldest versions. They get an environment of their own.
test-lowest: | $(BIN)/pip
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(UV_INSTALL) --resolution lowest-direct --only-binary :all: --requirements pyproject.toml
	$(UV_INSTALL) pytest hypothesis
	PYTHONPATH=$(CURDIR)/src NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba \
		$(LOWEST)/bin/python -m pytest -W default --disable-warnings $(or $(ARGS),tests/smoke.py tests/io)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed
	$(BIN)/python docs/generate.py

pictures: $(VENV)/.dev demo
	$(BIN)/python docs/draw_pictures.py demo

clean:
	rm -rf $(VENV) .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "holterqt needs Python 3.11 or newer. Name one: make PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing holterqt into $(VENV); this takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable .
	@$(BIN)/python -m compileall -q src
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	@echo "Installing holterqt and its development tools into $(VENV); this takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@$(BIN)/python -m compileall -q src
	@touch $(VENV)/.installed $@
