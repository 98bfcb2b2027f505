"""What the reservoirs stage stores for every trajectory, and what is known before the run."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.calendar import MONTH_STARTS
from hydroflow.models.reservoirs import Pool
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.models.reservoirs.requirements import requirements_of
from hydroflow.models.reservoirs.rules import initial_storage, operating_storage
from hydroflow.models.reservoirs.seasons import by_date
from hydroflow.stages.reservoirs.thresholds import Threshold
from hydroflow.stages.shared.period import year_coordinates
from hydroflow.store.variables import Variable, dates, labelled, month_axis, trajectory_axis, year_axis

_STATES_AT_ONCE = 4096
_BY_DAY, _BY_DAM = ("trajectory", "time"), ("trajectory", "year", "dam")
_BY_MONTH, _BY_REQUIREMENT = ("trajectory", "year", "month"), ("trajectory", "year", "requirement")
_OF_TRAJECTORY, _OF_STORED_DAMS = ("trajectory", "requirement"), (*_BY_DAY, "stored_dam")
OF_RELEASES = ("tier_cut", "hedging_cut", "unplanned_days")
VARIABLES = {
    "hydro": Variable(_BY_DAY, "MW", "daily mean hydro output of the balancing area, before any spill for oversupply"),
    "must_run": Variable(_BY_DAY, "MW", "hydro output that cannot be spilled within the gas caps"),
    "max_output": Variable(_BY_DAY, "MW", "output of all usable turbines at the day's heads"),
    "mean_hydro": Variable(("trajectory", "year"), "MW", "yearly mean of the hydro output"),
    "mean_must_run": Variable(("trajectory", "year"), "MW", "yearly mean of the must-run hydro output"),
    "energy": Variable(_BY_DAM, "MWh", "energy generated in the year"),
    "inflow": Variable(_BY_DAM, "m3", "water that reached the dam in the year"),
    "outflow": Variable(_BY_DAM, "m3", "water that passed the dam in the year, spill included"),
    "spill": Variable(_BY_DAM, "m3", "outflow that did not pass the turbines, overflow included"),
    "overflow": Variable(_BY_DAM, "m3", "spill that a full pool forced"),
    "peak_outflow": Variable(_BY_DAM, "m3 s-1", "highest daily outflow of the year"),
    "environmental_cost": Variable(("trajectory", "year"), "MWh", "energy of all dams lost to environmental flows"),
    "shortfall": Variable(_BY_DAM, "m3", "negative inflow that found no water to take"),
    "min_flow_deficit": Variable(_BY_DAM, "m3", "water by which the outflow missed the minimum flow"),
    "evaporation": Variable(_BY_DAM, "m3", "net evaporation and seepage"),
    "withdrawn": Variable(_BY_DAM, "m3", "water withdrawn, before any of it returns"),
    "withdrawal_deficit": Variable(_BY_DAM, "m3", "water that withdrawals asked for and did not get"),
    "short_days": Variable(_BY_DAM, "1", "days on which a minimum flow, release or withdrawal was missed", "int16"),
    # A year's flow may be below the last digit of a large lake in single precision.
    "storage": Variable(_BY_DAM, "m3", "storage at the end of the year", "float64"),
    "least_storage": Variable(_BY_DAM, "m3", "least storage at the end of any day of the year", "float64"),
    "monthly_energy": Variable((*_BY_MONTH, "dam"), "MWh", "energy generated in the month"),
    "monthly_storage": Variable((*_BY_MONTH, "pool"), "m3", "storage at the end of the month"),
    "monthly_level": Variable((*_BY_MONTH, "pool"), "m", "level at the end of the month; NaN without a forebay"),
    "daily_storage": Variable(_OF_STORED_DAMS, "m3", "storage at the end of the day", is_asked_for=True),
    "daily_level": Variable(_OF_STORED_DAMS, "m", "level at the day's end; NaN without a forebay", is_asked_for=True),
    "daily_outflow": Variable(_OF_STORED_DAMS, "m3 s-1", "mean outflow of the day, spill included", is_asked_for=True),
    "demand": Variable(_BY_REQUIREMENT, "m3", "water that the requirement asks for before any cut, or allows"),
    "tier_cut": Variable(_BY_REQUIREMENT, "m3", "part of a release's deficit that its tiers planned"),
    "hedging_cut": Variable(_BY_REQUIREMENT, "m3", "part of a release's deficit that hedging or other limits planned"),
    "unplanned_days": Variable(_BY_REQUIREMENT, "1", "days on which even the planned release failed", "int16"),
    "failed_days": Variable(_BY_REQUIREMENT, "1", "days on which the requirement was not met in full", "int16"),
    "deficit": Variable(_BY_REQUIREMENT, "m3", "water lacking for the requirement, or above a flood limit"),
    "longest_failure": Variable(_OF_TRAJECTORY, "1", "most days in a row on which the requirement fails", "int32"),
    "worst_deficit": Variable(_OF_TRAJECTORY, "m3 s-1", "requirement's largest deficit on one day"),
    "worst_year_shortage": Variable(_OF_TRAJECTORY, "1", "largest deficit of a whole year, as a share of its demand"),
    "spells": Variable(_OF_TRAJECTORY, "1", "number of unbroken spells of failure", "int32"),
    "worst_spell_deficit": Variable(_OF_TRAJECTORY, "m3", "largest deficit of one unbroken spell of failure"),
    "worst_spell_days": Variable(_OF_TRAJECTORY, "1", "days of that spell", "int32"),
    "worst_spell_start": Variable(_OF_TRAJECTORY, "1", "position along time of that spell's first day", "int32"),
}


def frame_of(ensemble: RiverEnsemble, trajectories: int, thresholds: Sequence[Threshold]) -> xr.Dataset:
    """It has the dimensions `pool`, `stored_dam`, `requirement` and `threshold` only where there are any."""
    river, timeline, initial = ensemble.river, ensemble.flows.timeline, _initial_storage(ensemble, trajectories)
    in_area = [int(bool(dam.plant and dam.plant.in_balancing_area)) for dam in river.dams]
    variables = {
        "trajectory": trajectory_axis(trajectories),
        "time": dates("time", timeline.days, "start of the day"),
        "year": year_axis(timeline.labels),
        "month": month_axis(),
        "dam": labelled("dam", river.names, "1", "dam"),
        "initial_storage": labelled("dam", initial, "m3", "storage at the start of the first year"),
        "in_balancing_area": labelled("dam", in_area, "1", "1 where the dam's output counts towards hydro"),
    }
    if pools := {dam.name: dam.pool for dam in river.dams if dam.pool}:
        variables["pool"] = labelled("pool", list(pools), "1", "dam that stores water")
        variables |= _limits(list(pools.values()))
    if ensemble.daily_dams:
        variables["stored_dam"] = labelled("stored_dam", ensemble.daily_dams, "1", "dam whose days are stored")
    if labels := [requirement.label for requirement in requirements_of(river)]:
        variables["requirement"] = labelled("requirement", labels, "1", "flow to deliver or to stay under")
    if thresholds:
        storages = [threshold.storage for threshold in thresholds]
        variables["threshold"] = labelled("threshold", [t.label for t in thresholds], "1", "level that is watched")
        variables["threshold_storage"] = labelled("threshold", storages, "m3", "storage at the threshold's level")
        places = [list(pools).index(threshold.dam) for threshold in thresholds]
        variables["threshold_pool"] = labelled("threshold", places, "1", "position of the level's dam along pool")
    return xr.Dataset(variables).assign_coords(year_coordinates(timeline))


def _initial_storage(ensemble: RiverEnsemble, count: int) -> Floats:
    """By dam. Where the trajectories start apart, their mean."""
    if ensemble.start is None:
        return initial_storage(ensemble.river, ensemble.flows.timeline.days[0])
    parts = (range(count)[first : first + _STATES_AT_ONCE] for first in range(0, count, _STATES_AT_ONCE))
    return np.asarray(sum(ensemble.start(ensemble.river, part).storage.sum(axis=0) for part in parts) / count)


def _limits(pools: Sequence[Pool]) -> dict[str, xr.Variable]:
    def at_month_ends(curves: Sequence[Floats], long_name: str) -> xr.Variable:
        return labelled(("month", "pool"), np.transpose(curves)[MONTH_STARTS[1:] - 1], "m3", long_name)

    return {
        "full_storage": labelled("pool", [pool.full for pool in pools], "m3", "content of the full pool"),
        "dead_storage": labelled("pool", [pool.dead for pool in pools], "m3", "content that cannot be released"),
        "operating_curve": at_month_ends([operating_storage(p) for p in pools], "storage aimed for at the month's end"),
        "flood_curve": at_month_ends([deepest_flood_curve(p) for p in pools], "lowest flood curve at the month's end"),
    }


def deepest_flood_curve(pool: Pool) -> Floats:
    """The m3 on each date; the full pool where it has no flood curve."""
    curves = [curve for _, curve in pool.flood_control.curves] if pool.flood_control else [[(0, pool.full)]]
    return np.asarray(np.min([by_date(curve) for curve in curves], axis=0))
