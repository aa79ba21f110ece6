# Everything here needs only Python 3.11 or newer and make.
PYTHON ?= python3
BIN := .venv/bin
UV := $(shell command -v uv || echo .uv/bin/uv)

.PHONY: run test test-all test-quick lint kernels setup bench bench-quality bench-ablation bench-workflow test-oldest test-newest test-torch test-slurm test-windows docs notebooks schema

run: setup
	$(BIN)/sumrate run $(if $(CORES),--cores $(CORES)) $(if $(CONFIG),--configfile "$(CONFIG)")

setup: $(UV)
	$(UV) sync --quiet --frozen --all-extras --compile-bytecode --python $(PYTHON)
	$(BIN)/python -m compileall -q src

.uv/bin/uv:
	$(PYTHON) -m venv .uv
	.uv/bin/pip install --quiet uv

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

# Compiling while the linters run saves the tests a minute.
test: SELECTION := -m "not slow"
test test-all: setup .venv/peers/pyphysim
	$(MAKE) --no-print-directory --jobs 2 --old-file setup lint docs kernels
	UV=$(abspath $(UV)) $(BIN)/pytest --numprocesses 2 --dist worksteal $(SELECTION)

test-quick: kernels .venv/peers/pyphysim
	$(BIN)/pytest --numprocesses 2 --dist worksteal --ignore tests/workflow --ignore tests/schemes \
		--ignore tests/seams --ignore tests/parts --ignore tests/modelling --ignore tests/optimiser --ignore tests/compiler --ignore tests/engine/test_constrained.py --ignore tests/solver/backends

kernels: setup
	$(BIN)/python -m benchmarks.warm_up

# A peer to compare with, not a dependency: its own requirements are too old to install.
.venv/peers/pyphysim: | setup
	$(UV) pip install --quiet --python $(BIN)/python --no-deps --target .venv/peers pyphysim==0.7.2

# The lower bounds of pyproject.toml. The oldest Matplotlib calls what pyparsing 3.3 deprecates.
test-oldest: setup .venv/peers/pyphysim
	$(UV) venv --quiet --clear --python $(BIN)/python .venv/oldest
	$(UV) pip install --quiet --python .venv/oldest --resolution lowest-direct --editable '.[schemes]'
	$(UV) pip freeze --quiet --python .venv/oldest --exclude-editable > .venv/oldest/pins.txt
	$(UV) pip install --quiet --python .venv/oldest --constraint .venv/oldest/pins.txt --group dev
	$(UV) pip install --quiet --python .venv/oldest 'pyparsing<3.3'
	ln -s ../peers .venv/oldest/peers
	UV=$(abspath $(UV)) .venv/oldest/bin/pytest --numprocesses 2 --dist worksteal $(TESTS)

# The newest dependencies, on the newest Python for which the compiled ones have wheels.
test-newest: setup .venv/peers/pyphysim
	for version in 3.16 3.15 3.14 3.13; do \
		micromamba create --quiet --yes --prefix $(abspath .venv/newest-python) --channel conda-forge python=$$version && \
		$(UV) venv --quiet --clear --python .venv/newest-python/bin/python .venv/newest && \
		$(UV) pip install --quiet --python .venv/newest --upgrade --editable '.[schemes]' --group dev \
			--only-binary casadi,cvxpy,h5py,jaxlib,llvmlite,numba,pyarrow,scipy && exit; \
	done; exit 1
	ln -s ../peers .venv/newest/peers
	UV=$(abspath $(UV)) .venv/newest/bin/pytest --numprocesses 2 --dist worksteal $(TESTS)

# PyTorch is no dependency, and may be gigabytes, so it gets an environment of its own.
test-torch: | setup
	$(PYTHON) -m venv .venv/torch
	.venv/torch/bin/pip install --quiet torch==2.13.0 pytest --editable .
	.venv/torch/bin/pytest tests/pytorch

test-slurm: setup
	tests/slurm/run.sh

test-windows: | setup
	UV=$(abspath $(UV)) tests/windows/run.sh

docs: setup
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

notebooks: setup
	PATH="$(abspath $(BIN)):$$PATH" python docs/site/notebooks.py

bench: kernels .venv/peers/pyphysim
	$(UV) sync --quiet --frozen --all-extras --group peers --python $(PYTHON)
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.calls
	$(BIN)/python -m benchmarks.growth
	$(BIN)/python -m benchmarks.schemes
	$(BIN)/python -m benchmarks.rival_speed
	$(BIN)/python -m benchmarks.scheme_calls

bench-quality: setup
	$(BIN)/python -m benchmarks.headline
	$(BIN)/python -m benchmarks.quality
	$(BIN)/python -m benchmarks.shipped
	$(BIN)/python -m benchmarks.held_out
	$(BIN)/python -m benchmarks.known_optima
	$(BIN)/python -m benchmarks.large_optima
	$(BIN)/python -m benchmarks.equal_time

bench-ablation: setup
	$(BIN)/python -m benchmarks.ablation

bench-workflow: kernels
	$(BIN)/python -m benchmarks.workflow
	$(BIN)/python -m benchmarks.edits --against 43a5050

schema: setup
	$(BIN)/python -c 'from sumrate.study.config.schema import json_schema; print(json_schema())' > config/schema.json
