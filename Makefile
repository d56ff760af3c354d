PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNEL := controller/kernel/c
WARNINGS := -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wdouble-promotion -Wfloat-equal \
	-Wstrict-prototypes -Wmissing-prototypes -Wvla -Werror
BUILD_INPUTS := pyproject.toml setup.py controller/kernel/build.py $(wildcard $(KERNEL)/*.[ch])

.PHONY: demo test lint kernel packages bench clean

demo: $(VENV)/installed
	@mkdir -p build
	$(BIN)/headway table example:baseline
	@echo
	$(BIN)/headway sim example:baseline --worst-case overspeed:47 --plot build/demo.png

test: $(VENV)/installed-dev
	$(BIN)/pytest

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Links with nothing but libm, for sqrt: a call to malloc or printf would fail here.
kernel:
	@mkdir -p build
	$(CC) -std=c11 -O2 -ffreestanding -fno-math-errno -fno-stack-protector $(WARNINGS) -fPIC \
		-shared -nostdlib -Wl,--no-undefined $(KERNEL)/*.c -lm -o build/libheadway_kernel.so

packages: $(VENV)/installed-dev
	.ci/check-packages $(BIN)/python

bench: $(VENV)/installed
	$(BIN)/python benchmarks/run.py

clean:
	rm -rf $(VENV) build dist *.egg-info controller/kernel/_native.*

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "headway needs Python 3.11 or later; try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(BIN)/python; exit 1; }

$(VENV)/installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/installed-dev: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/installed
