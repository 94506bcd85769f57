PYTHON ?= python3
BIN := .venv/bin
STUDIES ?=
ALL_STUDIES := $(notdir $(patsubst %/,%,$(wildcard results/*/)))
BENCHMARKS := $(filter-out benchmarks/timing.py,$(wildcard benchmarks/*.py))
PYTEST := pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: reproduce test test-all test-lowest test-newest lint results benchmarks calibrate

reproduce: .venv/.installed
	$(BIN)/harness reproduce $(STUDIES)

# Many tests start Python anew, so the source is compiled first, even where no bytecode would be kept.
test: .venv/.installed-dev
	$(BIN)/python -m compileall -q harness generators
	$(BIN)/$(PYTEST) -m "not slow"

# Adds the long statistical sweeps, and the released manuals in full.
test-all: .venv/.installed-dev
	$(BIN)/python -m compileall -q harness generators
	$(BIN)/$(PYTEST)

# The tests of `make test`, with every dependency at the lowest version that pyproject.toml allows.
test-lowest: .venv-lowest/.installed
	.venv-lowest/bin/$(PYTEST) -m "not slow"

# The tests of `make test`, on the newest Python.
NEWEST_PYTHON ?= python3.14
test-newest: .venv-newest/.installed
	.venv-newest/bin/$(PYTEST) -m "not slow"

.venv-newest/.installed: pyproject.toml
	$(NEWEST_PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/python -m pip install --quiet --editable ".[dev]"
	touch $@

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Rewrites the committed tables, of all studies unless STUDIES names some.
results: .venv/.installed
	$(BIN)/harness reproduce $(or $(STUDIES),$(ALL_STUDIES)) --no-report
	for study in $(or $(STUDIES),$(ALL_STUDIES)); do $(BIN)/harness baseline runs/$$study results/$$study || exit; done

benchmarks: .venv/.installed-dev
	status=0; for script in $(BENCHMARKS); do echo "== $$script"; \
		$(BIN)/python $$script || status=1; done; exit $$status

# Fits the constants of `auto` again, and fails if the code's differ.
calibrate: .venv/.installed-dev
	$(BIN)/python calibration/fit_auto.py
	$(BIN)/python calibration/fit_stop.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.installed

.venv-lowest/.installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/pins.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/pins.txt --editable ".[dev]"
	touch $@
