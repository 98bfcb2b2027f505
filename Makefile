PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin

.PHONY: install demo test lint wheel bench reference

install: .venv/installed

.venv/installed: pyproject.toml infra/constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint infra/constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/hydroflow run demo --out demo.zarr --overwrite

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# As a newcomer would have it: the wheel alone, in a clean environment, run from an unrelated folder.
wheel: install
	set -e; place=$$(mktemp -d); trap 'rm -rf "$$place" build' EXIT; \
	rm -rf build; \
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir "$$place" .; \
	$(PYTHON) -m venv "$$place/env"; \
	"$$place/env/bin/python" -m pip install --quiet --constraint infra/constraints.txt "$$place"/*.whl; \
	cd "$$place"; \
	PREFECT_HOME="$$place/prefect" env/bin/hydroflow run demo --out demo.zarr; \
	env/bin/hydroflow verify demo.zarr; \
	test -s demo.html

bench: install
	$(BIN)/python -m pip install --quiet --constraint infra/constraints.txt --editable ".[bench]"
	set -e; for script in tests/benchmarks/bench_*.py; do echo "== $$script"; $(BIN)/python $$script; done

reference: install
	$(BIN)/python docs/reference/generate.py
