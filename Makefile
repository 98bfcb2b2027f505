PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin

# pip compiles every file on one core, the packages' own tests included. compileall uses all cores and skips those.
# It is not left to the first import, since many containers set PYTHONDONTWRITEBYTECODE.
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check --no-compile --constraint infra/constraints.txt
COMPILE := -m compileall -qq -j 0 -x '/tests?/'

.PHONY: install demo test quick lint wheel bench reference docs

install: .venv/installed

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Each target installs only the extra that it needs.
.venv/installed: EXTRA := [dev]
.venv/installed-docs: EXTRA := [docs]
.venv/installed-bench: EXTRA := [bench]
.venv/installed .venv/installed-demo .venv/installed-docs .venv/installed-bench: pyproject.toml infra/constraints.txt | $(BIN)/python
	$(BIN)/python $(PIP_INSTALL) --editable ".$(EXTRA)"
	$(BIN)/python $(COMPILE) .venv/lib hydroflow flows catalog || true
	touch $@ .venv/installed-demo

demo: .venv/installed-demo
	$(BIN)/hydroflow run demo --out demo.zarr --overwrite

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

# The inner loop: the models, the readers, the dataflow and what has been promised.
quick: install
	$(BIN)/pytest --numprocesses 2 --dist loadgroup tests/models tests/readers tests/study tests/report \
		tests/test_layers.py tests/test_dataflow.py tests/test_spine.py tests/test_promises.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# As a newcomer would have it: the wheel alone, in a clean environment, run from an unrelated folder.
wheel: | $(BIN)/python
	set -e; place=$$(mktemp -d); trap 'rm -rf "$$place" build' EXIT; \
	rm -rf build; \
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir "$$place" .; \
	$(PYTHON) -m venv "$$place/env"; \
	"$$place/env/bin/python" $(PIP_INSTALL) "$$place"/*.whl; \
	"$$place/env/bin/python" $(COMPILE) "$$place/env/lib" || true; \
	cd "$$place"; \
	PREFECT_HOME="$$place/prefect" env/bin/hydroflow run demo --out demo.zarr; \
	env/bin/hydroflow verify demo.zarr; \
	test -s demo.html

bench: install .venv/installed-bench
	set -e; for script in tests/benchmarks/bench_*.py; do echo "== $$script"; $(BIN)/python $$script; done

reference: .venv/installed-docs
	$(BIN)/python docs/reference/generate.py

docs: .venv/installed-docs
	rm -rf site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --nitpicky --conf-dir docs . site
	@echo "Open site/index.html"
