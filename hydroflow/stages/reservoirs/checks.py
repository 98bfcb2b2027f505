"""What must be said of a river before it is run, and of the constraints that its run broke."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.calendar import HOURS_PER_DAY, SECONDS_PER_DAY
from hydroflow.checks import Check, Level, warning
from hydroflow.models.reservoirs import Pool, River
from hydroflow.models.reservoirs.requirements import Kind, Requirement, requirements_of
from hydroflow.models.reservoirs.rules import daily_demand, operating_storage
from hydroflow.models.reservoirs.seasons import scheduled
from hydroflow.stages.reservoirs.section import ReservoirsSection
from hydroflow.stages.reservoirs.unused_keys import unused_keys
from hydroflow.stages.reservoirs.variables import deepest_flood_curve
from hydroflow.stages.shared.period import has_part_year, is_whole_year, mean_year
from hydroflow.wording import amount, counted, percent

_SHORTFALL_WORTH_A_WARNING = 1e-3  # of the outflow
_NEARLY_ALWAYS = 0.95
FAILING_SHARE = 0.05  # a rarer failure is a risk to report, and no fault of the study
STORAGE_WORTH_A_WARNING = 0.05  # of the energy, or of the outflow where there is none
_MOST_NAMED = 3
_REMEDIES: dict[Kind, str] = {
    "min_flow": "Lower it, or keep more water for it.",
    "release": "Lower it, or add tiers or hedging that save water sooner.",
    "withdrawal": "Lower it, or count on less.",
    "control_min_flow": "Lower it, or keep more water for it.",
    "flood_limit": "Keep more room in the pools above it, or lower `reserve_days`.",
}


def study_warnings(
    section: ReservoirsSection, river: River, record: pd.DataFrame, is_resampled: bool
) -> Iterator[Check]:
    """Keys and sites that do not do what their author may think."""
    used = sorted({site for dam in river.dams for site in dam.sites})
    if unused := [str(site) for place, site in enumerate(record.columns) if place not in used]:
        message = f"No dam takes the flow of {', '.join(unused)}. To use it, add it to a dam's `sites`."
        yield warning("unused_sites", message, sites=unused)
    for key, reason in unused_keys(section):
        yield warning("unused_key", f"{key} changes nothing {reason}", key=key)
    if is_resampled:
        flows = record.to_numpy()
        negative, positive = (flows < 0).sum(axis=0), (flows > 0).sum(axis=0)
        if diversions := [
            str(record.columns[s]) for s in used if negative[s] > _NEARLY_ALWAYS * (negative + positive)[s]
        ]:
            message = (
                f"The inflow of {', '.join(diversions)} is negative, like a diversion. As a site it grows and shrinks"
                " with the river and the climate. To keep its size, take it out of the record and give it under"
                " the dam's `withdrawals`."
            )
            yield warning("negative_site", message, sites=diversions)


def run_checks(data: xr.Dataset, river: River) -> Iterator[Check]:
    """From the stored group with its statistics."""
    short = data["dam"].values[data["mean_shortfall"] > _SHORTFALL_WORTH_A_WARNING * data["mean_outflow"]]
    if len(short):
        message = f"Negative inflow took more water than there was at {', '.join(short)}. See reservoirs/shortfall."
        yield warning("negative_inflow_shortfall", message, dams=short)
    requirements = requirements_of(river)
    for kind in dict.fromkeys(requirement.kind for requirement in requirements):
        yield _requirement_check(data, river, {p: r for p, r in enumerate(requirements) if r.kind == kind})
    if "pool" in data.dims:
        yield _empty_check(data, river)
        yield _starting_storage_check(data)


def _requirement_check(data: xr.Dataset, river: River, of_a_kind: dict[int, Requirement]) -> Check:
    """One check for all requirements of a kind. It describes the worst."""
    kind, chances = next(iter(of_a_kind.values())).kind, data["chance_of_failure"].values
    missed = [place for place in of_a_kind if chances[place]]
    if not missed:
        labels = [requirement.label for requirement in of_a_kind.values()]
        return Check(kind, "pass", f"Always kept: the {_listed(labels)}.", {"requirements": labels})
    levels = {place: _level(data.isel(requirement=place), kind) for place in missed}
    worst, *others = sorted(missed, key=lambda p: (levels[p] != "fail", data["daily_reliability"].values[p]))
    row, requirement = data.isel(requirement=worst), of_a_kind[worst]
    figures = {
        "requirement": requirement.label,
        "share_of_days": 1 - row["daily_reliability"].item(),
        "share_of_years": 1 - row["yearly_reliability"].item(),
        "share_of_trajectories": chances[worst],
        "share_of_volume": _share_missed(row, river, requirement),
        "longest_days": row["max_longest_failure"].item(),
        "worst_deficit_m3s": row["max_worst_deficit"].item(),
        "others": [of_a_kind[place].label for place in others],
    }
    sentences = [
        f"The {requirement.label} is {'passed' if kind == 'flood_limit' else 'missed'} in"
        f" {_how_often(data, figures['share_of_years'], chances[worst])}, by up to"
        f" {amount(figures['worst_deficit_m3s'], 'm3 s-1')} and for up to"
        f" {counted(figures['longest_days'], 'day')} in a row."
    ]
    if figures["share_of_volume"] >= 0.001:
        sentences.append(f"In all, {percent(figures['share_of_volume'])} of its water is lacking.")
    pool = river.dams[river.position(requirement.dam)].pool
    if pool and pool.initial is not None and pool.initial < pool.dead and kind != "flood_limit":
        sentences.append("That includes the first filling, when the pool is below dead storage and can give nothing.")
    if others:
        sentences.append(f"Also missed: the {_listed(figures['others'])}.")
    return Check(kind, levels[worst], " ".join([*sentences, _REMEDIES[kind]]), figures)


def _level(row: xr.Dataset, kind: Kind) -> Level:
    """A limit is judged by the years in which it is broken, and a supply by the days on which it is short."""
    reliability = row["daily_reliability" if kind in ("release", "withdrawal") else "yearly_reliability"].item()
    if np.isnan(reliability):  # there is no whole year
        reliability = 1 - row["chance_of_failure"].item()
    return "fail" if 1 - reliability >= FAILING_SHARE else "warn"


def _share_missed(row: xr.Dataset, river: River, requirement: Requirement) -> float:
    """NaN for a limit, and for a release that varies with storage."""
    dam, days = river.dams[river.position(requirement.dam)], row["time"].values.astype("datetime64[D]")
    if requirement.kind == "withdrawal":
        flow = daily_demand(
            next(withdrawal for withdrawal in dam.withdrawals if withdrawal.name == requirement.name), days
        )
    elif requirement.kind == "min_flow":
        flow = scheduled(dam.min_flow)
    elif requirement.kind == "control_min_flow" and river.control_point:
        flow = scheduled(river.control_point.min_flow)
    else:
        return np.nan
    return float(over_period(row, "deficit") / (flow.mean() * SECONDS_PER_DAY * len(days)))


def _empty_check(data: xr.Dataset, river: River) -> Check:
    pools = {dam.name: dam.pool for dam in river.dams if dam.pool}
    chances = data["chance_ever_empty"].to_series()[[not _is_meant_to_empty(pool) for pool in pools.values()]]
    if not chances.any():
        return Check("empty_pool", "pass", "No pool runs empty, unless its curves take it to dead storage.")
    worst, *others = chances[chances > 0].sort_values(ascending=False, kind="stable").index
    years = mean_year(data["chance_empty"].sel(pool=worst).values, is_whole_year(data)).item()
    also = f" So {'do those' if others[1:] else 'does that'} at {_listed(others)}." if others else ""
    message = (
        f"The pool at {worst} runs empty, down to dead storage, in {_how_often(data, years, chances[worst])}.{also}"
        " Ask less of it, or give it a `release` rule that saves water sooner."
    )
    figures = {"dam": worst, "share_of_years": years, "share_of_trajectories": chances[worst], "others": others}
    # A pool may be drawn right down by design. That is a fault only where something then goes short.
    often = chances[worst] if np.isnan(years) else years
    fails = often >= FAILING_SHARE and 1 - data["reliability"].sel(dam=worst).item() >= FAILING_SHARE
    return Check("empty_pool", "fail" if fails else "warn", message, figures)


def _is_meant_to_empty(pool: Pool) -> bool:
    lowest = min(operating_storage(pool).min(), deepest_flood_curve(pool).min())
    return bool(lowest <= pool.dead + 0.01 * (pool.full - pool.dead))


def _starting_storage_check(data: xr.Dataset) -> Check:
    shares, energy = data["share_from_storage"].values, over_period(data, "energy")
    share = float(shares @ energy / energy.sum() if energy.any() else shares.max())
    if share >= STORAGE_WORTH_A_WARNING and not is_whole_year(data).any():  # a season may well draw a pool down
        message = f"Of the period's output, {percent(share)} comes from the starting storage."
        return Check("starting_storage", "pass", message, {"share": share})
    if share < STORAGE_WORTH_A_WARNING:
        return Check("starting_storage", "pass", "The results do not rest on the starting storage.", {"share": share})
    power = float(energy.sum()) / (HOURS_PER_DAY * data.sizes["time"])
    found = (
        f"The plants make {amount(power, 'MW')}, but the inflow supports only {amount(power * (1 - share), 'MW')}. The"
        " rest comes"
        if power
        else f"Of the outflow at {data['dam'].values[shares.argmax()]}, {percent(share)} comes"
    )
    message = f"{found} from spending the starting storage, which cannot go on. Run more years, or release less."
    return warning("starting_storage", message, share=share, power_mw=power, supported_mw=power * (1 - share))


def over_period(data: xr.Dataset, name: str) -> Floats:
    """The mean total of a yearly variable over the whole run."""
    return np.asarray(data[f"period_{name}"] if has_part_year(data) else data[f"mean_{name}"] * data.sizes["year"])


def _how_often(data: xr.Dataset, of_years: float, of_futures: float) -> str:
    if np.isnan(of_years):
        return f"{percent(of_futures)} of futures"
    return f"{percent(of_years)} of years" + f" and {percent(of_futures)} of futures" * (data.sizes["trajectory"] > 1)


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    *first, last = [*names[:_MOST_NAMED], f"{more} more"] if more > 0 else names
    return f"{', '.join(first)} and {last}" if first else last
