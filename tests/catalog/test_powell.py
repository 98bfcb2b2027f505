"""The catalog's Lakes Powell and Mead, against their records and monthly balances in feet and million acre-feet."""

import numpy as np
import pandas as pd
import pytest

import hydroflow
from hydroflow.queries.findings import headlines
from hydroflow.study.loading import load_study

MAF, FOOT = 1_233_481_838, 0.3048
USE = np.array([0, 0, 111, 342, 976, 1338, 842, 383, 102, 26, 2, 0])
RELEASE = np.array([790, 661, 677, 652, 699, 775, 889, 870, 628, 578, 646, 736])
EVAPORATION_FT = np.array([27, 29, 49, 78, 93, 145, 175, 174, 160, 111, 107, 86]) / 304.8


@pytest.fixture(scope="module")
def survey(data):
    """The level, the storage and the area in million acres, at every foot."""
    table = pd.read_csv(data / "reservoirs/powell_area_capacity.csv", skiprows=3, header=None, na_values=" -   ")
    level, storage, area = table.iloc[:, :3].fillna(0).to_numpy(float).T
    return level, storage, area / 100


@pytest.fixture(scope="module")
def powell(data, tmp_path_factory):
    out = tmp_path_factory.mktemp("powell") / "run.zarr"
    return hydroflow.run("powell", out, data=data, trajectories=200, workers=0, prefect=False, report=False)


def monthly_balance(survey, natural, days):
    """Each month's closing storage and GWh, from natural flow (trajectory, month)."""
    levels, storages, areas = survey
    storage, ends, energy = np.full(len(natural), 6.47), [], []
    for step, flow in enumerate(natural.T):
        month = step % 12
        if month == 0:
            level = np.interp(storage, storages, levels)
            yearly = np.select([level < 3525, level < 3575], [7.0, 7.48], 8.23)
        inflow = np.maximum(flow - 4.02 * USE[month] / USE.sum(), 0)
        turbines, end = 31_500 * days[step] * 86_400 / 43_560e6, storage
        for _ in range(3):  # the month's mean storage depends on its end
            mean = (storage + end) / 2
            water = storage + inflow - np.interp(mean, storages, areas) * EVAPORATION_FT[month]
            planned = yearly * RELEASE[month] / RELEASE.sum() + np.maximum(mean - 19.59, 0) * days[step] / 120
            end = np.minimum(water - np.clip(np.minimum(planned, turbines), 0, np.maximum(water, 0)), 23.31)
        level = np.interp(mean, storages, levels)
        # An acre-foot that falls one foot gives 1.024 kWh.
        made = 1.024 * 0.9 * np.minimum(water - end, turbines) * (level - 3140)
        energy.append(np.where(level >= 3490, np.minimum(made, 1.32 * 24 * days[step]), 0))
        ends.append(storage := end)
    return np.transpose(ends), np.transpose(energy)


def test_storage_energy_and_the_chance_of_losing_power_follow_a_monthly_balance(powell, survey):
    flow, dams = powell["streamflow/flow"].squeeze("site"), powell["reservoirs"]
    days = flow[flow.dims[1]].dt.days_in_month.values
    storage, energy = monthly_balance(survey, flow.values * days * 86_400 / MAF, days)
    gap = np.abs(dams["monthly_storage"].values.reshape(storage.shape) / MAF - storage)
    # A lake within inches of a tier on 1 January may take the other one, and stay apart for years.
    assert np.median(gap) < 0.02
    assert gap.mean() < 0.03
    assert dams["mean_energy"].sel(dam="powell").values / 1e3 == pytest.approx(12 * energy.mean(), rel=0.01)
    below = storage.reshape(len(storage), -1, 12).min(axis=2) < 3.74
    chance = dams["chance_below"].sel(threshold="minimum power level at powell").values
    assert 0.02 < chance.mean() == pytest.approx(below.mean(), abs=0.005)


def test_no_power_comes_from_below_the_intakes(powell):
    lake = powell["reservoirs"].to_dataset().sel(dam="powell", pool="powell")
    level, energy = (lake[name].values.reshape(200, -1) for name in ("monthly_level", "monthly_energy"))
    stayed_below = (level[:, 1:] < 3490 * FOOT) & (level[:, :-1] < 3490 * FOOT)
    assert stayed_below.sum() > 100
    assert not energy[:, 1:][stayed_below].any()


def test_the_use_upstream_and_the_start_are_those_of_the_records(powell, data):
    lake = pd.read_csv(data / "reservoirs/powell.csv.gz", index_col=0, parse_dates=True)
    natural = pd.read_csv(data / "runoff/lees_ferry_natural_flow_monthly.csv", index_col=0, parse_dates=True)
    use = (natural["1991":"2020"].sum().item() * MAF / 1e6 - lake["inflow_m3s"]["1991":"2020"].sum() * 86_400) / 30
    dams = powell["reservoirs"]
    assert dams["mean_withdrawn"].sel(dam="upper_basin").values == pytest.approx(use, rel=0.01)
    assert dams["initial_storage"].sel(dam="powell").values == pytest.approx(lake["storage_hm3"].iloc[-1] * 1e6, 1e-3)


@pytest.fixture(scope="module")
def mead(data):
    """Its survey and its monthly record."""
    record = pd.read_csv(data / "reservoirs/mead_monthly.csv", index_col=0, parse_dates=True)
    return pd.read_csv(data / "reservoirs/mead_area_capacity.csv"), record


