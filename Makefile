# `make book` builds the book and `make test` runs every check. Both set up .venv first.

PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# Two processes share the work, so each keeps to one thread.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest

.PHONY: book test lint unit nbval wheel browser
.NOTPARALLEL:

book: $(READY)
	$(BIN)/lpfglitch book $(ARGS)

test: lint unit nbval wheel

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

unit: $(READY) browser
	$(PYTEST) -n 2 --dist loadfile

nbval: $(READY)
	$(PYTEST) -n 2 --dist loadscope --nbval --nbval-current-env notebooks

# One full build, from the wheel in an empty folder, which Chromium then reads.
wheel: $(READY) browser
	$(PYTEST) -m site

browser: $(READY)
	$(BIN)/python tests/book/chromium.py

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --disable-pip-version-check -r requirements.txt
	$(BIN)/pip install --disable-pip-version-check --no-deps -e .
	touch $@
