"""Small finished stores for the tests of results, each made once, and the manual's recipes."""

import re
from pathlib import Path

import pytest
from helpers import FLOW_STUDY, made_up_flows

import hydroflow

DOCS = Path(__file__).resolve().parents[1] / "docs"
AWKWARD_NAMES = ("<script>alert(1)</script>", "=SUM(A1)", r"$\frac{ [bold]x$", "_流れ")
CHAIN = """
extends = [
    "catalog:systems/columbia.toml",
    "catalog:systems/bpa-stand-ins.toml",
    "catalog:systems/demo-appraisal.toml",
    "catalog:systems/demo-lcoe.toml",
    "catalog:systems/demo-options.toml",
]
seed = 1
trajectories = 20
start_year = 2033
years = 4
reservoirs.usable_turbine_share = 0.6
oversupply.mitigations.line_500.cost = 1e6
"""
_made = {}


def _store(factory, name, text, flows=None):
    if name not in _made:
        folder = factory.mktemp(name)
        if flows is not None:
            flows.to_csv(folder / "flows.csv")
        (folder / "study.toml").write_text(text, encoding="utf-8")
        hydroflow.run(folder / "study.toml", folder / "run.zarr", workers=0, prefect=False, report=False)
        _made[name] = str(folder / "run.zarr")
    return _made[name]


@pytest.fixture
def chain_store(tmp_path_factory):
    """Every stage from streamflow to options, on stand-ins."""
    return _store(tmp_path_factory, "chain", CHAIN)


@pytest.fixture
def flow_store(tmp_path_factory):
    """Twelve trajectories of the water years 2026 to 2029, at two sites."""
    return _store(tmp_path_factory, "flow", FLOW_STUDY + "year_start_month = 10\n", made_up_flows(years=13))


@pytest.fixture
def awkward_store(tmp_path_factory):
    """One trajectory of one year, where sites, dams and plants have names that a page or a sheet could run."""
    dams = "".join(f"dams.'{name}' = {{ turbine_flow = '50 m3/s', head = '20 m' }}\n" for name in AWKWARD_NAMES)
    plant = "{ capacity = '5 MW', head = '9 m', mean_generation = '20 GWh', latitude = 45, longitude = -120 }"
    study = f"""
        name = '<script>alert(2)</script>'
        description = '<img src=x onerror=alert(3)>'
        trajectories = 1
        years = 1
        streamflow.record = {{ path = "flows.csv", unit = "m3/s" }}
        lcoe = {{ trials = 20, plants = {{ '{AWKWARD_NAMES[0]}' = {plant}, '{AWKWARD_NAMES[1]}' = {plant} }} }}
        replay = {{ score_years = [1990, 1995] }}
        [reservoirs]
        {dams}"""
    return _store(tmp_path_factory, "awkward", study, made_up_flows(sites=AWKWARD_NAMES))


def python_blocks(page, store):
    """A page's Python by its heading, pointed at `store`."""
    parts = re.split(r"^#+ (.*)$", (DOCS / page).read_text("utf-8"), flags=re.MULTILINE)
    blocks = {}
    for heading, text in zip(parts[1::2], parts[2::2], strict=True):
        if code := "".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)):
            blocks[heading] = code.replace('"columbia.zarr"', repr(str(store)))
    return blocks
