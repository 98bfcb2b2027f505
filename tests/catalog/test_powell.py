"""The catalog's Lake Powell, against its records and a monthly balance in feet and million acre-feet."""

import numpy as np
import pandas as pd
import pytest

import hydroflow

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
