PYTHON ?= python3
BIN := .venv/bin
STUDIES ?=
ALL_STUDIES := $(notdir $(patsubst %/,%,$(wildcard configs/*/)))

.PHONY: reproduce test lint results benchmarks

reproduce: .venv/.installed
	$(BIN)/harness reproduce $(STUDIES)

test: .venv/.installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Rewrites the committed tables, of all studies unless STUDIES names some.
results: .venv/.installed
	$(BIN)/harness reproduce $(or $(STUDIES),$(ALL_STUDIES)) --no-report
	for study in $(or $(STUDIES),$(ALL_STUDIES)); do $(BIN)/harness baseline runs/$$study results/$$study || exit; done

benchmarks: .venv/.installed-dev
	status=0; for name in replication sequential scaling large_file check_power; do \
		$(BIN)/python benchmarks/$$name.py || status=1; done; exit $$status

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.installed
