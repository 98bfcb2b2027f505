"""Hourly schedules, against a linear programme and their own limits."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from hybrid_lp import Plant, best_schedule
from hypothesis import given
from hypothesis import strategies as st

from hydroflow import InputError
from hydroflow.models.hybrid import HybridPlant, Store, schedule

SEEDS = st.integers(0, 10**6)
SLACK = 1e-6


def random_case(seed, pond=True, stores=1):
    """Sizes may be zero, and prices negative, zero or equal. The last day may be cut short."""
    rng = np.random.default_rng(seed)
    hours = int(rng.integers(1, 120))

    def size(most):
        return float(rng.uniform(0, most) * (rng.random() > 0.15))

    price = (30 + 40 * np.sin(np.arange(hours) / 3.8) + rng.normal(0, 25, hours)).round(int(rng.integers(-1, 2)))
    inflow = rng.gamma(1, 1, hours) * size(80)
    series = {"inflow": inflow, "min_flow": np.minimum(inflow, size(30)), "renewable": rng.random(hours) * size(150)}
    kinds = [Store(size(80), size(600), rng.uniform(0.5, 1), size(20)) for _ in range(stores)]
    return HybridPlant(size(150), size(100), size(120), size(900) * pond, other_stores=kinds), price, series


def earned(plant, price, made):
    wear = sum(store.wear * output.clip(0).sum() for store, output in zip(plant.stores, made.stores, strict=True))
    return price @ made.export - wear


def best(plant, price, series):
    store = asdict(plant.stores[0]).values() if plant.stores else ()
    sizes = plant.export_limit, plant.import_limit, plant.turbine, plant.pond
    return best_schedule(Plant(*sizes, *store), price, **series)[0]


def assert_within(values, low, high):
    assert (values >= low - SLACK).all() and (values <= high + SLACK).all()


@given(SEEDS, st.integers(0, 3), st.sampled_from(["day_ahead", "perfect"]))
def test_every_limit_and_balance_holds(seed, stores, foresight):
    plant, price, series = random_case(seed, stores=stores)
    made = schedule(plant, price, foresight=foresight, **series)
    assert_within(made.export, -plant.import_limit, plant.export_limit)
    assert_within(made.hydro, 0, plant.turbine)
    assert_within(made.spill, 0, np.inf)
    assert_within(made.hydro + made.spill, series["min_flow"], np.inf)
    assert_within(np.cumsum(series["inflow"] - made.hydro - made.spill), 0, plant.pond)
    assert_within(made.renewable, 0, series["renewable"])
    assert_within(made.discharge[price < 0], 0, 0)
    for store, output in zip(plant.stores, made.stores, strict=True):
        one_way = store.round_trip**0.5
        assert_within(output, -store.power, store.power)
        assert_within(np.cumsum(np.where(output > 0, -output / one_way, -output * one_way)), 0, store.energy)


@given(SEEDS)
def test_a_pond_earns_what_the_programme_does(seed):
    plant, price, series = random_case(seed, stores=0)
    made = schedule(plant, price, foresight="perfect", **series)
    assert earned(plant, price, made) == pytest.approx(best(plant, price, series), rel=1e-7, abs=1e-4)


@given(SEEDS)
def test_a_store_earns_what_the_programme_does(seed):
    """On a full line the programme may still charge and discharge at once, to be rid of energy. A plant may not."""
    plant, price, series = random_case(seed, pond=False)
    plant = replace(plant, export_limit=plant.export_limit + 80 * bool(plant.import_limit))
    made = schedule(plant, price, foresight="perfect", **series)
    assert earned(plant, price, made) == pytest.approx(best(plant, price, series), rel=1e-7, abs=1e-4)


@given(SEEDS)
def test_a_store_beside_a_pond_loses_nothing_and_beats_no_programme(seed):
    plant, price, series = random_case(seed)
    alone = replace(plant, other_stores=())
    both, one = (earned(each, price, schedule(each, price, foresight="perfect", **series)) for each in (plant, alone))
    assert one - 1e-4 <= both <= best(plant, price, series) + 1e-4


@given(SEEDS)
def test_a_day_is_planned_without_later_prices_water_or_weather(seed):
    plant, price, series = random_case(seed, stores=2)
    later = np.where(np.arange(len(price)) < 48, 1.0, 0.3)
    first = schedule(plant, price, **series)
    second = schedule(plant, price * later, **{name: values * later for name, values in series.items()})
    assert np.array_equal(first.export[:48], second.export[:48])


def test_a_battery_by_hand():
    """It is paid to take 10 MWh, keeps 9, and gives 8.1 in the dearest hour."""
    plant = HybridPlant(10, 10, store_power=10, store_energy=9, round_trip=0.81, wear=5)
    made = schedule(plant, [-20, 4, 100, 60], foresight="perfect")
    assert made.export == pytest.approx([-10, 0, 8.1, 0])


def test_the_pond_keeps_water_for_a_minimum_flow_above_the_inflow():
    plant = HybridPlant(10, turbine=10, pond=20)
    made = schedule(plant, [90, 1, 1], inflow=[10, 0, 0], min_flow=3, foresight="perfect")
    assert made.hydro.tolist() == [4, 3, 3]


def test_the_order_of_the_stores_changes_nothing():
    plant, price, series = random_case(5, stores=3)
    swapped = replace(plant, other_stores=plant.other_stores[::-1])
    assert np.array_equal(schedule(plant, price, **series).stores, schedule(swapped, price, **series).stores[::-1])


def test_pandas_and_read_only_inputs():
    plant, price, series = random_case(3)
    price.flags.writeable = False
    labelled = {name: pd.Series(values) for name, values in series.items()}
    assert np.array_equal(schedule(plant, price, **series).export, schedule(plant, pd.Series(price), **labelled).export)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: schedule(HybridPlant(1), [1, np.nan]), "without gaps"),
        (lambda: schedule(HybridPlant(1), [1, 2], inflow=[1, 2, 3]), "each of 2 hours"),
        (lambda: schedule(HybridPlant(1), [1, 2], renewable=[1, -2]), "negative"),
        (lambda: schedule(HybridPlant(1), [1, 2], foresight="weekly"), "day_ahead"),
        (lambda: HybridPlant(1, pond=-1), "`pond` is -1"),
        (lambda: HybridPlant(1, round_trip=87), "round trip is 87"),
    ],
)
def test_mistakes_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
