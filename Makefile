PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install train test test-quick docs bench

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

train: install
	$(BIN)/python train.py $(ARGS)

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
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
