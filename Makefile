PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: reports test lab bench lock

reports: .venv/has-package
	$(BIN)/rebatelab report --out reports
	$(BIN)/python docs/headline.py

test: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

lab: .venv/has-package
	$(BIN)/jupyter-lab notebooks

bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(PARTS)

# Keeps the versions already locked; `make lock UPGRADE=--upgrade` moves to the newest.
lock: | $(BIN)/pip
	$(INSTALL) uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--fork-strategy fewest --no-header --no-annotate --quiet $(UPGRADE) -o requirements.lock

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))' || \
		{ echo "Python 3.11 to 3.14 is needed. Name one: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/has-package: pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing into .venv; the first time takes a few minutes."
	$(INSTALL) -c requirements.lock -e .
	@touch $@

.venv/has-%: pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing into .venv; the first time takes a few minutes."
	$(INSTALL) -c requirements.lock -e ".[$*]"
	@touch $@ .venv/has-package
