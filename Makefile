PYTHON ?= python$(shell cat .python-version)
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install demo test test-long test-core lint

install: $(INSTALLED)

$(INSTALLED): pyproject.toml .python-version
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[mpi,dev]"
	touch $@

demo: install
	$(BIN)/hpcgreen solve weak-grid --out demo.zarr --overwrite

# Tests start hundreds of processes, each of which would compile the source where bytecode is not kept.
test test-long test-core: install
	$(BIN)/python -m compileall -q hpcgreen
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup $(CHOSEN) $(ARGS)

test: CHOSEN = -m "not long"
test-long: CHOSEN = -m long
test-core: CHOSEN = -m "not long" $(addprefix tests/,model hjb simulation sites certificate declarations)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
