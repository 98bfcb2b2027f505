"""Sweeps that keep only named results, and the stated changes that they map."""

import numpy as np
import pandas as pd
import pytest
from helpers import FLOW_STUDY, made_up_flows

import hydroflow
from hydroflow.queries import stress_maps
from hydroflow.search.grid import parse_vary

LAKE = (
    FLOW_STUDY
    + """
[reservoirs.dams.lake]
sites = ["upper", "lower"]
full_storage = "900 hm3"
turbine_flow = "250 m3/s"
head = "40 m"
release = { flow = "120 m3/s" }
"""
)
VOLUME, VARIABILITY = "streamflow.what_if.volume_change", "streamflow.what_if.variability_change"
RELIABILITY = "reservoirs/yearly_reliability"
QUICK = {"prefect": False, "report": False, "workers": 0}


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made_up_flows().to_csv("flows.csv")
    (tmp_path / "study.toml").write_text(LAKE)
    return tmp_path / "study.toml"


@pytest.mark.parametrize("distribution", ["gamma", "empirical"])
def test_variability_and_persistence_are_those_stated_and_the_mean_stays(study, distribution):
    sizes = {"years": 100, "store_daily": False, "streamflow.distribution": distribution, "streamflow.blend_days": 0}
    model = hydroflow.prepare(study, overrides=sizes, trajectories=100)

    def statistics(**what_if):
        (flow,) = model.evaluate({"streamflow.what_if": what_if}, ["streamflow/total_flow"]).values()
        years = flow.transpose("trajectory", "year").to_numpy().astype(float)
        return years.mean(), years.std(), np.corrcoef(years[:, 1:].ravel(), years[:, :-1].ravel())[0, 1]

    mean, deviation, memory = statistics()
    wider, longer = statistics(variability_change=0.5), statistics(persistence=0.6)
    assert wider[:2] == (pytest.approx(mean, rel=0.005), pytest.approx(1.5 * deviation, rel=0.015))
    assert wider[2] == pytest.approx(memory, abs=0.01)
    assert longer == (pytest.approx(mean, rel=0.01), pytest.approx(deviation, rel=0.03), pytest.approx(0.6, abs=0.03))


def test_kept_results_equal_those_of_a_sweep_of_stores(study):
    vary = {"reservoirs.dams.lake.release.flow": ["100 m3/s", "150 m3/s"], VOLUME: [-0.2, 0.0]}
    whole = hydroflow.sweep(study, vary, "whole", **QUICK)
    kept = hydroflow.sweep(study, vary, "kept", keep=[RELIABILITY, "reservoirs/energy"], **QUICK)
    for path in (RELIABILITY, "reservoirs/energy"):
        assert kept[path].dims == whole[path].dims
        np.testing.assert_array_equal(kept[path], whole[path])
    assert [file.name for file in study.with_name("kept").iterdir()] == ["results.nc"]
    with pytest.raises(hydroflow.InputError, match="holds a finished sweep"):
        hydroflow.sweep(study, vary, "kept", keep=[RELIABILITY], **QUICK)
    with pytest.raises(hydroflow.InputError, match="is not a sweep with"):
        hydroflow.sweep(study, vary, "whole", keep=[RELIABILITY], overwrite=True, **QUICK)


def test_a_point_that_fails_loses_no_other(study):
    with pytest.raises(hydroflow.InputError, match=f"1 of 2 points failed.*at {VOLUME} = -2"):
        hydroflow.sweep(study, {VOLUME: [-2, 0]}, "kept", keep=[RELIABILITY], **QUICK | {"report": True})
    assert np.isnan(hydroflow.open("kept")[RELIABILITY].to_numpy().ravel()).tolist() == [True, False]
    assert "could not be drawn" not in study.with_name("kept").joinpath("report.html").read_text("utf-8")


def test_the_map_shows_where_the_projections_fall(study):
    wobble = np.tile([-1.0, 1.0], 15)
    members = {"same": (100, 10), "dry": (50, 6), "far": (200, 10)}  # a mean and a spread, from 100 and 10
    rows = [
        (name, year, value)
        for name, (mean, spread) in members.items()
        for year, value in zip(range(1991, 2051), [*(100 + 10 * wobble), *(mean + spread * wobble)], strict=True)
    ]
    pd.DataFrame(rows, columns=["member", "year", "runoff_mm"]).to_csv("runoff.csv", index=False)
    climate = {"projections": {"path": "runoff.csv"}, "baseline_years": [1991, 2020], "correct_bias": False}
    options = QUICK | {"report": True, "overrides": {"climate": climate, "streamflow.follow_climate": False}}
    vary = parse_vary([f"{VOLUME}=-0.6..0.3/4", f"{VARIABILITY}=-0.3..0.3/2"])
    assert vary == {VOLUME: [-0.6, -0.3, 0, 0.3], VARIABILITY: [-0.3, 0.3]}
    tree = hydroflow.sweep(study, vary, "map", keep=[f"{RELIABILITY}>=0.5"], **options)
    places = tree.attrs["projected"]["places"]
    assert sorted(zip(places[VOLUME], places[VARIABILITY], strict=True)) == [
        pytest.approx(pair, abs=1e-6) for pair in [(-0.5, 0.2), (0, 0), (1, -0.5)]
    ]
    assert "1 fall where that holds, 1 where it does not, and 1 off the map" in list(stress_maps.answer(tree))[1]
    assert "could not be drawn" not in study.with_name("map").joinpath("report.html").read_text("utf-8")
