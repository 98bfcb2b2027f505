"""Any trajectory's hourly dispatch, rebuilt from a finished store alone."""

from dataclasses import fields
from functools import cache

import xarray as xr

from hydroflow.errors import InputError, suggestion
from hydroflow.on_demand import OnDemand
from hydroflow.stages.oversupply.simulation import Simulation
from hydroflow.stages.shared.period import stored_period
from hydroflow.stages.wind.plan import ensemble_from_store
from hydroflow.store.groups import Store
from hydroflow.store.variables import dates, labelled
from hydroflow.study.keys import StudyKeys

_LONG_NAMES = {
    "demand": "load",
    "export": "exports",
    "charging": "power into storage, negative when it gives back",
    "hydro": "hydro output",
    "wind": "wind output after curtailment",
    "thermal": "thermal output, and any imports or forgone exports",
    "curtailment": "curtailed wind",
    "spill_within_caps": "hydro spilled within the gas caps for want of room, as a daily mean",
    "spill_above_caps": "hydro spilled above the gas caps",
}


def rebuild_dispatch(store: Store, study: StudyKeys, trajectory: int, scenario: int | str) -> xr.Dataset:
    url, root = store.url, store.attributes()
    if not study.section("oversupply"):
        raise InputError("this run has no oversupply stage, so no dispatch. Give the store of one that has.", url)
    if not study.store_daily:
        remedy = "Run it again with store_daily = true. Fewer trajectories will do, as each stays the same."
        raise InputError(f"this store lacks the daily series that the hours are built from. {remedy}", url)
    if not 0 <= trajectory < study.trajectories:
        raise InputError(f"there is no trajectory {trajectory}. Choose one from 0 to {study.trajectories - 1}.", url)
    wind = ensemble_from_store(store.dataset("wind"))
    period = stored_period(store.dataset("oversupply"), study.timeline)
    simulation = Simulation.of(study.section("oversupply"), study.section("calibration"), period, root["seed"], wind)
    chosen = simulation.scenarios[_position(scenario, [s.name for s in simulation.scenarios], url)]
    groups = OnDemand(root["stages"], cache(store.dataset))
    inputs = simulation.hourly_inputs(slice(trajectory, trajectory + 1), groups)
    arrays = {name: array.values for name, array in inputs.items()}
    (dispatch,) = simulation.dispatches(range(trajectory, trajectory + 1), [chosen], arrays)
    return xr.Dataset(
        {f.name: labelled("time", getattr(dispatch, f.name), "MW", _LONG_NAMES[f.name]) for f in fields(dispatch)},
        {"time": dates("time", period.hours, "start of the hour, in local standard time")},
        {"trajectory": trajectory, "scenario": chosen.name},
    )


def _position(scenario: int | str, names: list[str], url: str) -> int:
    if isinstance(scenario, str):
        if scenario not in names:
            raise InputError(f"there is no scenario '{scenario}'. {suggestion(scenario, names)}", url)
        return names.index(scenario)
    if not 0 <= scenario < len(names):
        raise InputError(f"there is no scenario {scenario}. Choose one from 0 to {len(names) - 1}.", url)
    return scenario
