"""The requirements that a scheme misses, and the cuts that its rules plan."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from hydroflow.checks import Check, Level, judged
from hydroflow.models.reservoirs import River
from hydroflow.models.reservoirs.requirements import Kind, Requirement, requirements_of
from hydroflow.wording import amount, counted, in_words, percent

FAILING_SHARE = 0.05  # a rarer failure is a risk to report, and no fault of the study
LEAST_DELIVERED = 0.9  # of the demand, where a rule plans cuts
listed = partial(in_words, most=3)
_REMEDIES: dict[Kind, str] = {
    "min_flow": "Lower it, or keep more water for it.",
    "release": "Lower it, or give it more storage or larger outlets.",
    "withdrawal": "Lower it, or count on less.",
    "control_min_flow": "Lower it, or keep more water for it.",
    "flood_limit": "Keep more room in the pools above it, or lower `reserve_days`.",
}


def supply_checks(data: xr.Dataset, river: River) -> Iterator[Check]:
    """One check for all requirements of a kind, which describes the worst, and one for planned cuts."""
    requirements = requirements_of(river)
    for kind in dict.fromkeys(requirement.kind for requirement in requirements):
        if kind == "release" and "has_departures" in data:
            continue  # operators set it, and keep only loosely to the rule
        rows = {each: data.isel(requirement=place) for place, each in enumerate(requirements) if each.kind == kind}
        check = _requirement_check(kind, rows, river)
        yield check.of_scheme("flood_chance" if kind == "flood_limit" else "*_reliability")
        if kind == "release" and (cut := [row for row in rows.values() if _planned_share(row)]):
            yield _cut_check(cut).of_scheme("planned_cuts")


def _requirement_check(kind: Kind, rows: dict[Requirement, xr.Dataset], river: River) -> Check:
    """A release is judged here by what was planned and still not delivered."""
    if not (missed := [each for each, row in rows.items() if _days_missed(row, kind)]):
        labels = [requirement.label for requirement in rows]
        has_cuts = kind == "release" and any(map(_planned_share, rows.values()))
        kept = "Delivered as planned, though not in full" if has_cuts else "Always kept"
        return Check(kind, "pass", f"{kept}: the {listed(labels)}.", {"requirements": labels})
    levels = {each: _level(rows[each], kind) for each in missed}
    worst, *others = sorted(missed, key=lambda r: (levels[r] != "fail", -_days_missed(rows[r], kind), r.label))
    row = rows[worst]
    figures = {
        "requirement": worst.label,
        "share_of_days": 1 - row["daily_reliability"].item(),
        "share_of_years": 1 - row["yearly_reliability"].item(),
        "share_of_trajectories": row["chance_of_failure"].item(),
        "share_of_volume": 1 - row["volume_reliability"].item(),
        "longest_days": row["max_longest_failure"].item(),
        "worst_deficit_m3s": row["max_worst_deficit"].item(),
        "others": [each.label for each in others],
    }
    if kind == "release" and _planned_share(row):
        figures["unplanned_share_of_days"] = _days_missed(row, kind)
        sentences = [
            f"Even after its planned cuts, the {worst.label} cannot be delivered on"
            f" {percent(_days_missed(row, kind))} of days. That costs {percent(row['unplanned_share'])} of the demand."
        ]
    else:
        sentences = [
            f"The {worst.label} is {'passed' if kind == 'flood_limit' else 'missed'} in"
            f" {how_often(row, figures['share_of_years'], figures['share_of_trajectories'])}, by up to"
            f" {amount(figures['worst_deficit_m3s'], 'm3 s-1')} and for up to"
            f" {counted(figures['longest_days'], 'day')} in a row."
        ]
        if figures["share_of_volume"] >= 0.001:
            sentences.append(f"In all, {percent(figures['share_of_volume'])} of its water is lacking.")
    pool = river.dams[river.position(worst.dam)].pool
    if pool and pool.initial is not None and pool.initial < pool.dead and kind != "flood_limit":
        sentences.append("That includes the first filling, when the pool is below dead storage and can give nothing.")
    if others:
        sentences.append(f"Also missed: the {listed(figures['others'])}.")
    return Check(kind, levels[worst], " ".join([*sentences, _REMEDIES[kind]]), figures)


def _cut_check(rows: list[xr.Dataset]) -> Check:
    row, *others = sorted(rows, key=lambda row: row["volume_reliability"].item())
    delivered, label = row["volume_reliability"].item(), str(row["requirement"].values)
    failing = [str(each["requirement"].values) for each in others if each["volume_reliability"] < LEAST_DELIVERED]
    also = f" So does the {listed(failing)}." if failing else ""
    remedy = "Ask for less, or ease the cuts if the pool has water to spare."
    return judged(
        "planned_cuts",
        "fail" if delivered < LEAST_DELIVERED else "pass",
        f"The {label} delivers {percent(delivered)} of its demand. Its rule cuts {percent(_planned_share(row))}.",
        f"It falls short of {percent(LEAST_DELIVERED)}.{also} {remedy}",
        requirement=label,
        delivered=delivered,
        tier_cut=row["tier_cut_share"].item(),
        hedging_cut=row["hedging_cut_share"].item(),
        others=failing,
    )


def _planned_share(row: xr.Dataset) -> float:
    return float(row["tier_cut_share"].item() + row["hedging_cut_share"].item())


def _days_missed(row: xr.Dataset, kind: Kind) -> float:
    return float(1 - row["plan_reliability" if kind == "release" else "daily_reliability"].item())


def _level(row: xr.Dataset, kind: Kind) -> Level:
    """A limit is judged by the years in which it is broken, and a supply by the days on which it is short."""
    often = _days_missed(row, kind) if kind in ("release", "withdrawal") else 1 - row["yearly_reliability"].item()
    if np.isnan(often):  # there is no whole year
        often = row["chance_of_failure"].item()
    return "fail" if often >= FAILING_SHARE else "warn"


def how_often(data: xr.Dataset, of_years: float, of_futures: float) -> str:
    if np.isnan(of_years):
        return f"{percent(of_futures)} of futures"
    return f"{percent(of_years)} of years" + f" and {percent(of_futures)} of futures" * (data.sizes["trajectory"] > 1)
