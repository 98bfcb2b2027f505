import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import made_up_flows

import hydroflow
from hydroflow.engine.request import Request
from hydroflow.models.reservoirs import Dam, Plant, River
from hydroflow.models.scheduling import Grid
from hydroflow.stages.replay.checks import false_curtailment_checks, skill_checks
from hydroflow.stages.replay.curtailment_periods import periods_of
from hydroflow.stages.replay.exports import limited_exports
from hydroflow.stages.replay.history import History, hours_on
from hydroflow.stages.replay.report import findings
from hydroflow.stages.replay.section import PeriodSection
from hydroflow.stages.shared.fitted_settings import sections_of_sets
from hydroflow.study.loading import load_study

PER_FLOW = 0.44145
STUDY = """
[reservoirs]
inflow = { path = "flows.csv", unit = "m3/s" }
dams.upper = { downstream = "upper_b", turbine_flow = "150 m3/s", head = "50 m" }
dams.upper_b = { sites = ["lower"] }

[replay]
outflow = { path = "outflow.csv", unit = "m3/s" }
spill = { path = "spill.csv", unit = "m3/s" }
hydro = { path = "hydro.csv", unit = "MW" }
"""


@pytest.fixture(autouse=True)
def record(tmp_path):
    flows = made_up_flows(years=4)
    flows.to_csv(tmp_path / "flows.csv")
    outflow = pd.DataFrame({"upper_gauge": flows["upper"] * 1.25, "upper_b_gauge": flows.sum(axis=1)})
    outflow.drop(outflow.index[100:110]).to_csv(tmp_path / "outflow.csv")
    (flows[["upper"]] - 150).clip(lower=0).to_csv(tmp_path / "spill.csv")
    (flows["upper"].clip(upper=150) * PER_FLOW).resample("MS").mean().rename("hydro").to_csv(tmp_path / "hydro.csv")
    return flows


def test_a_run_of_river_pair_is_scored_as_by_hand(run_study, record):
    replay = run_study(STUDY)["replay"].to_dataset().compute()
    np.testing.assert_allclose(replay["outflow"].sel(dam="upper_b"), record.sum(axis=1), rtol=1e-6)
    assert replay["observed_outflow"].isnull().sum() == 20
    assert replay["curtailment"].isnull().all()
    scores = replay[["count", "nse", "kge", "bias"]].sel(period="all", drop=True).to_dataframe()
    assert scores.loc["daily outflow at upper_b"].tolist() == pytest.approx([1451, 1, 1, 0], abs=1e-5)
    assert scores.loc["daily spill at upper"].tolist() == pytest.approx([1461, 1, 1, 0], abs=1e-5)
    assert scores.loc["monthly hydro"].tolist() == pytest.approx([48, 1, 1, 0], abs=1e-5)
    assert scores.loc["daily outflow at upper", ["kge", "bias"]].tolist() == pytest.approx([1 - 0.08**0.5, -0.2], 1e-5)


def checks_of(replay, name):
    return [check for check in replay.attrs["checks"] if check["name"] == name]


def test_without_a_record_of_a_fit_no_year_is_held_out(run_study):
    parameters = {"share": {"keys": "reservoirs.usable_turbine_share", "between": [0.5, 1.0]}}
    calibration = {"fit_years": [1990, 1992], "parameters": parameters}
    replay = run_study(STUDY, overrides={"calibration": calibration, "replay.score_years": [1991, 1993]})["replay"]
    assert replay["count"].sel(series="monthly hydro").to_series().to_dict() == {"all": 36}
    assert [check["level"] for check in checks_of(replay, "fit_record")] == ["warn"]


def test_right_totals_do_not_excuse_a_replay_that_is_worse_than_the_seasonal_mean(run_study, record, tmp_path):
    shifted = pd.DataFrame({"upper": np.roll(record["upper"], 120)}, record.index)
    shifted.to_csv(tmp_path / "outflow.csv")
    replay = run_study(STUDY)["replay"]
    observed = shifted["upper"].drop("1992-02-29")
    by_date = observed.groupby(observed.index.strftime("%m-%d"))
    others = (by_date.transform("sum") - observed) / 3
    scores = replay.sel(series="daily outflow at upper", period="all")
    assert scores["seasonal_nse"] == pytest.approx(1 - ((others - observed) ** 2).mean() / observed.var(), abs=0.005)
    assert abs(scores["bias"]) < 1e-4 and scores["nse"] < 0
    assert sorted(check["level"] for check in checks_of(replay, "replay_skill")) == ["fail", "pass", "pass"]
    assert next(findings(replay.to_dataset(), {})).figure == "Worse than the seasonal mean"


