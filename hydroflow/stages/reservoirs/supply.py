"""How well each requirement is met, against its whole demand: statistics and tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.calendar import Timeline, stepped
from hydroflow.models.reservoirs import Operation
from hydroflow.models.reservoirs.requirements import Requirement
from hydroflow.stagekit.reductions import Stored
from hydroflow.stages.shared.period import has_part_year, is_whole_year, mean_year
from hydroflow.store.headline import Table, table_of
from hydroflow.store.variables import labelled

_Described = dict[str, tuple[Any, str, str]]  # values by requirement, units, long name


def of_trajectories(operation: Operation, timeline: Timeline) -> dict[str, Floats]:
    """The stored variables that have the dimension `requirement`."""
    tallies = operation.failures | operation.supply
    worst = {name: tallies[name].max(axis=1) for name in ("longest_failure", "worst_deficit")}
    year = tallies["worst_spell_deficit"].argmax(axis=1, keepdims=True)
    deficit, days, end = (
        np.take_along_axis(tallies[f"worst_spell_{name}"], year, 1)[:, 0] for name in ("deficit", "days", "end")
    )
    shares = _share(tallies["deficit"], tallies["demand"])[:, timeline.is_whole_year]
    return (
        tallies
        | worst
        | {
            "spells": tallies["spells"].sum(axis=1),
            "worst_spell_deficit": deficit,
            "worst_spell_days": days,
            "worst_spell_start": np.where(days > 0, end - days + 1, 0),
            "worst_year_shortage": shares.max(axis=1) if shares.shape[1] else np.full_like(deficit, np.nan),
        }
    )


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(np.divide(part, whole, out=np.zeros_like(part), where=whole > 0))


def by_requirement(stored: Stored, requirements: Sequence[Requirement]) -> dict[str, xr.Variable]:
    group = stored["reservoirs"]
    shares_of_days = partial(_failure_shares, group.sizes["time"])
    *by_year, days, futures = stored.mean(group["failed_days"], shares_of_days)
    longest, worst, worst_year = (
        np.max(stored.in_parts(partial(np.max, axis=0), group[name]), axis=0)
        for name in ("longest_failure", "worst_deficit", "worst_year_shortage")
    )
    is_whole, deficit, demand = is_whole_year(group), stored.mean(group["deficit"]), stored.mean(group["demand"])
    of_supply = np.array([np.nan if each.kind == "flood_limit" else 1.0 for each in requirements])

    def of_demand(volumes: Floats) -> Floats:
        return np.asarray(of_supply * _share(volumes.sum(axis=0), demand.sum(axis=0)))

    resilience = np.where(days > 0, _share(stored.mean(group["spells"]), days * group.sizes["time"]), np.nan)
    years = 1 - mean_year(np.array(by_year), is_whole)
    described: _Described = {
        "daily_reliability": (1 - days, "1", "share of days on which the requirement is met in full"),
        "yearly_reliability": (years, "1", "share of years with the requirement always met in full"),
        "volume_reliability": (1 - of_demand(deficit), "1", "share of the whole demand that is delivered"),
        "resilience": (resilience, "1", "spells of failure for each failed day: the daily chance of recovery"),
        "chance_of_failure": (futures, "1", "share of trajectories in which the requirement is ever missed"),
        "mean_deficit": (mean_year(deficit, is_whole), "m3", "mean yearly deficit of the requirement"),
        "max_longest_failure": (longest, "1", "most days in a row on which the requirement fails, in any trajectory"),
        "max_worst_deficit": (worst, "m3 s-1", "requirement's largest deficit on one day, in any trajectory"),
        "max_worst_year_shortage": (of_supply * worst_year, "1", "largest share of a year's demand that is lacking"),
    } | _critical_droughts(stored)
    if "tier_cut" in group:
        tier, hedging = (stored.mean(group[name]) for name in ("tier_cut", "hedging_cut"))
        is_release = [each.kind == "release" for each in requirements]
        *_, unplanned, unplanned_futures = stored.mean(group["unplanned_days"], shares_of_days)
        unplanned, unplanned_futures = np.where(is_release, [unplanned, unplanned_futures], [days, futures])
        undelivered = of_demand((deficit - tier - hedging).clip(0)) * (unplanned > 0)
        described |= {
            "tier_cut_share": (of_demand(tier), "1", "share of the demand that tiers cut"),
            "hedging_cut_share": (of_demand(hedging), "1", "share of the demand that hedging and other limits cut"),
            "unplanned_share": (undelivered, "1", "share of the demand that was planned but not delivered"),
            "plan_reliability": (1 - unplanned, "1", "share of days on which what was planned is delivered"),
            "chance_plan_fails": (unplanned_futures, "1", "share of trajectories in which the plan ever fails"),
        }
    if has_part_year(group):
        described["period_deficit"] = (deficit.sum(axis=0), "m3", "mean deficit of the requirement over the period")
    chance = labelled(("year", "requirement"), by_year, "1", "chance of missing the requirement in the year")
    return {name: labelled("requirement", *parts) for name, parts in described.items()} | {"chance_missed": chance}


def _failure_shares(all_days: int, days: Any) -> Any:
    """A row for each year, and then two for the whole trajectory."""
    return np.concatenate([days > 0, np.stack([days.sum(axis=1) / all_days, days.any(axis=1)], axis=1)], axis=1)


def _critical_droughts(stored: Stored) -> _Described:
    """Of all unbroken spells of failure in all trajectories, the one that lacks the most water."""
    group = stored["reservoirs"]
    deficits = group["worst_spell_deficit"].values
    trajectory, deficit = deficits.argmax(axis=0), deficits.max(axis=0)
    days, start = (group[f"worst_spell_{n}"].values[trajectory, np.arange(len(deficit))] for n in ("days", "start"))
    first = stepped(group["time"].values[0].astype("datetime64[D]"), start).astype(str)
    return {
        "critical_trajectory": (np.where(days > 0, trajectory, -1), "1", "trajectory of the critical drought, or -1"),
        "critical_start": (np.where(days > 0, first, "none").tolist(), "1", "first day of the critical drought"),
        "critical_days": (days, "1", "days of the critical drought"),
        "critical_deficit": (deficit, "m3", "water lacking in the critical drought, or above a flood limit"),
    }


def supply_tables(data: xr.Dataset) -> Iterator[Table]:
    columns = {
        "days met (%)": 100 * data["daily_reliability"].values,
        "years met (%)": 100 * data["yearly_reliability"].values,
        "volume met (%)": 100 * data["volume_reliability"].values,
        "resilience (%)": 100 * data["resilience"].values,
        "longest failure (days)": data["max_longest_failure"].values,
        "worst deficit (m³/s)": data["max_worst_deficit"].values.astype(float),
        "worst year's shortage (%)": 100 * data["max_worst_year_shortage"].values,
    }
    note = "Against the whole demand, before any planned cut. The longest and the worst are of all trajectories."
    if data["resilience"].notnull().any():
        note += " Resilience is the chance that a day of failure is the last of its spell."
    yield _table("Reliability", data, {k: v for k, v in columns.items() if not np.isnan(v).all()}, True, note)
    if "tier_cut_share" in data and (is_cut := (data["tier_cut_share"] + data["hedging_cut_share"]).values > 0).any():
        names = {"delivered": "volume_reliability", "cut by tiers": "tier_cut_share"}
        names |= {"cut by hedging": "hedging_cut_share", "planned but not delivered": "unplanned_share"}
        columns = {f"{heading} (%)": 100 * data[name].values for heading, name in names.items()}
        note = "Shares of the demand. Hedging includes all else that holds water back on purpose, such as balancing."
        yield _table("Planned cuts", data, columns, is_cut, note)
    if (is_short := (data["critical_days"].values > 0) & data["volume_reliability"].notnull().values).any():
        columns = {"trajectory": data["critical_trajectory"].values} if data.sizes["trajectory"] > 1 else {}
        columns |= {"from": data["critical_start"].values, "days": data["critical_days"].values}
        columns["lacking (hm³)"] = data["critical_deficit"].values.astype(float) / 1e6
        note = "The unbroken spell of shortage that lacks the most water. More trajectories would find a worse one."
        yield _table("Critical droughts", data, columns, is_short, note)


def _table(title: str, data: xr.Dataset, columns: dict[str, Any], shown: Any, note: str) -> Table:
    table = table_of(title, {"requirement": data["requirement"], **columns}, note)
    return replace(table, rows=list(compress(table.rows, np.broadcast_to(shown, len(table.rows)))))
