"""The demo runs every stage of the chain on the same trajectories."""

import re
from pathlib import Path

import numpy as np
import pytest

import hydroflow

SMALL = {"years": 6, "lcoe.trials": 20}
# Enough wind, and a line cheap enough, for its timing to be a question within six years.
SMALL |= {"oversupply.wind_growth": "1500 MW", "oversupply.mitigations.line_500.cost": 20e6}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    def run(keys):
        out = tmp_path_factory.mktemp("demo") / "demo.zarr"
        return hydroflow.run(
            "demo", out, overrides=SMALL | keys, trajectories=20, workers=0, prefect=False, report=False
        )

    return run


@pytest.fixture(scope="module")
def plain(demo):
    return demo({})


@pytest.mark.parametrize("change", [{"climate": False}, {"streamflow.what_if.volume_change": -0.15}])
def test_the_climate_setting_moves_every_later_result(demo, plain, change):
    changed = demo(change)
    for path in (
        "streamflow/annual_flow",
        "reservoirs/hydro",
        "oversupply/pv_loss",
        "lcoe/lcoe",
        "design/energy",
        "feasibility/npv_lower",
        "options/npv_now",
    ):
        assert not np.allclose(changed[path], plain[path], rtol=1e-4), path
    np.testing.assert_array_equal(changed["oversupply/wind_available"], plain["oversupply/wind_available"])
    if "climate" not in change:
        for path in ("reservoirs/hydro", "oversupply/pv_loss", "design/energy", "feasibility/npv_lower"):
            assert changed[path].mean() < plain[path].mean(), path
        assert changed["lcoe/lcoe"].mean() > plain["lcoe/lcoe"].mean()


def test_the_demo_says_that_its_records_are_stand_ins(plain):
    for stage in ("climate", "streamflow", "demand", "wind"):
        assert any("stand-in" in warning for warning in plain[stage].attrs["warnings"])


def test_the_demos_own_plant_raises_no_warning(tmp_path):
    """Over all its years. The real dams are left out, since their rules warn on the real record too."""
    left_out = dict.fromkeys(["reservoirs", "demand", "wind", "oversupply", "options", "revenue"], False)
    keys = left_out | {"streamflow.record.columns": ["dworshak"], "streamflow.store_sites": ["dworshak"]}
    tree = hydroflow.run(
        "demo", tmp_path / "plant.zarr", overrides=keys, trajectories=200, workers=0, prefect=False, report=False
    )
    levels = {check["level"] for stage in ("design", "lcoe", "feasibility") for check in tree[stage].attrs["checks"]}
    assert levels == {"pass"}


def test_the_demo_has_one_price_year(plain):
    units = {values.attrs["units"] for node in plain.children.values() for values in node.data_vars.values()}
    assert set(re.findall(r"20\d\d", " ".join(units))) == {"2012"}


def test_every_variable_has_units_and_a_name_and_is_in_the_reference(plain):
    reference = (Path(__file__).parents[1] / "docs" / "reference" / "store.md").read_text("utf-8")
    for group, node in plain.children.items():
        listed = re.findall(r"^\| `(\w+)\(", reference.split(f"### `{group}`")[1].split("###")[0], re.MULTILINE)
        assert set(node.data_vars) <= set(listed), "Run `make reference`."
        assert all(values.attrs["units"] and values.attrs["long_name"] for values in node.data_vars.values())


@pytest.mark.parametrize("study", ["demo", "columbia", "columbia-published"])
def test_the_main_studies_have_nine_scenarios(study):
    from hydroflow.stages.oversupply.scenarios import scenarios_of
    from hydroflow.study.loading import load_study

    loaded = load_study(study).study
    cases = [(s.wind_growth, s.mitigation.transmission) for s in scenarios_of(loaded.oversupply, loaded.timeline)]
    assert cases == [(growth, line) for growth in (300, 400, 500) for line in (0, 500, 1500)]
    assert (loaded.trajectories, loaded.years) == (1000, 25)
