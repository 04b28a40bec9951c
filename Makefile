PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)/lowest
UV_OPTIONS := --quiet --python $(LOWEST)/bin/python --only-binary :all:
TEST_TOOLS := pytest hypothesis lxml
SHORT_TESTS := tests/smoke.py tests/io tests/pages/test_pieces.py tests/test_compiled.py tests/test_lanes.py

MIXES ?= all rest base pandas pyarrow matplotlib
BASE := numpy|numba|llvmlite|scipy|pandas|pyarrow|matplotlib
PICK_all := .
PICK_base := '^($(BASE))=='
PICK_rest := -v $(PICK_base)

.PHONY: help install demo test test-lowest lint docs pictures clean
.NOTPARALLEL:

help:
	@echo "make demo     simulate a Holter recording and analyse it, into demo/"
	@echo "make test     run the tests"
	@echo "make test-lowest  run a short test on the oldest versions allowed, and on mixes of old and new"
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

# A mix holds the dependencies that it names at their oldest version, and takes the newest of all
# else. `base` is those in BASE, `rest` the others, and `all` both. They share an environment.
test-lowest: $(addprefix test-lowest-,$(MIXES))

test-lowest-%: $(LOWEST)/oldest.txt
	grep -E $(or $(PICK_$*),'^$*==') $< > $(LOWEST)/held.txt
	$(BIN)/uv pip install $(UV_OPTIONS) --upgrade --exact --constraints $(LOWEST)/held.txt \
		--requirements pyproject.toml $(TEST_TOOLS)
	PYTHONPATH=$(CURDIR)/src NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba \
		$(LOWEST)/bin/python -m pytest -q -W default --disable-warnings $(or $(ARGS),$(SHORT_TESTS))

# uv, unlike pip, can choose the oldest versions.
$(LOWEST)/oldest.txt: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile $(UV_OPTIONS) --resolution lowest-direct --no-deps --no-header \
		--no-annotate pyproject.toml --output-file $@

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
