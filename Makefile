# Needs only Python 3.11 or later and make: every target sets up .venv first.
PYTHON ?= python3
PROFILE ?= quick
BIN := .venv/bin
READY := .venv/.ready

# pip compiles nothing, so Python must keep what it compiles: the tests start it hundreds of times.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: book test coverage lint notebooks reproduce clean

book: $(READY) ## render _build/html; DATA=FOLDER works the method chapter on those prices
	$(BIN)/python -m indextrack.chapters book $(if $(DATA),--data "$(DATA)")

test: lint ## everything that CI checks; INDEXTRACK_DATA adds the checks on real prices
	$(BIN)/python -m indextrack.chapters book
	INDEXTRACK_BOOK=_build/html $(BIN)/pytest -n auto --dist worksteal
	$(BIN)/pytest -n auto --dist loadscope --nbval --nbval-current-env notebooks/*.ipynb

coverage: $(READY) ## line and branch coverage; the kernels' share comes from an uncompiled run
	$(BIN)/pytest -n auto --cov --cov-report=
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest -n auto -m uncompiled --cov --cov-append --cov-report=term:skip-covered

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

notebooks: $(READY) ## execute the chapters again from their sources
	$(BIN)/python -m indextrack.chapters notebooks

reproduce: $(READY) ## recompute every experiment; PUBLISH=1 replaces the shipped results
	$(if $(DATA),,$(error say which prices: make reproduce DATA=FOLDER, or DATA=simulated))
	$(BIN)/indextrack reproduce --data "$(DATA)" --profile $(PROFILE) \
		$(if $(SCHEDULER),--scheduler $(SCHEDULER)) $(if $(PUBLISH),--publish)
	$(if $(PUBLISH),$(BIN)/python -m indextrack.chapters notebooks)

clean:
	rm -rf _build dist

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[test]"
	touch $@
