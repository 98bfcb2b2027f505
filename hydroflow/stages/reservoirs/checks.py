"""What must be said of a river before it is run, and of the constraints that its run broke."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.calendar import HOURS_PER_DAY, ByMonth
from hydroflow.checks import Check, warning
from hydroflow.models.reservoirs import Pool, River
from hydroflow.models.reservoirs.rules import operating_storage
from hydroflow.stages.reservoirs.floods import tailwater_checks
from hydroflow.stages.reservoirs.section import ReservoirsSection
from hydroflow.stages.reservoirs.supply_checks import FAILING_SHARE, how_often, listed, supply_checks
from hydroflow.stages.reservoirs.unused_keys import unused_keys
from hydroflow.stages.reservoirs.variables import deepest_flood_curve
from hydroflow.stages.shared.period import has_part_year, is_whole_year, mean_year
from hydroflow.wording import amount, percent

_SHORTFALL_WORTH_A_WARNING = 1e-3  # of the outflow
_NEARLY_ALWAYS = 0.95
STORAGE_WORTH_A_WARNING = 0.05  # of the energy, or of the outflow where there is none
_UNCOVERED = 0.025  # of the live storage, beyond either end of a table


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
    yield from _short_tables(section, river)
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


def _short_tables(section: ReservoirsSection, river: River) -> Iterator[Check]:
    """Beyond its ends a table's last value holds, which no real lake's level or area does."""
    for dam in river.dams:
        if not (pool := dam.pool):
            continue
        keys, slack = section.dams[dam.name], _UNCOVERED * (pool.full - pool.dead)
        tables = {"forebay": keys.forebay, "area": dam.evaporation.area if dam.evaporation and keys.area else None}
        for name, table in tables.items():
            if table and len(table) > 1 and max(table[0][0] - pool.dead, pool.full - table[-1][0]) > slack:
                key, first, last = f"reservoirs.dams.{dam.name}.{name}", table[0][0], table[-1][0]
                covered, held = (
                    f"{amount(low / 1e6, '1')} to {amount(high / 1e6, 'hm3')}"
                    for low, high in ((first, last), (pool.dead, pool.full))
                )
                message = (
                    f"{key} covers {covered}, but the pool holds {held}. Beyond the table's ends the"
                    f" {'level' if name == 'forebay' else name} is held, so it is wrong there. Extend the table."
                )
                yield warning("short_table", message, key=key, first=first, last=last)


def warming_checks(section: ReservoirsSection, warming: ByMonth) -> Iterator[Check]:
    lakes = {name: dam.evaporation_per_degc for name, dam in section.dams.items() if dam.evaporation is not None}
    if warming and (fixed := [name for name, rate in lakes.items() if rate is None]):
        message = (
            f"Warming leaves the evaporation at {listed(fixed)} as it is. To move it, give `evaporation_per_degc`."
        )
        yield warning("fixed_evaporation", message, dams=fixed)
    for name, rate in lakes.items():
        if rate and not warming:
            key = f"reservoirs.dams.{name}.evaporation_per_degc"
            message = f"{key} changes nothing without streamflow.what_if.warming_degc. It follows no projection."
            yield warning("unused_key", message, key=key)


def run_checks(data: xr.Dataset, river: River) -> Iterator[Check]:
    """From the stored group with its statistics."""
    short = data["dam"].values[data["mean_shortfall"] > _SHORTFALL_WORTH_A_WARNING * data["mean_outflow"]]
    if len(short):
        message = f"Negative inflow took more water than there was at {', '.join(short)}. See reservoirs/shortfall."
        yield warning("negative_inflow_shortfall", message, dams=short)
    yield from supply_checks(data, river)
    if "flood_peak" in data:
        yield from tailwater_checks(data, river)
    if "pool" in data.dims:
        yield _empty_check(data, river).of_scheme("chance_below", "years_below", "*_reliability")
        yield _starting_storage_check(data)


def _empty_check(data: xr.Dataset, river: River) -> Check:
    pools = {dam.name: dam.pool for dam in river.dams if dam.pool}
    chances = data["chance_ever_empty"].to_series()[[not _is_meant_to_empty(pool) for pool in pools.values()]]
    if not chances.any():
        return Check("empty_pool", "pass", "No pool runs empty, unless its curves take it to dead storage.")
    worst, *others = chances[chances > 0].sort_values(ascending=False, kind="stable").index
    years = mean_year(data["chance_empty"].sel(pool=worst).values, is_whole_year(data)).item()
    also = f" So {'do those' if others[1:] else 'does that'} at {listed(others)}." if others else ""
    message = (
        f"The pool at {worst} runs empty, down to dead storage, in {how_often(data, years, chances[worst])}.{also}"
        " Ask less of it. A rule that saves water sooner would keep the pool up, but by cutting supply."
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
    figures = {"share": share, "power_mw": power, "supported_mw": power * (1 - share)}
    return warning("starting_storage", message, **figures).affecting(impact=share)


def over_period(data: xr.Dataset, name: str) -> Floats:
    """The mean total of a yearly variable over the whole run."""
    return np.asarray(data[f"period_{name}"] if has_part_year(data) else data[f"mean_{name}"] * data.sizes["year"])
