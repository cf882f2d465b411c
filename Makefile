# Each target makes the virtual environment if it is not there.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
PYTEST := "$(BIN)/pytest" -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: demo quick test lint docs bench

demo: $(VENV)/installed
	"$(BIN)/pnr-pe" demo

# Without the tests that are marked slow: see tests/conftest.py.
quick: $(VENV)/installed
	$(PYTEST) -m "not slow"

test: $(VENV)/installed
	$(PYTEST)

lint: $(VENV)/installed
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

# Into site/. A broken link or anchor is an error.
docs: $(VENV)/installed
	"$(BIN)/mkdocs" build

# BENCH names the parts to run, as in `make bench BENCH="waveform samplers"`. See docs/performance.md.
bench: $(VENV)/installed
	"$(BIN)/python" -m benchmarks $(BENCH)

$(VENV)/installed: pyproject.toml Makefile
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/pip" install --quiet --editable ".[test,lint,docs]"
	touch "$@"
