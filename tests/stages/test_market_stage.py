"""The market stage, against schedules made by hand from its inputs."""

import numpy as np
import pandas as pd
import pytest
from headlines import assert_worked_again
from helpers import made_up_flows
from market_inputs import made_up_hours
from typer.testing import CliRunner

import hydroflow
from hydroflow import InputError, plots
from hydroflow.cli import app
from hydroflow.models.hybrid import HybridPlant, schedule
from hydroflow.queries.findings import headlines

HOURS, FLOWS = made_up_hours(2021, 2), made_up_flows(sites=("river",))
PER_FLOW = 0.44145  # MW for each m3/s
BATTERY = {"power": "30 MW", "energy": "90 MWh", "round_trip": 0.87, "wear": 5}
DAM = {"sites": ["river"], "head": "50 m", "turbine_flow": "250 m3/s", "min_flow": "20 m3/s"}
DESIGN = {"operating_levels": ["50 m"], "design_discharges": ["250 m3/s"], "tailwater": "0 m"}
STUDY = {
    "seed": 1,
    "trajectories": 3,
    "years": 2,
    "streamflow": {"record": {"table": FLOWS, "unit": "m3/s"}},
    "reservoirs": {"dams": {"weir": DAM}},
    "market": {
        "price": {"table": HOURS[["price"]], "unit": "EUR/MWh"},
        "export_limit": "120 MW",
        "import_limit": "10 MW",
        "pond": "4 h",
        "solar": {"capacity": "80 MW", "record": {"table": HOURS[["solar"]]}},
        "stores": {"battery": BATTERY},
    },
    "revenue": {"price": "market", "record_inflation": 0.0, "escalation": 0.1, "discount_rate": 0.05},
}
PROJECT = {"currency": "EUR", "tariff": "revenue", "capex": 1e6, "construction": 1, "life": 2, "discount_rate": 0.05}
DIRECT = {"workers": 0, "prefect": False, "report": False}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    hydroflow.run(
        STUDY, out := tmp_path_factory.mktemp("market") / "run.zarr", overrides={"market.shortcut": False}, **DIRECT
    )
    return out


@pytest.fixture(scope="module")
def model():
    return hydroflow.prepare(STUDY)


def result(model, path, **keys):
    return model.evaluate({key.replace("__", "."): value for key, value in keys.items()}, [path])[path]


def warned(study, keys):
    checks = hydroflow.lazy(study, overrides=keys)["market"].attrs["checks"]
    return {check["name"]: check["message"] for check in checks if check["level"] != "pass"}


def by_hand(tree, trajectory, pond=4, solar=80, battery=30, hydro=1, foresight="day_ahead"):
    """Each hour's price, solar output on offer, and schedule."""
    hours = pd.concat([HOURS.loc[str(year)] for year in tree["market/recorded_year"].values[trajectory]])
    flow = tree["streamflow/flow"].values[trajectory, :, 0].astype(float)
    water = np.repeat(np.minimum(flow, 250) * PER_FLOW, 24) * hydro
    plant = HybridPlant(120, 10, 250 * PER_FLOW, pond * 250 * PER_FLOW, battery, 90, 0.87, 5)
    series = {"inflow": water, "min_flow": np.minimum(water, 20 * PER_FLOW), "renewable": solar * hours.solar.values}
    made = schedule(plant, hours.price, foresight=foresight, **series)
    return hours.price.values * np.repeat([1, 1.1], 8760), series["renewable"], made


def earned(tree, **plant):
    """A year, by trajectory."""
    runs = (by_hand(tree, trajectory, **plant) for trajectory in range(3))
    return np.array([price @ made.export - 5 * made.discharge.sum() for price, _, made in runs]) / 2


def test_every_headline_follows_from_the_hours(store):
    tree = hydroflow.open(store)
    runs, whole = [by_hand(tree, trajectory) for trajectory in range(3)], earned(tree)
    price, offered = (np.concatenate([run[place] for run in runs]) for place in (0, 1))
    made = {
        name: np.concatenate([getattr(run[2], name) for run in runs])
        for name in ("hydro", "renewable", "discharge", "charge", "spill")
    }
    gain = (whole - earned(tree, pond=0, battery=0)).mean()
    expected = {
        "market_revenue": whole.mean(),
        "market_price": price.mean(),
        "shifting_gain": gain,
        "fleet_revenue": whole.mean() - 0.45 * gain,
        "foresight_gain": earned(tree, foresight="perfect")[0] / whole[0] - 1,
        ("curtailed_share", "hydro"): made["spill"].sum() / (made["spill"] + made["hydro"]).sum(),
        ("curtailed_share", "solar"): 1 - made["renewable"].sum() / offered.sum(),
    }
    for name in ("hydro", "solar", "pond", "battery"):
        added = whole - earned(tree, **{name: 0})
        expected |= {
            ("added_revenue", name): added.mean(),
            ("added_range", name): tuple(np.quantile(added, [0.05, 0.95])),
        }
    for name, output in (("hydro", made["hydro"]), ("solar", made["renewable"]), ("battery", made["discharge"])):
        costs = (price @ made["charge"] + 5 * output.sum()) * (name == "battery")
        expected |= {
            ("captured_price", name): price @ output / output.sum(),
            ("part_revenue", name): (price @ output - costs) / 6,
        }
    assert_worked_again(tree, "market", expected, rel=1e-3)
    assert tree["revenue/revenue"].values.mean(axis=1) == pytest.approx(whole, rel=1e-5)
    assert tree["market/part_revenue"].values.sum(axis=-1) == pytest.approx(tree["market/revenue"].values, rel=1e-5)
    assert tree["revenue/revenue"].attrs["units"] == "EUR_2026"


