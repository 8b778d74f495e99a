# Every target sets up what it needs. The machine needs Python 3.11 or later and a C++17 compiler.
PYTHON ?= python3
BIN := .venv/bin
CPP := $(shell find qapviz/cpp -type f)
BUILD_INPUTS := pyproject.toml CMakeLists.txt $(CPP) $(shell find instances -type f)
INSTALL := $(BIN)/python -m pip install --quiet --config-settings build-dir=build/core --editable

as_root = { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq $(1); }

.PHONY: demo test test-install lint format benchmarks browser clean

demo: .venv/installed
	mkdir -p build/demo
	$(BIN)/qapviz solve eurodist --method dacn --plot build/demo/eurodist.png
	$(BIN)/qapviz solve UScitiesD --method exact --lattice 2 --model ip --solver highs
	$(BIN)/qapviz solve UScitiesD --method dacn --lattice 2
	@echo "The map of eurodist is in build/demo/eurodist.png"

test: .venv/developing browser
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --nbmake tests notebooks
	QAPVIZ_SIMD=portable $(BIN)/pytest --numprocesses auto --maxprocesses 4 -m kernel

test-install:
	PYTHON=$(PYTHON) bash tests/check_install.sh

lint: .venv/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(CPP)

format: .venv/developing
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP)

# What the scripts in benchmarks/ compare against.
benchmarks: .venv/developing
	$(INSTALL) '.[benchmarks]'

# The page's tests need Chromium. Without it they are skipped, except in CI, where they fail.
browser:
	@command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| $(call as_root,chromium) || echo "No Chromium: the page's tests will be skipped."
	@command -v pdftotext || $(call as_root,poppler-utils) || echo "No pdftotext: a PDF test will be skipped."

clean:
	rm -rf .venv build dist

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --upgrade pip

.venv/installed: $(BUILD_INPUTS) | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/developing: $(BUILD_INPUTS) | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch .venv/installed $@
