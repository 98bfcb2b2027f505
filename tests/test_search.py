"""Searches, held against bisection, fine grids and cases solved by hand."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import FLOW_STUDY, command, made_up_flows

import hydroflow
from hydroflow.search import optimizers
from hydroflow.search.candidates import Judge
from hydroflow.search.flatness import flat_ranges
from hydroflow.search.measures import Criterion, criteria_of
from hydroflow.search.space import Space
from hydroflow.study.loading import read_study
from hydroflow.study.search import Measure, SearchSection

LAKE = (
    FLOW_STUDY
    + """
[reservoirs.dams.lake]
sites = ["upper", "lower"]
full_storage = "900 hm3"
turbine_flow = "250 m3/s"
head = "40 m"
release = { flow = "90 m3/s" }

[revenue]
price = [70, 70, 50, 30, 20, 20, 40, 60, 60, 60, 70, 80]
discount_rate = 0.06
"""
)
RELEASE, RELIABILITY = "reservoirs.dams.lake.release.flow", "reservoirs/yearly_reliability"
YIELD = {
    "maximize": RELEASE,
    "require": [{"result": RELIABILITY, "at_least": 0.95}],
    "vary": {RELEASE: ["20 m3/s", "300 m3/s"]},
    "trajectories": 40,
}
QUICK = {"prefect": False, "report": False, "workers": 0}


@pytest.fixture
def study(tmp_path):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    (tmp_path / "study.toml").write_text(LAKE)
    return tmp_path / "study.toml"


def optimize(study, search, out="found", overrides=None, **options):
    overrides = {"search": search} | (overrides or {})
    return hydroflow.optimize(study, study.with_name(out), overrides=overrides, **QUICK | options)


def answer(best):
    return " ".join(best.attrs["search"]["answer"])


def test_a_firm_yield_is_that_of_bisection_and_its_study_runs_from_any_folder(study, tmp_path, monkeypatch):
    best = optimize(study, YIELD, report=True, trajectories=200)
    tried = pd.read_csv(tmp_path / "found/candidates.csv")
    found = float(best.attrs["study"]["reservoirs"]["dams"]["lake"]["release"]["flow"].split()[0])
    assert found == tried[tried["meets the limits"]][f"{RELEASE} (m3/s)"].max()
    assert 0 < tried[~tried["meets the limits"]][f"{RELEASE} (m3/s)"].min() - found < 0.001 * found

    model, low, high = hydroflow.prepare(study, trajectories=200), 20, 300
    for _ in range(12):
        middle = (low + high) / 2
        holds = model.evaluate({RELEASE: f"{middle} m3/s"}, [RELIABILITY])[RELIABILITY].min() >= 0.95
        low, high = (middle, high) if holds else (low, middle)
    assert found == pytest.approx(low, rel=0.05)  # on other draws

    reliability = float(best[RELIABILITY].min())
    assert f"is {reliability:.4g}, which {'keeps' if reliability >= 0.95 else 'misses'} the limit" in answer(best)
    assert reliability != tried[tried[f"{RELEASE} (m3/s)"] == found][RELIABILITY].item()  # it is a fresh figure
    assert "hydroflow report of a search" in (tmp_path / "found/report.html").read_text("utf-8")
    (elsewhere := tmp_path / "else" / "where").mkdir(parents=True)
    (tmp_path / "found/best.toml").replace(elsewhere / "best.toml")
    monkeypatch.chdir(elsewhere.parent)
    again = hydroflow.run("where/best.toml", **QUICK)
    np.testing.assert_array_equal(again["revenue/pv_revenue"], best["revenue/pv_revenue"])
    assert "which" in command("show", tmp_path / "found").stdout


def test_a_turbine_is_sized_as_by_a_fine_grid(study):
    design = {
        "sites": ["upper", "lower"],
        "operating_levels": ["40 m"],
        "design_discharges": ["100 m3/s"],
        "tailwater": "0 m",
        "record": {"path": "flows.csv", "unit": "m3/s"},
        "economics": {"powerhouse_factor": 9e6, "construction": 2, "life": 30, "tariff": 50, "discount_rates": [0.06]},
    }
    only = {"design": design, "reservoirs": False, "revenue": False}
    search = {"maximize": "design/npv", "vary": {"design.design_discharges": ["20 m3/s", "900 m3/s"]}}
    best = optimize(study, search, overrides=only)
    grid = {"design.design_discharges": [f"{flow} m3/s" for flow in range(20, 901, 4)]}
    npv = hydroflow.prepare(study, overrides=only).evaluate(grid, ["design/npv"])["design/npv"].to_numpy().ravel()
    assert 0 < npv.argmax() < len(npv) - 1
    assert best["design/npv"].to_numpy().item() == pytest.approx(npv.max(), rel=1e-4)
    assert "Another seed changes none of these results" in answer(best)
    assert "fresh trajectories" not in answer(best)


def test_a_size_needs_a_cost_and_the_cost_follows_it(study):
    turbine = "reservoirs.dams.lake.turbine_flow"
    project = {"capex": 5e7, "construction": 1, "life": 5, "tariff": "revenue", "discount_rate": 0.06}
    search = {"maximize": "feasibility/trajectory_npv", "vary": {turbine: ["50 m3/s", "400 m3/s"]}, "candidates": 12}
    with pytest.raises(hydroflow.InputError, match=f"{turbine} costs nothing"):
        optimize(study, search, overrides={"feasibility": project})
    costs = {"feasibility.capex": {"size": turbine, "fixed": 1e6, "per_unit": 2e4, "factor": 3e5, "exponent": 0.8}}
    keys = optimize(study, search | {"costs": costs, "trajectories": 4}, overrides={"feasibility": project}).attrs[
        "study"
    ]
    size = float(keys["reservoirs"]["dams"]["lake"]["turbine_flow"].split()[0])
    assert keys["feasibility"]["capex"][0]["value"] == pytest.approx(1e6 + 2e4 * size + 3e5 * size**0.8)


def test_a_search_that_is_stopped_resumes_to_the_same_answer(study, tmp_path, monkeypatch, planned):
    search = YIELD | {"maximize": "revenue/pv_revenue", "candidates": 25, "trajectories": 6}
    search["vary"] = YIELD["vary"] | {"reservoirs.dams.lake.release.inflow_share": [0, 1]}
    monkeypatch.setattr("hydroflow.search.optimize.flat_ranges", lambda judge, best: [])
    optimize(study, search, "whole")
    whole, call = planned.count("reservoirs"), Judge.__call__

    def stopping(judge, positions):
        if len(judge.tried) > 12:
            raise KeyboardInterrupt
        return call(judge, positions)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Judge, "__call__", stopping)
        optimize(study, search)
    with pytest.raises(hydroflow.InputError, match="began differently: the study"):
        optimize(study, search, overrides={"revenue.discount_rate": 0.05})
    planned.clear()
    assert "used all its 25 candidates" in answer(optimize(study, search))
    assert planned.count("reservoirs") <= whole - 12
    for name in ("candidates.csv", "best.toml"):
        assert (tmp_path / "found" / name).read_text() == (tmp_path / "whole" / name).read_text()
    assert pd.read_csv(tmp_path / "found/candidates.csv").iloc[:, 2].nunique() > 2  # [0, 1] is not two whole numbers


def test_when_nothing_meets_the_limits_the_nearest_is_shown(study):
    search = YIELD | {"vary": {RELEASE: ["200 m3/s", "900 m3/s"]}, "candidates": 12, "trajectories": 4}
    search["require"] = [{"result": "reservoirs/daily_reliability", "at_least": 0.9999}]
    with pytest.raises(hydroflow.FailedChecksError, match="search/limits"):
        optimize(study, search, strict=True)
    record = json.loads(study.with_name("found").joinpath("search.json").read_text())
    assert record["answer"][0].startswith("No candidate met the limits")
    assert record["answer"][1] == "It sets the lake release flow to 200 m³/s."
    assert record["doubts"][0].startswith("At a bound: lake release flow.")


def test_each_value_of_a_curve_has_a_plain_name_and_keys_that_would_read_alike_keep_their_own():
    vary = {"reservoirs.dams.lake.head": [1.0, 2.0], "reservoirs.plants.lake.head": [1.0, 2.0]}
    vary["reservoirs.dams.lake.min_flow"] = {"between": [1.0, 2.0], "on": ["01-15", "07-15"]}
    space = Space.of(SearchSection(maximize=RELIABILITY, vary=vary), {}, "study")
    assert space.words == [*list(vary)[:2], "lake minimum flow (01-15)", "lake minimum flow (07-15)"]


def test_each_point_of_a_trade_off_is_a_study(study, tmp_path):
    search = {"maximize": [RELEASE, RELIABILITY], "vary": YIELD["vary"], "candidates": 30, "trajectories": 8}
    table = optimize(study, search, report=True).attrs["search"]["tables"][-1]
    files, flows, reliabilities = zip(*table["rows"], strict=True)
    assert len(files) > 3
    assert list(flows) == sorted(flows, reverse=True)
    assert list(reliabilities) == sorted(reliabilities)
    point = hydroflow.prepare(tmp_path / "found" / files[2].split()[0]).evaluate({}, [RELIABILITY])
    assert point[RELIABILITY].item() == pytest.approx(reliabilities[2])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"vary": {RELEASE: ["90 m3/s", "20 m3/s"]}}, "a lower and then a higher"),
        ({"vary": {RELEASE: ["2 m", "9 m"]}}, "takes no candidate.*not a known unit of flow"),
        ({"vary": {"seed": [1, 5]}}, "same draws"),
        ({"maximize": "revenue.price"}, "not a single value of `vary`"),
        ({"maximize": "revenue/pv_revenu"}, "Did you mean 'pv_revenue'"),
        ({"maximize": "reservoirs/chance_empty"}, "one for each year.*select"),
        ({"maximize": {"result": RELIABILITY, "quantile": 0.1}}, "one figure for the whole ensemble"),
        ({"maximize": []}, "one to three aims"),
    ],
)
def test_a_mistake_is_named(study, change, words):
    with pytest.raises(hydroflow.InputError, match=words):
        optimize(study, YIELD | {"trajectories": 2} | change)


def test_a_folder_of_other_files_is_left_alone(study):
    with pytest.raises(hydroflow.InputError, match="is not a search"):
        hydroflow.optimize(study, study.parent, overrides={"search": YIELD}, overwrite=True, **QUICK)


def test_means_quantiles_and_worst_shares_by_hand():
    values = np.arange(1.0, 21).reshape(5, 2, 2)  # the first dam has the odd numbers
    results = {"s/x": xr.DataArray(values, {"dam": ["a", "b"]}, ("trajectory", "year", "dam"))}

    def value(sign, limit=None, **keys):
        return Criterion(Measure(result="s/x", **keys), sign, limit).value(results)

    assert (value(1, 0), value(-1, 0)) == (10, 11)
    assert value(1, add_up=["dam"]) == 21
    assert value(1, select={"dam": "b"}, quantile=0.5) == 11
    assert (value(1, select={"dam": "a"}, worst=0.2), value(-1, select={"dam": "a"}, worst=0.2)) == (2, 18)


def test_curves_stay_valid_and_dates_and_whole_numbers_vary(study):
    lake = "reservoirs.dams.lake"
    hedging = [["100 hm3", 0.5], ["300 hm3", 0.8], ["500 hm3", 1.0]]
    tiers = [{"below": "200 hm3", "flow": "50 m3/s"}]
    keys = read_study(str(study), None, {f"{lake}.release.hedging": hedging, f"{lake}.release.tiers": tiers})[0]
    vary = {
        f"{lake}.release.hedging": [0, 1],
        f"{lake}.operating_curve": {"between": ["0.2 km3", "900 hm3"], "on": ["01-01", "07-01"]},
        f"{lake}.release.tiers[0].flow": ["10 m3/s", "50 m3/s"],
        f"{lake}.release.tier_date": ["12-01", "01-30"],
        "reservoirs.look_ahead_days": [0, 10],
    }
    space = Space.of(SearchSection(maximize="s/x", vary=vary), keys, "study")
    assert space.settings(space.snapped([0.9, 0.25, 0.5, 1.2, 0, 0.5, 0.75, 0.33])) == {
        f"{lake}.release.hedging": [["100 hm3", 0.25], ["300 hm3", 0.5], ["500 hm3", 0.9]],
        f"{lake}.operating_curve": [["01-01", "0.9 km3"], ["07-01", "0.2 km3"]],
        f"{lake}.release.tiers[0].flow": "30 m3/s",
        f"{lake}.release.tier_date": "01-15",
        "reservoirs.look_ahead_days": 3,
    }


class Formula:
    """Stands for a study whose results are known functions of its keys."""

    def __init__(self, function):
        self.evaluate = lambda variants: [function(*settings.values()) for settings in variants]


def judge_of(function, count, budget, **aims):
    section = SearchSection(vary={f"x{at}": [0.0, 1.0] for at in range(count)}, **aims)
    return Judge(Space.of(section, {}, "study"), criteria_of(section), Formula(function), budget)


def test_each_optimiser_finds_a_best_that_is_known():
    def bowl(*x):
        return [10 + sum((value - 0.3) ** 2 for value in x), sum(x)]

    free = judge_of(lambda *x: bowl(*x)[:1], 3, 100, minimize="s/x")
    assert optimizers.search(free, 1) == ("COBYQA, from SciPy", True)
    assert free.best().point == pytest.approx([0.3] * 3, abs=1e-3)
    reach = 0.1**0.5  # where the bowl has risen by 1% of 10
    assert flat_ranges(judge_of(lambda *x: bowl(*x)[:1], 3, np.inf, minimize="s/x"), free.best())[0] == pytest.approx(
        (0, 0.3 + reach), abs=0.015
    )
    limited = partial(judge_of, bowl, 6, 700, minimize="s/x", require={"result": "s/y", "at_least": 3.0})
    first, second = limited(), limited()
    for judge in (first, second):
        assert optimizers.search(judge, 1)[0] == "CMA-ES, from cma"
    assert first.best().values[1] >= 3
    assert first.best().values[0] == pytest.approx(10 + 6 * 0.2**2, abs=0.005)
    assert list(first.tried) == list(second.tried)


def test_a_trade_off_comes_near_a_front_that_is_known():
    """The first problem of Zitzler, Deb and Thiele (2000). Its front dominates two thirds of the unit square."""

    def zdt1(first, *others):
        g = 1 + 9 * np.mean(others)
        return [first, g * (1 - (first / g) ** 0.5)]

    judge = judge_of(zdt1, 3, 1200, minimize=["s/x", "s/y"])
    optimizers.search(judge, 1)
    x, y = np.transpose([each.values for each in judge.front()])
    assert np.diff(x, append=1) @ np.maximum(1 - y, 0) > 0.97 * 2 / 3
