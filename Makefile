PYTHON ?= python3
BIN := .venv/bin
PACKAGES := raposa_cli core heuristics nlreader
KERNELS := $(shell find $(PACKAGES) -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi')
# A strict editable install links each file, which lets mypy follow the package layout. So redo it when files come or go.
INSTALLED := .venv/installed-$(shell find $(PACKAGES) -name '*.py' -o -name '*.pyi' | sort | cksum | cut -d' ' -f1)

.PHONY: demo setup test disguises pools lint docs wheels clean

demo: setup
	$(BIN)/raposa examples/pooling.nl

setup: $(INSTALLED)

test: setup
	$(BIN)/pytest -q -n 2

disguises: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/disguises.py 20000

pools: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/pools.py 500

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p raposa
	$(BIN)/mypy raposa_cli/startup/_raposa_startup.py

docs: setup
	$(BIN)/python -c 'from raposa.commands.options import update_manual; update_manual("docs/options.md")'

wheels:
	.ci/wheel $(PYTHON)

clean:
	rm -rf .venv build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml setup.py $(wildcard raposa_cli/startup/*.*) $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]' --config-settings editable_mode=strict
	$(BIN)/python -m compileall -q build/__editable__*
	rm -f .venv/installed-*
	touch $@