def test_any_trajectorys_hours_come_from_the_store_and_can_be_exported(store, tmp_path):
    price, _, made = by_hand(hydroflow.open(store), 2)
    hours = hydroflow.dispatch(store, 2)
    assert hours["price"].values == pytest.approx(price)
    assert (hours["price"] * hours["export"]).sum() == pytest.approx(price @ made.export, rel=1e-5)
    words = ["hours", str(store), "--trajectory", "2", "-o", str(tmp_path / "hours.csv")]
    assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0
    table = pd.read_csv(tmp_path / "hours.csv")
    assert table["battery (MW)"].to_numpy() == pytest.approx(hours["battery"].values, abs=1e-3)
    with pytest.raises(InputError, match="from 0 to 2"):
        hydroflow.dispatch(store, 3)


def test_the_typical_week_is_one_of_the_first_trajectory(store):
    tree = hydroflow.open(store)
    week = hydroflow.dispatch(store, 0).sel(time=tree["market/week_time"].values)
    assert tree["market/week_output"].values.sum(axis=1) == pytest.approx(week["export"].values, abs=1e-3)
    assert plots.typical_week(tree).axes[0].get_xticklabels()[0].get_text() == "Mon"
    assert len(plots.added_revenue(tree).axes[0].patches) == 3


def test_the_shortcut_is_near_direct_dispatch_with_a_head_that_changes():
    lake = {"full_storage": "900 hm3", "forebay": [["0 hm3", "25 m"], ["900 hm3", "60 m"]], "tailwater": "0 m"}
    dam = {key: DAM[key] for key in DAM.keys() - {"head"}} | lake | {"release": {"flow": "150 m3/s"}}
    study = STUDY | {"reservoirs": {"dams": {"lake": dam}}}
    model, paths = hydroflow.prepare(study), ["market/revenue", "market/added_revenue", "reservoirs/max_output"]
    quick, direct = (model.evaluate({"market.shortcut": way}, paths) for way in (True, False))
    assert quick[paths[2]].min() < 0.6 * quick[paths[2]].max()
    assert quick[paths[0]].values == pytest.approx(direct[paths[0]].values, rel=0.015)
    assert quick[paths[1]].values.mean((0, 1)) == pytest.approx(direct[paths[1]].values.mean((0, 1)), rel=0.1)
    error = quick[paths[1]].values[0, :, -1].sum() / direct[paths[1]].values[0, :, -1].sum() - 1
    assert result(model, "market/appraised_error", market__appraise=["battery"]) == pytest.approx(error, abs=1e-4)


def test_a_share_of_the_gain_lies_between_flat_and_ideal(model):
    ideal, gain = result(model, "market/revenue").values, result(model, "market/shifting_gain").values
    assert result(model, "market/revenue", market__realised_gain=0.5).values == pytest.approx(
        ideal - gain / 2, rel=1e-5
    )


def test_a_stated_price_sets_the_level_and_its_link_to_water():
    level = STUDY | {"revenue": {"price": 40, "escalation": 0.1, "discount_rate": 0.05}}
    assert hydroflow.lazy(level)["market/market_price"].values == pytest.approx(np.tile([40, 44], (3, 1)), rel=1e-5)
    process = {"mean": 40, "volatility": 0.2, "water_elasticity": -0.8}
    study = STUDY | {"revenue": {"price": process, "discount_rate": 0.05}}
    hourly, monthly = (
        hydroflow.lazy(study, overrides=keys)["revenue/market_price"].values for keys in ({}, {"market": False})
    )
    assert hourly == pytest.approx(monthly, rel=1e-3)


def test_an_added_part_gets_the_npv_of_what_it_adds(model):
    keys = {"market.appraise": ["battery"], "feasibility": PROJECT}
    found = model.evaluate(keys, ["market/added_revenue", "revenue/revenue", "feasibility/trajectory_npv"])
    added = found["market/added_revenue"].sel(addition="battery").values
    assert found["revenue/revenue"].values == pytest.approx(added, rel=1e-5)
    assert found["feasibility/trajectory_npv"].values == pytest.approx(-1e6 / 1.05 + added[:, 1] / 1.05**2, rel=1e-4)


