import numpy as np
import pandas as pd
import pytest
from helpers import made_up_flows

from hydroflow import InputError
from hydroflow.study.source import Source


def extend(desk, record, gauge, first_month=1):
    return desk.inputs().extended("key", desk.source(gauge.to_csv(), unit="m3/s"), record, first_month)


@pytest.mark.parametrize("step", ["D", "MS"])
def test_sites_in_proportion_to_the_gauge_come_back_exactly(desk, step):
    gauge = made_up_flows(10, sites=["gauge"])
    sites = pd.DataFrame({"half": gauge["gauge"] / 2, "losing": -gauge["gauge"] / 9, "dry": 0.0}).resample(step).mean()
    np.testing.assert_allclose(extend(desk, sites["1993":"1996"], gauge), sites)
    assert desk.said("rebuilt 6 years (1990-1992, 1997-1999) from it, fitted on 4 shared years")


def test_a_site_that_varies_more_than_the_gauge_keeps_its_spread(desk):
    days = pd.date_range("2001-01-01", "2005-12-31")
    gauge = pd.DataFrame({"gauge": days.year - 2000.0}, days)
    np.testing.assert_allclose(extend(desk, gauge[:"2003"] ** 2, gauge), gauge**2)


def test_each_site_follows_the_gauge_most_like_it(desk):
    gauges = made_up_flows(10, ["east"], seed=1).join(made_up_flows(10, ["west"], seed=2))
    np.testing.assert_allclose(extend(desk, 3 * gauges[:"1994"], gauges), 3 * gauges)


def test_too_little_overlap_is_refused(desk):
    flows = made_up_flows(6)
    with pytest.raises(InputError, match="shares 2 whole years"):
        extend(desk, flows[:"1992"], flows["1991":])


def test_years_held_out_of_a_real_record(desk, data):
    source, inputs = Source(path=str(data / "columbia/flow_willamette_daily_1928_2008.csv")), desk.inputs()
    flows = inputs.whole_years("key", source, inputs.series("key", source, "flow"), 10)
    sites = flows.drop(columns="detroit_cfs")
    rebuilt = extend(desk, sites["1998-10":], flows["detroit_cfs"].rename("gauge"), 10)
    ours, real = (frame[:"1998-09"].sum(axis=1).resample("YS-OCT").mean() for frame in (rebuilt, sites))
    assert ours.mean() == pytest.approx(real.mean(), rel=0.1)
    assert ours.std() == pytest.approx(real.std(), rel=0.15)
    assert ours.corr(real) > 0.9
