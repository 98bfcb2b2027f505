PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
PARALLEL ?= --numprocesses 2 --dist loadgroup

# pip compiles every file on one core, the packages' own tests included. compileall uses all cores and skips those.
# It is not left to the first import, since many containers set PYTHONDONTWRITEBYTECODE.
PIP_UNPINNED := -m pip install --quiet --disable-pip-version-check --no-compile
PIP_INSTALL := $(PIP_UNPINNED) --constraint infra/constraints.txt
COMPILE := -m compileall -qq -j 0 -x '/tests?/'

.PHONY: install demo test quick lowest newest windows lint wheel bench reference docs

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
	$(BIN)/pytest $(PARALLEL)

# The inner loop: the models, the readers, the dataflow and what has been promised. One slow test is left to `test`.
QUICK := $(PARALLEL) tests/models tests/readers tests/study tests/report \
	tests/test_layers.py tests/test_dataflow.py tests/test_spine.py tests/test_promises.py tests/test_suite.py \
	tests/test_dependencies.py --deselect tests/test_dataflow.py::test_without_its_daily_series_a_run_gives_the_same_results

quick: install
	$(BIN)/pytest $(QUICK)

# The two ends of what pyproject.toml allows, each in an environment of its own.
.venv/lowest/installed: pyproject.toml infra/lowest.py
	$(PYTHON) -m venv --clear --upgrade-deps $(@D)
	$(@D)/bin/python infra/lowest.py > $(@D)/constraints.txt
	$(@D)/bin/python $(PIP_UNPINNED) --constraint $(@D)/constraints.txt --editable ".[quick]"
	touch $@

# It leaves no mark, so that each run looks for new releases.
.venv/newest/installed:
	$(PYTHON) -m venv --clear --upgrade-deps $(@D)
	$(@D)/bin/python $(PIP_UNPINNED) --editable ".[quick]"

# Compiled kernels and Prefect's database belong to one version, so they stay in the environment.
lowest newest: export NUMBA_CACHE_DIR = $(CURDIR)/.venv/$@/kernels
lowest newest: export PREFECT_HOME = $(CURDIR)/.venv/$@/prefect
# Only what is imported gets compiled, and only once.
lowest newest: export PYTHONDONTWRITEBYTECODE =
lowest newest: %: .venv/%/installed
	env -u PREFECT_API_URL .venv/$@/bin/hydroflow run demo --out .venv/$@/demo.zarr --overwrite
	.venv/$@/bin/hydroflow verify .venv/$@/demo.zarr
	.venv/$@/bin/pytest $(QUICK)

# Windows Python under wine. DEMO="--trajectories 40" makes the demo smaller.
ON_WINDOWS := $(CURDIR)/infra/windows/run $(CURDIR)/.venv/windows

.venv/windows/installed: pyproject.toml infra/constraints.txt infra/windows/install | $(BIN)/python
	$(BIN)/python $(PIP_UNPINNED) uv
	PATH="$(CURDIR)/$(BIN):$$PATH" infra/windows/install $(@D)
	touch $@

windows: .venv/windows/installed
	rm -rf .venv/windows/trial && mkdir .venv/windows/trial
	cd .venv/windows/trial && $(ON_WINDOWS) $(CURDIR)/infra/windows/trial.py $(DEMO)
	$(ON_WINDOWS) -m pytest $(QUICK)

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
