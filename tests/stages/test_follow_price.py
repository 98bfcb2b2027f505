"""Dams that release by water values."""

import numpy as np
import pytest
from helpers import made_up_flows
from market_inputs import made_up_hours
from slow_water_values import best_revenue, constant_revenue, revenue_of

import hydroflow
from hydroflow import InputError, plots
from hydroflow.engine.request import Request
from hydroflow.queries.findings import headlines

HOURS, FLOWS = made_up_hours(2021, 2), made_up_flows(sites=("river",))
MEAN = FLOWS["river"].mean()
FULL = 0.4 * MEAN * 31.5e6  # m3
LAKE = {
    "sites": ["river"],
    "full_storage": f"{FULL} m3",
    "head": "50 m",
    "turbine_flow": f"{2.5 * MEAN} m3/s",
    "min_flow": f"{MEAN / 10} m3/s",
    "follow_price": True,
}
STUDY = {
    "seed": 1,
    "trajectories": 3,
    "years": 4,
    "streamflow": {"record": {"table": FLOWS, "unit": "m3/s"}},
    "reservoirs": {"store_dams": ["lake"], "dams": {"lake": LAKE}},
    "market": {"price": {"table": HOURS[["price"]], "unit": "EUR/MWh"}, "export_limit": "2000 MW", "shortcut": False},
    "revenue": {"price": 50, "discount_rate": 0.05},
}
PER_M3 = 0.44145 / 3600  # MWh


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("follow") / "run.zarr"


@pytest.fixture(scope="module")
def tree(store):
    return hydroflow.run(STUDY, store, workers=0, prefect=False, report=False)


def lake_with(**keys):
    return {f"reservoirs.dams.lake.{key}": value for key, value in keys.items()}


def test_it_earns_nearly_what_perfect_foresight_does_and_more_than_any_constant_release(tree):
    ensemble = Request(STUDY, None, None).plan().plans["reservoirs"].model.ensemble
    (dam,), pricing, left = ensemble.river.dams, ensemble.pricing, PER_M3 * 3600 * 24 / 86_400
    hours = pricing.record.price[pricing.rows(ensemble.flows.timeline, 1, range(1))[0]]
    storage, outflow = (
        tree[f"reservoirs/daily_{name}"].values[0, :, 0].astype(float) for name in ("storage", "outflow")
    )
    inflow = tree["streamflow/flow"].values[0, :, 0].astype(float)
    ours = revenue_of(dam, hours, storage, outflow, left)
    assert 0.95 < ours / best_revenue(dam, hours, inflow, left, storages=61) < 1.005
    assert ours > 1.03 * constant_revenue(dam, hours, inflow, left)
    assert float(tree["market/revenue"][0].sum()) == pytest.approx(
        50 * revenue_of(dam, hours, storage, outflow, 0), rel=1e-3
    )


def test_a_days_water_leaves_in_its_dearest_hours(tree, store):
    hours = hydroflow.dispatch(store, 1)
    price, hydro = (hours[name].values.reshape(-1, 24) for name in ("price", "hydro"))
    assert (np.diff(np.take_along_axis(hydro, price.argsort(axis=1, kind="stable"), 1), axis=1) > -1e-3).mean() > 0.999
    released = hydro + hours["hydro_curtailed"].values.reshape(-1, 24)
    assert released.mean(axis=1) == pytest.approx(tree["reservoirs/hydro"].values[1], rel=1e-5)
    assert released.min() == pytest.approx(MEAN / 10 * 3600 * PER_M3, rel=1e-4)


def test_the_water_left_is_worth_what_it_would_be_released_for(tree):
    data, last = tree["market"], tree["reservoirs/storage"].values[:, -1, 0]
    value = data["water_value"].values[0, -1]
    fills = np.linspace(last / FULL, 1, 200).T
    expected = -np.interp(fills, data["fill"].values, value).mean(axis=1) * (FULL - last) * PER_M3
    assert headlines(tree, "market")[-1].value == pytest.approx(expected.mean(), rel=0.03)
    assert (np.diff(data["water_value"].values[0], axis=-1) < 0.5).all()  # a fuller lake's water is worth less
    assert plots.water_values(tree).axes[0].get_xlabel() == "week of the year"


def test_minimum_flow_withdrawals_and_flood_curves_hold():
    curve = [
        ["01-01", f"{FULL} m3"],
        ["03-01", f"{0.3 * FULL} m3"],
        ["05-01", f"{0.3 * FULL} m3"],
        ["07-01", f"{FULL} m3"],
    ]
    keys = lake_with(flood_curves=[{"storage": curve}], withdrawals={"town": {"flow": f"{MEAN / 5} m3/s"}})
    data = hydroflow.lazy(STUDY, overrides=keys | {"trajectories": 8})["reservoirs"].to_dataset()
    data = data[["daily_storage", "failed_days"]].compute()
    assert not data["failed_days"].any()
    assert 0.29 < data["daily_storage"].sel(time=data.time.dt.month.isin([3, 4])).max() / FULL < 0.3001


def test_a_cascade_earns_more_when_each_dam_follows_price():
    lower = LAKE | {"sites": [], "full_storage": f"{FULL / 4} m3"}
    model = hydroflow.prepare(STUDY, overrides=lake_with(downstream="lower") | {"reservoirs.dams.lower": lower})
    changes = ({}, {"reservoirs.dams.lower.follow_price": False})
    both, upper = (model.evaluate(keys, ["market/revenue"])["market/revenue"].sum() for keys in changes)
    assert both > 1.02 * upper


def test_a_record_that_is_its_own_training_is_warned_of(tree):
    def check(group):
        return next(each for each in group.attrs["checks"] if each["name"] == "water_values_training")

    keys = {"streamflow": False, "reservoirs.inflow": STUDY["streamflow"]["record"]}
    assert check(tree["reservoirs"])["level"] == "pass"
    assert check(hydroflow.lazy(STUDY, overrides=keys)["reservoirs"])["level"] == "warn"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"market": False}, "no prices to follow"),
        (lake_with(dead_storage=f"{FULL} m3"), "live storage"),
        (lake_with(release={"flow": "5 m3/s"}), "`release` rule"),
        ({"market.price.table": -HOURS[["price"]]}, "not above zero"),
    ],
)
def test_mistakes_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        hydroflow.lazy(STUDY, overrides=keys)
