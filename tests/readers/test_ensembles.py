"""Trajectories follow the rules of records."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydroflow
from hydroflow import InputError
from hydroflow.readers.ensembles import open_ensemble, record_use

DAYS = pd.date_range("2031-01-01", periods=40)
FLOW = xr.DataArray(np.random.default_rng(0).uniform(10, 90, (2, 40)).round(1), {"trace": [7, 3], "date": DAYS})
DAM = {"dams": {"dam": {"sites": ["flow"], "turbine_flow": "100 m3/s", "head": "50 m"}}}


def listed_by(desk, content, **keys):
    inputs = desk.inputs()
    record_use(inputs, "key", open_ensemble(inputs, "key", desk.source(content, **keys), None), np.arange(40))
    return [(used["count"], used["first"], pytest.approx(used["mean"])) for used in desk.used]


def test_a_release_is_no_site_of_the_trajectories(desk):
    text = xr.Dataset({"inflow_m3s": FLOW, "release_m3s": 2 * FLOW}).to_dataframe().to_csv()
    with pytest.raises(InputError, match=r"'release' seems to be no inflow.*`columns`"):
        listed_by(desk, text)
    assert listed_by(desk, None, columns=["inflow"]) == [(40, "2031-01-01", FLOW[0].mean().item())]


def test_a_unit_under_another_attribute_counts_in_a_packed_file(desk):
    packed = gzip.compress(FLOW.rename("q").assign_attrs(unit="L/s").to_netcdf(engine="h5netcdf"))
    assert listed_by(desk, packed) == [(40, "2031-01-01", FLOW[0].mean().item() / 1000)]


def test_of_a_column_a_trajectory_only_the_first_is_listed(desk):
    text = FLOW.T.to_pandas().add_prefix("member_").to_csv()
    assert listed_by(desk, text, unit="m3/s") == [(40, "2031-01-01", FLOW[0].mean().item())]


def test_flow_in_one_water_year_stays_in_that_year_down_to_the_revenue():
    days = pd.date_range("2030-10-01", "2033-09-30")
    flow = 100.0 * ((days >= "2031-10-01") & (days <= "2032-09-30"))
    traces = xr.DataArray([flow], {"member": [1], "time": days}, name="q", attrs={"units": "m3/s"})
    tree = hydroflow.lazy(
        {
            "trajectories": 1,
            "start_year": 2031,
            "years": 3,
            "streamflow": {"traces": {"table": traces}, "year_start_month": 10},
            "reservoirs": DAM,
            "revenue": {"price": 50, "discount_rate": 0.05},
        }
    )
    np.testing.assert_allclose(tree["reservoirs/hydro"].values.ravel(), 0.44145 * flow, rtol=1e-5)
    earned = tree["revenue/revenue"].sel(year=[2031, 2032, 2033]).values.ravel()
    np.testing.assert_allclose(earned, [0, 44.145 * 8784 * 50, 0], rtol=1e-5)


@pytest.mark.parametrize("mark", [1e20, 9.97e36, -99.9, -999, np.inf])
def test_a_mark_of_a_missing_value_is_no_flow(desk, mark):
    flow = FLOW.copy().rename("q").assign_attrs(units="m3/s")
    flow[0, 5] = mark
    with pytest.raises(InputError, match="'7' has no flow for 2031-01-06"):
        listed_by(desk, bytes(flow.to_netcdf(engine="h5netcdf")))
