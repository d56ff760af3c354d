PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNEL := controller/kernel/c
FIRMWARE := firmware_stubs
WARNINGS := -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wdouble-promotion -Wfloat-equal \
	-Wstrict-prototypes -Wmissing-prototypes -Wvla -Werror
BUILD_INPUTS := pyproject.toml setup.py controller/kernel/build.py hil/virtual/build.py \
	$(wildcard $(KERNEL)/*.[ch] $(FIRMWARE)/core/*.[ch])

.PHONY: demo test lint kernel firmware packages evidence bench clean

demo: $(VENV)/installed
	@mkdir -p build
	$(BIN)/headway table example:baseline
	@echo
	$(BIN)/headway sim example:baseline --worst-case overspeed:47 --plot build/demo.png

test: $(VENV)/installed-dev
	$(BIN)/pytest --numprocesses 2 -m 'not real_time'
	$(BIN)/pytest --numprocesses 2 -m real_time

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

# The Cortex-M3 link fails if the image outgrows 16 KB of flash or 4 KB of RAM.
firmware:
	@mkdir -p build
	$(CC) -std=c11 -O2 $(WARNINGS) $(FIRMWARE)/core/*.c $(FIRMWARE)/boards/host/board.c \
		-o build/receiver-host
	arm-none-eabi-gcc -std=c11 -Os -mcpu=cortex-m3 -mthumb -ffreestanding -nostdlib $(WARNINGS) \
		-T $(FIRMWARE)/boards/mps2_an385/memory.ld $(FIRMWARE)/core/*.c \
		$(FIRMWARE)/boards/mps2_an385/board.c -o build/receiver-mps2.elf
	arm-none-eabi-size build/receiver-mps2.elf

packages: $(VENV)/installed-dev
	.ci/check-packages $(BIN)/python

evidence: $(VENV)/installed-dev
	$(BIN)/python -m tests.hil.campaign.full_size

bench: $(VENV)/installed-dev
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/links.py
	$(BIN)/python benchmarks/campaign.py

clean:
	rm -rf $(VENV) build dist *.egg-info controller/kernel/_native.* hil/virtual/_firmware.*

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "headway needs Python 3.11 or later; try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(BIN)/python; exit 1; }

$(VENV)/installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/installed-dev: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/installed
