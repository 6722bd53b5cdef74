# Every target sets up what it needs in .venv, from the versions pinned in requirements.txt.
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALLED := .venv/.installed

.PHONY: demo test test-long test-real lint docs signatures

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

test: $(INSTALLED) .venv/duckdb-1.4
	$(BIN)/python -m pytest -n auto -m "not long"

# The tests that take over ten seconds each.
test-long: $(INSTALLED)
	$(BIN)/python -m pytest -n auto -m long

# Those of them that read the real data.
test-real: $(INSTALLED)
	$(BIN)/python -m pytest -n auto -m "long and real"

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
