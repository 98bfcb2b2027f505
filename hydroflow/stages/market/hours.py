"""Any trajectory's hours, and what a store keeps so that they can be rebuilt from it alone."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from hydroflow.arrays import Dates, Floats
from hydroflow.errors import InputError
from hydroflow.models.hybrid import Store as EnergyStore
from hydroflow.models.hybrid.parts import Days, Parts, Turbines
from hydroflow.models.hybrid.years import RecordedYears, RunDays
from hydroflow.money import Money
from hydroflow.stages.market.section import MarketSection
from hydroflow.stages.shared.hourly import hour_axis
from hydroflow.store.groups import Store
from hydroflow.store.variables import dates, labelled
from hydroflow.study.keys import StudyKeys

_RECORD = ("recorded_day", "hour")
_KINDS = {
    "output": ("{}", "output of {}"),
    "curtailed": ("{}_curtailed", "output that {} spills for a full line or a negative price"),
    "charged": ("{}_charge", "power that {} takes to store"),
}


def parts_of(section: MarketSection, turbines: Turbines | None) -> Parts:
    return Parts(
        (section.export_limit, section.import_limit),
        turbines,
        tuple((name, keys.capacity) for name, keys in section.renewables.items()),
        tuple((name, EnergyStore(**dict(keys))) for name, keys in section.stores.items()),
        section.foresight,
        section.realised_gain,
    )


def stored_model(parts: Parts, record: RecordedYears, run: RunDays, money: Money) -> xr.Dataset:
    found = {
        "time": dates("time", run.days, "start of the day"),
        "recorded_day": dates("recorded_day", record.calendar.days, "start of the recorded day"),
        "hour": hour_axis(),
        "first_month": labelled((), run.first_month, "1", "month in which the years start"),
        "recorded_first_month": labelled((), record.calendar.first_month, "1", "month in which recorded years start"),
        "observed_price": labelled(_RECORD, record.price, money.price_units, "recorded price at the study's level"),
    }
    for name, shares in record.shares.items():
        found[f"observed_{name}"] = labelled(_RECORD, shares, "1", f"{name} output as a share of capacity")
    if turbines := parts.turbines:
        found |= {
            "date": labelled("date", np.arange(len(turbines.least_load)), "1", "place in a year of 365 days"),
            "pond": labelled((), turbines.pond, "MWh", "water that may be held back overnight"),
            "uses_lake": labelled(
                (), int(turbines.uses_lake), "1", "1 if a day's release may leave in any of its hours"
            ),
            "least_load": labelled("date", turbines.least_load, "1", "least flow as a share of the greatest output"),
            "least_share": labelled("date", turbines.least_share, "1", "least flow as a share of the day's water"),
        }
    return xr.Dataset(found)


def trajectory_days(record: RecordedYears, run: RunDays, data: xr.Dataset, water: Floats, turbine: Floats) -> Days:
    """`data` is one trajectory of the stage's results."""
    rows = record.rows_of(run, np.searchsorted(record.years, data["recorded_year"].values))
    return Days(record, rows, water.astype(float), turbine.astype(float))


def hours_of(parts: Parts, days: Days, run: RunDays, data: xr.Dataset) -> xr.Dataset:
    made = parts.run(days)
    price = days.price * data["price_factor"].values[run.year_index, None]
    found = {
        "price": labelled("time", price.ravel(), data["market_price"].attrs["units"], "market price, real"),
        "export": labelled("time", made.export, "MW", "power through the connection, negative for imports"),
    }
    for (kind, name), values in parts.hours(days, made).items():
        label, long_name = (text.format(name) for text in _KINDS[kind])
        found[label] = labelled("time", values.ravel(), "MW", long_name)
    return xr.Dataset(found, {"time": dates("time", run.hours, "start of the hour, in local standard time")})


def rebuild_hours(store: Store, study: StudyKeys, trajectory: int) -> xr.Dataset:
    if not study.section("market"):
        raise InputError("this run has no market stage. Give the store of one that has.", store.url)
    data = store.dataset("market")
    if not 0 <= trajectory < (count := data.sizes["trajectory"]):
        raise InputError(f"there is no trajectory {trajectory}. Choose one from 0 to {count - 1}.", store.url)
    data, turbines = data.isel(trajectory=trajectory), None
    run = RunDays(_days(data["time"]), int(data["first_month"]))
    daily: Mapping[str, Floats] = dict.fromkeys(("water", "turbine"), np.zeros(len(run.days)))
    if "pond" in data:
        if not study.store_daily:
            remedy = "Run it again with store_daily = true. Fewer trajectories will do, as each stays the same."
            raise InputError(f"this store lacks the daily series that the hours are built from. {remedy}", store.url)
        least = (tuple(data[name].values.tolist()) for name in ("least_load", "least_share"))
        turbines = Turbines(float(data["pond"]), bool(data["uses_lake"]), *least)
        source = data if "water" in data else store.dataset("reservoirs").isel(trajectory=trajectory)
        names = ("water", "turbine") if "water" in data else ("hydro", "max_output")
        daily = {key: source[name].values for key, name in zip(daily, names, strict=True)}
    parts = parts_of(study.section("market"), turbines)
    shares = {name: data[f"observed_{name}"].values for name, _ in parts.renewables}
    calendar = RunDays(_days(data["recorded_day"]), int(data["recorded_first_month"]))
    days = trajectory_days(RecordedYears(calendar, data["observed_price"].values, shares), run, data, **daily)
    return hours_of(parts, days, run, data).assign_attrs(trajectory=trajectory)


def _days(axis: xr.DataArray) -> Dates:
    return axis.values.astype("datetime64[D]")
