PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
# A worker for each core, so each keeps BLAS to one thread.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 8
DENO := DENO_NO_UPDATE_CHECK=1 $(BIN)/deno --quiet

.PHONY: book test quick lint bench notebooks pins

book: .venv/installed
	$(BIN)/svqlib reproduce _build

test: lint
	$(PYTEST) --nbval

quick: lint
	$(PYTEST) -q -m "not slow" tests

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(DENO) fmt --check book/play
	$(DENO) lint book/play
	$(DENO) check --config book/play/deno.json book/play

bench: .venv/bench-installed
	$(BIN)/python -m benchmarks $(ONLY)

notebooks: .venv/installed
	$(BIN)/python -m svqlib.book.refresh $(ONLY)

COMPILE := uv pip compile -q pyproject.toml --universal --python-version 3.11 --no-annotate \
	--custom-compile-command "make pins"

pins:
	$(COMPILE) --extra book --extra test --extra dask -o requirements.txt
	$(COMPILE) --extra bench -c requirements.txt -o benchmarks/requirements.txt

.venv/installed: requirements.txt pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install -q -r requirements.txt
	$(BIN)/pip install -q --no-deps -e .
	touch $@

.venv/bench-installed: .venv/installed benchmarks/requirements.txt
	$(BIN)/pip install -q -r benchmarks/requirements.txt
	touch $@