def test_mead_and_the_reach_above_it_are_those_of_the_records_before_2008(mead, data):
    (survey, record), dams = mead, load_study("powell-mead").study.section("reservoirs").dams
    storage, level = np.transpose(dams["mead"].forebay)
    surveyed = survey[survey["level_ft"] < 1229]
    assert np.interp(surveyed["active_storage_af"] * MAF / 1e6, storage, level / FOOT) == pytest.approx(
        surveyed["level_ft"].to_numpy(), abs=0.6
    )
    assert dams["mead"].initial_storage == f"{record['start_level_ft']['2026-01-01']} ft"
    per_maf = MAF / (365.25 * 86_400)
    assert dams["mead"].release.flow == pytest.approx(12 * record["release_maf"]["2003":"2007"].mean() * per_maf, 1e-3)
    levels = record["start_level_ft"]["1991":"2008-01"]
    held, acres = (np.interp(levels, survey["level_ft"], survey[name]) / 1e6 for name in survey.columns[1:])
    powell = pd.read_csv(data / "reservoirs/powell.csv.gz", index_col=0, parse_dates=True)["outflow_m3s"]
    used = (held[-1] - held[0] + record["release_maf"][:"2007"].sum()) / 17 + acres.mean() * 1.9 / FOOT
    assert -dams["grand_canyon"].seepage / per_maf == pytest.approx(used - powell[:"2007"].mean() / per_maf, abs=0.005)


def test_the_answer_has_both_lakes_and_follows_a_monthly_balance(data, survey, mead, tmp_path):
    options = {"trajectories": 60, "workers": 0, "prefect": False, "report": False}
    tree = hydroflow.run("powell-mead", tmp_path / "run.zarr", data=data, overrides={"climate": False}, **options)
    risks = {each.case for each in headlines(tree, "reservoirs") if each.key == "chance_below"}
    assert {"minimum power level at powell", "minimum power level at mead"} <= risks
    flow = tree["streamflow/flow"].squeeze("site")
    days = flow[flow.dims[1]].dt.days_in_month.values
    theirs = two_lakes(survey, mead, flow.values * days * 86_400 / MAF, days)
    gap = np.abs(tree["reservoirs/monthly_storage"].values.reshape(theirs.shape) / MAF - theirs)
    assert np.median(gap) < 0.05
    assert gap.mean() < 0.1


def two_lakes(survey, mead, natural, days):
    """Each month's closing storage as (trajectory, month, lake), in ten steps a month."""
    (levels, storages, areas), (table, record) = survey, mead
    feet, held, acres = table.to_numpy(float).T / [[1], [1e6], [1e6]]
    hoover = record["release_maf"]["2003":"2007"].to_numpy().reshape(5, 12).sum(axis=0)
    upper, lower, ends = np.full(len(natural), 6.47), np.full(len(natural), np.interp(1062.28, feet, held)), []
    for step, flow in enumerate(natural.T):
        month, span = step % 12, days[step] / 10
        if month == 0:
            up, low = np.interp(upper, storages, levels), np.interp(lower, held, feet)
            tiers = [up < 3525, low < 1025, up < 3575, low < 1075, up < 3650]
            yearly, limit = np.select(tiers, [8.25, 8.23, 7.48, 8, 8.23], 8.23), np.select(tiers, [1.25, 0, 0, 1, 0], 6)
            shortages = [low < level for level in (1025, 1030, 1035, 1040, 1045, 1050, 1075, 1090)]
            demand = 9.12 - np.select(shortages, [1.375, 1.188, 1.129, 1.071, 1.013, 0.721, 0.613, 0.241])
        for _ in range(10):
            misplaced, most = upper - (upper + lower) * 23.31 / (23.31 + 27.62), limit * span / 365.25
            planned = yearly * RELEASE[month] / RELEASE.sum() / 10 + np.clip(misplaced * span / 120, -most, most)
            planned += np.maximum(upper - np.interp(3690, levels, storages), 0) * span / 120
            upper = upper + np.maximum(flow - 4.02 * USE[month] / USE.sum(), 0) / 10
            upper = np.maximum(upper - np.interp(upper, storages, areas) * EVAPORATION_FT[month] / 10, 0)
            passed = np.clip(np.clip(planned, 0, 31_500 * span * 86_400 / 43_560e6), upper - 23.31, upper)
            upper = upper - passed
            released = demand * hoover[month] / hoover.sum() / 10
            released += np.maximum(lower - np.interp(1220, feet, held), 0) * span / 60
            lost = (np.interp(lower, held, acres) * 1.9 / FOOT - 0.69) * span / 365.25
            lower = np.clip(lower + passed - released - lost, 0, 27.62)
        ends.append([upper, lower])
    return np.moveaxis(ends, -1, 0)


def test_the_replay_reports_each_lakes_error_against_its_own_file(data, mead):
    names = ["replay/level", "replay/level_error"]
    level, error = hydroflow.prepare("powell-mead-replay", data=data).evaluate({}, names).values()
    level, error = level.to_pandas() / FOOT, error.squeeze().to_series() / FOOT
    assert (str(level.index[0].date()), str(level.index[-1].date())) == ("2008-01-01", "2021-12-31")
    powell = pd.read_csv(data / "reservoirs/powell.csv.gz", index_col=0, parse_dates=True)["level_m"] / FOOT
    eves = mead[1]["start_level_ft"].shift(-1, freq="D")
    for series, misses in (
        ("daily level at powell", level["powell"] - powell),
        ("month-end level at mead", level["mead"] - eves),
    ):
        assert error[series] == pytest.approx(np.sqrt((misses**2).mean()), rel=1e-3)
        assert error[series] == pytest.approx(20, abs=4)  # as the study's caveat says
