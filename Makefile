PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Modules are compiled when they are first used, which is quicker than compiling all that is installed.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo data test test-all test-lowest docs papers studies bench bench-cleaning bench-ecg bench-batches weights weights-held-out

demo: $(VENV)/base
	$(BIN)/bsstool artifact-remove --html -o bsstool_out sample_data/eeg.edf

data: $(VENV)/base
	$(BIN)/python -m tools.data

test: $(VENV)/test
	$(if $(shell command -v npx),npx --yes --silent @biomejs/biome@2.6.11 check,@echo 'No Node.js: the scripts of the page are not linted')
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-all: test
	$(BIN)/pytest -q -n 2 -m slow

# The lowest versions that pyproject.toml allows, with the tests' own tools at their newest.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	sed -nE '/^dependencies/,/^]/s/ *"(.*)>=(.*)",/\1==\2/p' pyproject.toml > .venv-lowest/lowest.txt
	.venv-lowest/bin/pip install -q --no-compile -c .venv-lowest/lowest.txt -e ".[test]"
	.venv-lowest/bin/pytest -q -n 2 --dist worksteal -m "not slow"

docs: $(VENV)/test
	$(BIN)/python -m tools.reference
	$(BIN)/mkdocs build -q

studies: $(VENV)/test
	$(BIN)/python -m benchmarks.studies

papers: $(VENV)/base
	$(BIN)/python -m benchmarks.papers

bench: $(VENV)/bench
	$(BIN)/python -m benchmarks.speed

bench-cleaning: $(VENV)/bench
	$(BIN)/python -m benchmarks.cleaning

bench-ecg: $(VENV)/bench
	$(BIN)/python -m benchmarks.ecg

bench-batches: $(VENV)/base
	$(BIN)/python -m benchmarks.batches

weights: $(VENV)/train
	$(BIN)/python -m training.eyes shipped
	$(BIN)/python -m training.beats shipped

# The weights by which `bench-cleaning` and `bench-ecg` judge each person as a stranger.
weights-held-out: $(VENV)/train
	$(BIN)/python -m training.eyes fold-0 fold-1 fold-2
	$(BIN)/python -m training.beats half-0 half-1

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Each of these files marks that the package is installed with the extra of its name.
$(VENV)/base $(VENV)/test $(VENV)/bench $(VENV)/train: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q --no-compile -c constraints.txt -e ".$(if $(filter base,$(@F)),,[$(@F)])"
	touch $@
