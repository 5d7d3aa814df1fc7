# `make book` builds the book and `make test` runs every check. Both set up .venv first.

PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --disable-pip-version-check
READY := .venv/.ready
# On Linux, PyPI's torch brings gigabytes of GPU libraries. Its makers publish a build without them.
TORCH := $(shell grep '^torch==' requirements.txt)+cpu
TORCH_INDEX ?= https://download.pytorch.org/whl/cpu
# Two processes share the work, so each keeps to one thread.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest
# A file stays on one worker, and files start in the order that conftest.py gives: longest first.
SHARED := $(PYTEST) -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: book test lint unit nbval wheel browser

book: $(READY)
	$(BIN)/lpfglitch book $(ARGS)

# The wheel's book takes the chapters as nbval ran them, and is built beside the unit tests.
test: $(READY)
	$(MAKE) -j 3 lint nbval browser
	$(SHARED) -m "site or not site" --durations 15

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	if command -v actionlint >/dev/null; then actionlint; fi

unit: $(READY) browser
	$(SHARED)

nbval: $(READY)
	$(SHARED) --nbval --nbval-current-env notebooks

# A build from the wheel in an empty folder, which Chromium then reads.
wheel: $(READY) browser
	$(PYTEST) -m site

browser: $(READY)
	$(BIN)/python tests/book/chromium.py

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
ifeq ($(shell uname),Linux)
	$(PIP) --no-deps $(TORCH) 2>/dev/null \
	  || $(PIP) --no-deps --retries 1 --index-url $(TORCH_INDEX) $(TORCH) \
	  || echo "No CPU build of torch was found, so the large one from PyPI will be installed."
endif
	$(PIP) -r requirements.txt
	$(PIP) --no-deps -e .
	touch $@
