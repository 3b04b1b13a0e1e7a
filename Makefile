PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install demo test test-long test-oldest lint

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[mpi,dev]"
	touch $@

demo: install
	$(BIN)/hpcgreen solve weak-grid --out demo.zarr --overwrite

# Tests start hundreds of processes, each of which would compile the source where bytecode is not kept.
test test-long: install
	$(BIN)/python -m compileall -q hpcgreen
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup -m "$(if $(filter test,$@),not )long" $(ARGS)

# In an environment of its own, with each dependency at its lower bound.
.venv-oldest/installed: pyproject.toml .ci/oldest.py
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python .ci/oldest.py > $(@D)/oldest.txt
	$(@D)/bin/python -m pip install --quiet --constraint $(@D)/oldest.txt --editable ".[mpi,dev]"
	touch $@

test-oldest: .venv-oldest/installed
	.venv-oldest/bin/python -m pytest --numprocesses 2 --dist loadgroup $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
