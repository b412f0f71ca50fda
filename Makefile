PYTHON ?= python3
VENV ?= .venv
PIP_FLAGS ?=
BIN := $(VENV)/bin
C_FILES := $(shell find ecgz tests -name "*.[ch]")
BUILD_INPUTS := pyproject.toml setup.py $(filter ecgz/%,$(C_FILES))

.PHONY: setup demo test lint coverage

setup: $(VENV)/installed

# The demo needs pydicom for its sample ECG, and none of the developers' tools.
$(VENV)/demo-installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile $(PIP_FLAGS) --editable ".[dicom]"
	touch $@

$(VENV)/installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable ".[dev]"
	$(BIN)/python -m compileall -q ecgz
	touch $@ $(VENV)/demo-installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

demo: $(VENV)/demo-installed
	@$(BIN)/python tools/demo.py $${RECORD:+"$$RECORD"}

test: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist worksteal

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

coverage: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --cov=ecgz --cov-report=term-missing:skip-covered
