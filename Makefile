PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --quiet --no-compile --constraint constraints.txt

.PHONY: install train test lint pytest test-quick docs bench

install: $(VENV)/.installed

# Only what training needs, and without the bytecode of all that it never imports.
$(VENV)/.for-training: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	touch $@

# The tests start many processes, which would each compile what they import.
# Some packages hold files that do not compile, and that nothing imports.
$(VENV)/.installed: $(VENV)/.for-training
	$(PIP) --editable ".[dev]"
	$(BIN)/python -m compileall -qq -j 0 $(VENV)/lib || true
	touch $@

train: $(VENV)/.for-training
	$(BIN)/python train.py $(ARGS)

test: install
	$(MAKE) --no-print-directory --jobs 2 lint pytest

lint:
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

pytest:
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal $(ARGS)

# The environments, the file readers and the scorer, without any training.
test-quick: install
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal tests/relay_gym tests/baselines/test_decoding.py \
		tests/relay_bench/test_evaluation.py tests/test_interface.py tests/test_layout.py \
		tests/test_new_task.py -k "not spawned and not resumes" $(ARGS)

docs: install
	PATH="$(abspath $(BIN)):$$PATH" mkdocs build --strict

bench: install
	$(BIN)/python -m benchmarks $(ARGS)
