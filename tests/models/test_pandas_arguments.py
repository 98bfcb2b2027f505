"""The public model functions take pandas objects as they take arrays, and all that a call needs is public."""

import dataclasses
import importlib
import inspect
import pkgutil
import typing

import numpy as np
import pandas as pd
import pytest
from helpers import made_up_flows

import hydroflow.models
from hydroflow import InputError
from hydroflow.models import climate, demand, design, reservoirs, scheduling, streamflow, wind

FLOW = made_up_flows()["upper"]
DAYS = FLOW.index.to_numpy().astype("datetime64[D]")
HOURS = pd.date_range("2001-01-01", "2003-01-01", freq="h", inclusive="left")
DATES = {
    "index": FLOW.index,
    "column": FLOW.reset_index()["date"],
    "periods": FLOW.index.to_period("D"),
    "zoned": FLOW.index.tz_localize("Asia/Tokyo"),
    "python": list(FLOW.index.date),
    "xarray": FLOW.to_xarray()["date"],
}
RIVER = reservoirs.River([reservoirs.Dam("lake", [0], pool=reservoirs.Pool(1e8), min_flow=150.0)])


def rng():
    return np.random.default_rng(1)


def synthetic(dates, flow):
    return streamflow.simulate(streamflow.fit(dates, flow), streamflow.Timeline(2026, 2), rng())


@pytest.mark.parametrize("kind", DATES)
def test_daily_flow(kind):
    dates, column = DATES[kind], FLOW.to_numpy()[:, None]
    np.testing.assert_array_equal(synthetic(dates, FLOW), synthetic(DAYS, column))
    ours, theirs = reservoirs.simulate(RIVER, dates, FLOW), reservoirs.simulate(RIVER, DAYS, column)
    np.testing.assert_equal(dataclasses.asdict(ours), dataclasses.asdict(theirs))
    site = design.Site(design.Curve([0.0], [0.0]), design.Curve([1.0], [0.9]))
    plants = design.Grid(site, np.array([40.0]), np.array([200.0]))
    expected = design.simulate(plants, column[:, 0], design.Steps.of(DAYS)).annual_energy
    for steps in (dates, design.Steps.of(dates)):
        np.testing.assert_array_equal(design.simulate(plants, FLOW, steps).annual_energy, expected)


def test_months_may_be_named_by_their_last_day():
    starts, ends = FLOW.resample("MS").mean(), FLOW.resample("ME").mean()
    np.testing.assert_array_equal(synthetic(ends.index, ends.to_frame()), synthetic(starts.index.values, starts.values))


def test_hourly_records():
    share = pd.Series(rng().uniform(0, 1, len(HOURS)), HOURS)
    warmth = pd.Series(np.repeat(rng().normal(10, 8, 730), 24), HOURS)
    load, year = 5000 + 100 * share + (warmth - 15) ** 2, demand.Timeline(2001, 1)
    ours, theirs = wind.fit(HOURS.tz_localize("Etc/GMT+8"), share), wind.fit(HOURS.values, share.values)
    np.testing.assert_array_equal(wind.simulate(ours, year, rng()), wind.simulate(theirs, year, rng()))
    daily = warmth.resample("D").mean()[:365]
    ours = demand.simulate(demand.fit(HOURS, load, warmth), daily.index, daily, rng())
    theirs = demand.simulate(demand.fit(HOURS.values, load.values, warmth.values), year.days, daily.values, rng())
    np.testing.assert_array_equal(ours, theirs)
    series = (300 * daily[:2].abs(), 0 * daily[:2] + 9000, load[:48], 4000 * share[:48])
    ours, theirs = (scheduling.schedule(scheduling.Grid(100.0), *each) for each in (series, [s.values for s in series]))
    np.testing.assert_equal(dataclasses.asdict(ours), dataclasses.asdict(theirs))


def test_annual_series_are_taken_by_position():
    runoff = FLOW.resample("YS").mean()
    generation = pd.Series(3 * runoff.values + rng().normal(0, 5, 12))
    ours, theirs = climate.fit(runoff, generation), climate.fit(runoff.values, generation.values)
    np.testing.assert_array_equal(
        climate.simulate(ours, runoff).expected, climate.simulate(theirs, runoff.values).expected
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: streamflow.fit(FLOW.index[::-1], FLOW), "out of order"),
        (lambda: streamflow.fit(FLOW.index, FLOW[1:]), "wrong shape"),
        (lambda: streamflow.fit(range(len(FLOW)), FLOW), "not all dates"),
        (lambda: streamflow.fit(FLOW.index, FLOW.astype("Float64").mask(FLOW > 300)), "gaps"),
        (lambda: reservoirs.simulate(RIVER, FLOW.index[::30], FLOW[::30]), "not consecutive"),
        (lambda: wind.fit(HOURS.tz_localize("UTC").tz_convert("Europe/Oslo"), np.zeros(len(HOURS))), "clock changes"),
    ],
)
def test_what_would_be_misread_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def own_classes(annotation):
    if inspect.isclass(annotation) and annotation.__module__.startswith("hydroflow."):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from own_classes(inner)


@pytest.mark.parametrize(
    "name", [found.name for found in pkgutil.iter_modules(hydroflow.models.__path__) if found.ispkg]
)
def test_all_that_a_call_needs_is_public(name):
    package = importlib.import_module(f"hydroflow.models.{name}")
    public = [getattr(package, each) for each in package.__all__]
    hints = [typing.get_type_hints(each) for each in public if inspect.isfunction(each)]
    made = {kind for each in hints for kind in own_classes(each.pop("return"))}
    needed = [kind for each in hints for annotation in each.values() for kind in own_classes(annotation)]
    for kind in needed:  # which grows
        assert kind in public
        fields = () if kind in made else typing.get_type_hints(kind).values()
        needed += {inner for annotation in fields for inner in own_classes(annotation)} - set(needed)
