PYTHON ?= python3
BIN := .venv/bin
PACKAGES := stockcore operating_model estimators experiments seatrial
STUDIES := breakdown tuning natural-mortality discards baltic-mortality baltic-migration market-sampling league shortcut replications

.PHONY: run test hunt lint bench results

run: .venv/installed
	$(BIN)/seatrial run

test: .venv/installed
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist worksteal

# The tests try each setting in one context. This tries it in twelve.
hunt: .venv/installed
	SEATRIAL_HUNT=12 $(BIN)/pytest tests/hunts --numprocesses auto --maxprocesses 8 --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed
	$(BIN)/python benchmarks/beside_release.py
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/start_up.py

# Resumes from runs/studies. After a change to the code, it does again whatever that could affect.
results: .venv/installed
	set -e; for name in $(STUDIES); do $(BIN)/seatrial study $$name --out results/$$name --runs runs/studies; done

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	@# On all cores and without the libraries' own tests, unlike pip. A file that will not compile does no harm.
	-$(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib $(PACKAGES)
	touch $@