def test_a_contract_takes_its_share_of_the_hourly_value(model):
    keys = {"revenue.contract": {"price": 70, "share": 0.25}}
    found = model.evaluate(keys, ["revenue/revenue", "market/revenue", "market/energy"])
    expected = 0.75 * found["market/revenue"].values + 0.25 * 70 * found["market/energy"].values
    assert found["revenue/revenue"].values == pytest.approx(expected)


def test_a_designed_plant_earns_what_the_same_dam_does(model, tmp_path):
    design = DESIGN | {"design_discharges": ["50 m3/s", "250 m3/s", "400 m3/s"]}
    keys = {"reservoirs": False, "design": design, "market.design_discharge": "250 m3/s", "market.min_flow": "20 m3/s"}
    tree = hydroflow.run(STUDY, tmp_path / "run.zarr", overrides=keys, **DIRECT)
    capacity = next(each for each in headlines(tree, "design") if each.key == "capacity")
    assert capacity.value == pytest.approx(250 * PER_FLOW)  # of the plant that [market] chose
    assert tree["market/revenue"].values == pytest.approx(result(model, "market/revenue").values, rel=1e-4)
    hours = hydroflow.dispatch(tmp_path / "run.zarr", 1)
    assert (hours["hydro"] + hours["hydro_curtailed"]).min() >= 20 * PER_FLOW - 1e-4


def test_only_the_dams_named_are_behind_the_connection(model):
    keys = {
        "reservoirs.dams.weir.downstream": "low",
        "reservoirs.dams.low": {"sites": [], "head": "9 m", "turbine_flow": "90 m3/s"},
    }
    found = model.evaluate(keys | {"revenue.dams": ["weir"]}, ["market/revenue"])["market/revenue"]
    assert found.values == pytest.approx(result(model, "market/revenue").values, rel=1e-5)


def test_solar_alone_on_the_years_of_its_record_earns_their_prices():
    market = {key: STUDY["market"][key] for key in ("price", "solar")} | {"export_limit": "50 MW"}
    found = hydroflow.lazy({"start_year": 2021, "years": 2, "trajectories": 1, "market": market})["market/revenue"]
    cash = (80 * HOURS.solar).clip(upper=50) * HOURS.price.clip(lower=0)
    assert found.values[0] == pytest.approx(cash.groupby(cash.index.year).sum().to_numpy(), rel=1e-5)


def test_sun_in_utc_takes_the_zone_of_the_prices():
    utc = HOURS.tz_localize("Etc/GMT-1").tz_convert("UTC")
    keys = {
        "market.price": {"table": utc[["price"]], "timezone": "Europe/Berlin"},
        "market.solar.record.table": utc[["solar"]],
    }
    keys |= {"market.pond": "0 h", "market.shortcut": False}
    assert hydroflow.lazy(STUDY, overrides=keys)["market/observed_solar"].values.ravel() == pytest.approx(
        HOURS.solar.values
    )


def test_gaps_few_years_and_other_years_of_weather_are_reported():
    gappy = HOURS[["price"]].copy()
    gappy.iloc[1000:1030] = np.nan
    earlier = HOURS[["solar"]].set_axis(HOURS.index - pd.DateOffset(years=4))
    found = warned(STUDY, {"market.price.table": gappy, "market.solar.record.table": earlier, "market.shortcut": False})
    assert {"hours_filled", "market_years", "weather_of_other_years"} <= found.keys()
    assert "30 hours of longer gaps" in found["hours_filled"]


def test_years_whose_shapes_decide_the_answer_are_warned_of(tmp_path):
    calm = HOURS[["price"]].copy()
    calm.loc["2021"] = 50 + 0.2 * (calm.loc["2021"] - 50)
    tree = hydroflow.run(STUDY, tmp_path / "run.zarr", overrides={"market.price.table": calm}, **DIRECT)
    assert any("on the prices of 2021 as on those of 2022" in text for text in tree["market"].attrs["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"market": False}, r"Add a \[market\]"),
        ({"market.price.table": HOURS[["price"]].resample("D").mean()}, "not hourly"),
        ({"market.price.table": HOURS[["price"]].iloc[:5000]}, "at least one whole year"),
        ({"market.years": [1990, 1991]}, "no year in 1990-1991"),
        ({"market.pond": 6}, 'like "6 h"'),
        ({"market.stores.solar": BATTERY}, "cannot name a store"),
        ({"market.appraise": ["batery"]}, "battery"),
        ({"market.min_flow": "5 m3/s"}, "their own minimum"),
        ({"reservoirs": False}, "no turbines"),
        ({"revenue.currency": "USD"}, "in EUR"),
        ({"feasibility": PROJECT | {"capex": "design"}}, "give the cost"),
    ],
)
def test_mistakes_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        hydroflow.lazy(STUDY, overrides=keys)