@pytest.mark.parametrize(
    ("nse", "seasonal", "level"),
    [([0.8, 0.7], [0.5, 0.5], "pass"), ([0.9, 0.4], [0.5, 0.5], "warn"), ([0.55, 0.3], [0.5, 0.5], "fail"),
     ([0.99, -0.2], [0.0, 0.0], "fail"), ([0.9, -0.2], [0.5, -3.0], "warn"), ([0.9, -0.2], [np.nan] * 2, "fail")],
)  # fmt: skip
def test_the_held_out_years_of_a_kind_of_series_are_judged_together(nse, seasonal, level):
    axes = {"series": ["daily storage at a", "daily storage at b"], "period": ["fitted", "held out"]}
    scores = {"nse": np.c_[[1, 1], nse], "seasonal_nse": np.c_[[0, 0], seasonal], "bias": np.zeros((2, 2))}
    (check,) = skill_checks(xr.Dataset({name: (tuple(axes), rows) for name, rows in scores.items()}, axes))
    assert check.level == level


def test_a_period_inside_another_is_taken_out_of_it():
    def periods(*rows):
        return periods_of([PeriodSection(first=f"2012-{a}", last=f"2012-{b}", energy=f"{e} MWh") for a, b, e in rows])

    outer, inner = periods(("04-29", "06-30", 20), ("05-03", "06-29", 5))
    assert (len(outer.days), outer.reported, len(inner.days), inner.reported) == (5, 15, 58, 5)
    for other in (("06-01", "07-05", 1), ("05-03", "06-29", 21), ("04-29", "06-30", 20)):
        with pytest.raises(hydroflow.InputError, match="overlap"):
            periods(("04-29", "06-30", 20), other)


def test_a_replay_needs_no_observations(run_study, record):
    replay = run_study(STUDY.partition("outflow =")[0])["replay"]
    np.testing.assert_allclose(replay["hydro"], record["upper"].clip(upper=150) * PER_FLOW, rtol=1e-6)


def test_only_days_with_load_and_wind_are_scheduled():
    days = np.arange("2020-09-28", "2020-10-04", dtype="datetime64[D]")
    load = pd.Series(40.0, pd.date_range("2020-09-29", "2020-12-01", freq="h"))
    wind = pd.Series(10.0, load.index).mask(load.index == "2020-10-02 05:00")
    history = History(days, 10, np.full((6, 1), 100.0), hours_on(days, load), hours_on(days, wind))
    river = River([Dam("a", [0], plant=Plant(100, 0.9, [(0, 50)], spill_cap=20))])
    yearly = history.replay(river, Grid(export_capacity=0, shaping_limit=0)).yearly
    assert yearly["scheduled_days"].to_dict() == {2020: 2, 2021: 2}
    assert yearly["curtailment"].tolist() == pytest.approx([48 * (80 * PER_FLOW + 10 - 40)] * 2, rel=1e-5)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("replay.outflow", {"path": "flows.csv", "unit": "m3/s"}, "'lower' names no dam"),
        ("replay.hydro", {"path": "flows.csv", "unit": "MW"}, "several series"),
        ("replay.score_years", [2005, 2010], "observed on a scored day"),
        ("replay.curtailment", {"1991": "5 GWh"}, r"1991 cannot be replayed.*\[oversupply\]"),
        ("replay.storage", {"path": "spill.csv", "unit": "hm3"}, "upper has no pool"),
        ("replay.wind", {"path": "hydro.csv", "unit": "MW"}, "not hourly"),
        ("replay.curtailment_periods", [{"first": "1991-05-01", "last": "1991-06-01", "energy": "1 GWh"}], "cannot be"),
        ("replay.exports", {"record": {"path": "hydro.csv"}, "shortfall": "1 MW"}, "only in hours of curtailment"),
        ("reservoirs", False, r"Add a \[reservoirs\] section"),
    ],
)
def test_a_wrong_replay_gets_a_message(run_study, key, value, words):
    with pytest.raises(hydroflow.InputError, match=words):
        run_study(STUDY, overrides={key: value})


