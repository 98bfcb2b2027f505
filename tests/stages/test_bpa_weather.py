"""Synthetic load and wind against BPA's record, which is read here without hydroflow's readers or statistics."""

import numpy as np
import pandas as pd
import pytest

import hydroflow

STUDY = """
extends = "catalog:systems/bpa-records.toml"
seed = 1
trajectories = 20
streamflow.store_sites = ["mica"]
demand = { growth = 0.0, hourly_trajectories = 8 }
wind.hourly_trajectories = 20
"""
SERIES = ["demand/load", "wind/capacity_factor"]


@pytest.fixture(scope="module")
def tree(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bpa")
    (folder / "study.toml").write_text(STUDY)
    return hydroflow.run(folder / "study.toml", out=folder / "out.zarr", data=data, workers=0, prefect=False)


@pytest.fixture(scope="module")
def observed(data):
    hours = pd.read_csv(data / "columbia/bpa_hourly_2011_2016.csv.gz")
    hours.index = pd.to_datetime(hours["time_utc"].str[:-1]) - pd.Timedelta(hours=8)
    built = pd.read_csv(data / "columbia/bpa_wind_capacity_monthly_2011_2017.csv", index_col=0, parse_dates=True)
    factor = hours["wind_mw"] / built["wind_capacity_mw"].reindex(hours.index, method="ffill")
    return dict(zip(SERIES, [hours["load_mw"], factor], strict=True))


def end_to_end(array):
    return pd.Series(array.to_numpy().ravel().astype(float), np.tile(array["hourly_time"], len(array)))


@pytest.mark.parametrize("name", SERIES)
def test_monthly_means_are_within_five_percent(tree, observed, name):
    ours, theirs = (x.groupby(x.index.month).mean().to_numpy() for x in (end_to_end(tree[name]), observed[name]))
    assert ours == pytest.approx(theirs, rel=0.05)
    stored = tree[name.split("/")[0]]["monthly_mean"].sel(origin="observed")
    assert stored.to_numpy() == pytest.approx(theirs, rel=1e-9)


@pytest.mark.parametrize("name", SERIES)
def test_autocorrelation_is_within_a_tenth_up_to_72_hours(tree, observed, name):
    synthetic = end_to_end(tree[name][:3])
    ours, theirs = ([series.autocorr(lag) for lag in range(1, 73)] for series in (synthetic, observed[name]))
    assert ours == pytest.approx(theirs, abs=0.1)


def test_wind_stays_below_nameplate_and_ramps_like_the_record(tree, observed):
    factors = tree["wind/capacity_factor"].to_numpy()
    assert 0 <= factors.min() < factors.max() <= 1
    assert np.diff(factors).std() == pytest.approx(observed["wind/capacity_factor"].diff().std(), rel=0.1)


def test_nothing_is_out_of_line(tree):
    assert not [text for name in ("demand", "wind") for text in tree[name].attrs["warnings"] if "out of line" in text]
