PYTHON ?= python$(shell cat .python-version)
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install demo test test-long lint

install: $(INSTALLED)

$(INSTALLED): pyproject.toml .python-version
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[mpi,dev]"
	touch $@

demo: install
	$(BIN)/hpcgreen solve weak-grid --out demo.zarr --overwrite

# Tests start hundreds of processes, each of which would compile the source where bytecode is not kept.
test test-long: install
	$(BIN)/python -m compileall -q hpcgreen
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup -m "$(if $(filter test,$@),not )long" $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