def test_the_calibrated_columbia_matches_the_held_out_record(data):
    replay = Request("columbia", data=str(data)).plan().plans["replay"].model
    replayed = replay.history.replay(replay.river, replay.grid)
    assert replay.scoring.periods["held out"] == [2013, 2014, 2015, 2016]  # so the record of the fit is intact
    held_out = replay.scoring.scores(replayed).sel(period="held out")
    for series, count, least in (("daily outflow at the_dalles", 1369, 0.82), ("monthly hydro", 45, 0.80)):
        scores = held_out.sel(series=series)
        assert scores["count"] == count and scores["nse"] >= least and abs(scores["bias"]) < 0.05
    pools = held_out["nse"].to_series().filter(like="storage")
    assert len(pools) == 4 and pools.mean() >= 0.7
    ratio = np.divide(*replay.scoring.curtailment(replayed, [2011, 2012]))  # in-sample, as the timing is
    assert len(ratio) == 2 and (abs(np.log2(ratio)) < 1).all() and replay.scoring.timing(replayed) >= 0.65
    assert (replay.scoring.curtailment(replayed, [2013, 2014, 2015, 2016])[0] < 10_000).all()

    hours = pd.read_csv(data / "columbia/bpa_hourly_2011_2016.csv.gz")
    day = (pd.to_datetime(hours["time_utc"]) - pd.Timedelta(hours=8)).dt.strftime("%F")
    ordered = day.between("2011-05-18", "2011-09-30") | day.between("2012-04-29", "2012-05-02")
    ordered |= day.between("2012-06-30", "2012-07-30")
    limited = hours[ordered & (hours["wind_schedule_mw"] - hours["wind_mw"] > 700)]
    simulated, observed, _ = replay.scoring.exports.paired(replayed, [2011, 2012])
    np.testing.assert_allclose(observed, limited["net_export_mw"], rtol=1e-6)
    assert simulated.mean() == pytest.approx(observed.mean(), rel=0.05)


@pytest.mark.parametrize("keys", [{"replay.exports.record.columns": ["absent"]}, {"replay.score_years": [2013, 2016]}])
def test_the_columbia_goes_on_without_exports_that_it_cannot_use(data, keys):
    planned = Request("columbia", data=str(data), overrides=keys).plan()
    assert planned.plans["replay"].model.scoring.exports is None
    assert [check.level for check in planned.checks["replay"] if check.name == "exports_unused"] == ["warn"]


def test_the_fit_with_fixed_exports_gives_its_released_curtailment(data):
    study = {"extends": ["columbia", "catalog:systems/columbia-fixed-exports-sets.toml"]}
    replay = Request(study, data=str(data)).plan().plans["replay"].model
    replayed = replay.history.replay(replay.river, replay.grid)
    assert "held out" in replay.scoring.periods
    assert replayed.yearly["curtailment"].dropna().tolist() == pytest.approx(
        [92_100, 41_900, 0, 2700, 0, 58_500], abs=50
    )


def test_the_columbia_of_today_holds_sixteen_different_sets():
    study = load_study("columbia-today").study
    sections = sections_of_sets(study.calibration, "reservoirs", study.reservoirs)
    assert len({section.model_dump_json() for section in sections}) == 16
    grids = sections_of_sets(study.calibration, "oversupply", study.oversupply)
    assert np.ptp([grid.wind_export_share for grid in grids]) > 0.35
    assert np.ptp([grid.line_limit for grid in grids]) > 1800


def test_only_exports_in_curtailed_hours_of_a_reported_period_count():
    days = np.arange("2020-05-01", "2020-05-05", dtype="datetime64[D]")
    wind = np.arange(96.0).reshape(4, 24)
    history = History(days, 1, np.full((4, 1), 100.0), 0 * wind, wind)
    spans = [("2020-05-01", "2020-05-03", "9 MWh"), ("2020-05-02", "2020-05-02", "0 MWh")]
    periods = periods_of([PeriodSection(first=first, last=last, energy=energy) for first, last, energy in spans])
    observed, at_night = np.where(wind == 0, np.nan, 70 + 0.5 * wind), wind % 24 < 6
    exports = limited_exports(history, observed, at_night, periods, [2020])
    assert exports.wind.tolist() == [*range(1, 6), *range(48, 54)]
    for share, level in ((0.5, "pass"), (0.0, "warn")):
        replayed = history.replay(River([Dam("a", [0])]), Grid(100, wind_export_share=share))
        assert exports.table(replayed).rows[0][-2:] == pytest.approx([share, 0.5], abs=1e-5)
        assert [check.level for check in exports.checks(replayed, [2020])] == [level]
    with pytest.raises(hydroflow.InputError, match="only 0 hours"):
        limited_exports(history, observed, wind < 0, periods, [2020])


@pytest.mark.parametrize(("simulated", "level"), [([90, 1, 4], "pass"), ([40, 1, 59], "warn")])
def test_a_right_total_does_not_excuse_curtailment_in_a_year_that_had_none(simulated, level):
    (check,) = false_curtailment_checks([2011, 2012, 2013], np.array(simulated, float), np.array([100.0, 0, 0]))
    assert (check.level, check.figures["year"]) == (level, 2013)
