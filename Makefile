# Every target sets up what it needs in .venv, from the versions pinned in requirements.txt.
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALLED := .venv/.installed
PYTEST := $(BIN)/python -m pytest -n auto --dist loadfile

.PHONY: demo test test-long test-trials lint docs signatures

$(INSTALLED): pyproject.toml requirements.txt
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'SpectraKB needs Python 3.11 or later: make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c requirements.txt -e ".[dev]"
	touch $@

demo: $(INSTALLED)
	rm -rf demo
	$(BIN)/kb demo demo
	@echo
	@echo "To have kb on your PATH: . $(BIN)/activate"

test: $(INSTALLED)
	$(PYTEST) -m "not long and not trial"

# The tests that take several seconds each: the browser, Dask, and most of those on real data.
test-long: $(INSTALLED) .venv/duckdb-1.4
	$(PYTEST) -m long

# Kills, lost workers, histories of updates and calibration, which together take minutes.
test-trials: $(INSTALLED)
	$(PYTEST) -m trial

# The oldest client that must open our files.
.venv/duckdb-1.4: | $(INSTALLED)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --target $@ duckdb==1.4.5

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(INSTALLED)
	$(BIN)/python docs/generate.py

signatures: $(INSTALLED)
	$(BIN)/python -m tests.rehearsal kb/spectra/signatures.jsonl
