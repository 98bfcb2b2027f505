"""From the `[reservoirs]` section and a flow record to the river that the model runs."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from hydroflow.calendar import Timeline, year_of
from hydroflow.checks import Check, warning
from hydroflow.errors import InputError, at, suggestion
from hydroflow.models.reservoirs import ControlPoint, Dam, FishSpill, FloodControl, Plant, Pool, River
from hydroflow.models.reservoirs.ensemble import RecordedFlows
from hydroflow.models.reservoirs.river import Knots, Season
from hydroflow.stages.reservoirs.section import (
    ControlPointSection,
    DamSection,
    FishSpillSection,
    ReservoirsSection,
    date_number,
)


def river_of(section: ReservoirsSection, sites: Sequence[str]) -> River:
    """The river, whose dams take their inflow from a record with the columns `sites`."""
    river = River(
        [_dam(name, dam, sites) for name, dam in section.dams.items()],
        usable_turbine_share=section.usable_turbine_share,
        unmodelled_share=section.unmodelled_share,
        approach_days=section.approach_days,
        look_ahead_days=section.look_ahead_days,
        steady_refill=section.steady_refill,
        smoothing_days=section.smoothing_days,
        forecast_error=section.forecast_error,
        control_point=_control_point(section.control_point) if section.control_point else None,
    )
    _check_names(river, section)
    _check_sites(river, sites)
    return river


def consecutive_years(record: pd.DataFrame, first_month: int, check: Callable[[Check], None]) -> RecordedFlows:
    """The longest unbroken run of a record's whole years, by day. A month's flow holds for all its days."""
    years = np.unique(year_of(record.index.to_numpy(), first_month))
    if not len(years):
        raise InputError("the flow record has no whole year. Give a longer one, or check `year_start_month`.")
    run = max(reversed(np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)), key=len)
    if len(run) < len(years):
        message = (
            f"The flow record lacks some years, so only {run[0]} to {run[-1]} go through the reservoirs as observed."
        )
        check(warning("broken_record", message, first_year=run[0], last_year=run[-1]))
    timeline = Timeline(int(run[0]), len(run), first_month)
    return RecordedFlows(record.reindex(timeline.days, method="ffill").to_numpy(np.float32), timeline)


def _check_names(river: River, section: ReservoirsSection) -> None:
    named = {
        f"dams.{name}.{key}": getattr(dam, key)
        for name, dam in section.dams.items()
        for key in ("downstream", "forecast_at")
    }
    for key, name in (named | {"control_point.at": river.control_point.at if river.control_point else None}).items():
        if name is not None:
            with at(f"reservoirs.{key}"):
                river.position(name)
    with at("reservoirs.dams"):
        river.flow_order()


def _check_sites(river: River, sites: Sequence[str]) -> None:
    takers: dict[int, str] = {}
    for dam in river.dams:
        for site in dam.sites:
            if site in takers:
                message = f"'{sites[site]}' already enters above {takers[site]}. Give each site to one dam."
                raise InputError(message, f"reservoirs.dams.{dam.name}.sites")
            takers[site] = dam.name


def _dam(name: str, dam: DamSection, sites: Sequence[str]) -> Dam:
    own = [name] if dam.sites is None else dam.sites
    for site in own:
        if site not in sites:
            remedy = "Name the dam's columns in `sites`, or write `sites = []` if it has no local inflow."
            message = f"the flow record has no site '{site}'. {suggestion(site, sites)} {remedy}"
            raise InputError(message, f"reservoirs.dams.{name}")
    columns = [sites.index(site) for site in own]
    return Dam(name, columns, dam.downstream, dam.lag_days, dam.min_flow, _pool(name, dam), _plant(dam))


def _pool(name: str, dam: DamSection) -> Pool | None:
    if dam.full_storage is None:
        return None
    curves = [(curve.runoff, _curve(curve.storage)) for curve in dam.flood_curves]
    return Pool(
        dam.full_storage,
        dam.dead_storage,
        dam.initial_storage,
        _curve(dam.operating_curve or ()),
        FloodControl(curves, _season(*dam.forecast_season), dam.forecast_at or name) if curves else None,
        _season(dam.refill_start, dam.refill_end) if dam.refill_end else None,
    )


def _plant(dam: DamSection) -> Plant | None:
    if dam.turbine_flow is None:
        return None
    return Plant(
        dam.turbine_flow,
        dam.efficiency,
        dam.forebay or [(0.0, dam.head or 0.0)],
        dam.tailwater or [(0.0, 0.0)],
        _limit(dam.capacity),
        _limit(dam.spill_cap),
        _fish_spill(dam.fish_spill) if dam.fish_spill else None,
        dam.in_balancing_area,
    )


def _fish_spill(fish: FishSpillSection) -> FishSpill:
    return FishSpill(_season(*fish.season), fish.share, _limit(fish.most))


def _control_point(point: ControlPointSection) -> ControlPoint:
    limits = _limit(point.flood_limit), point.min_flow
    return ControlPoint(point.at, *limits, point.reserve_days, point.damping, point.memory_days)


def _limit(value: float | None) -> float:
    return math.inf if value is None else value


def _season(first: str, last: str) -> Season:
    return date_number(first), date_number(last)


def _curve(knots: Sequence[tuple[str, float]]) -> Knots:
    return [(date_number(date), storage) for date, storage in knots]
