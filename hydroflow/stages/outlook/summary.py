"""The bulletin's statistics: ranges by day and month, the year so far, and the observed past that they go on from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.calendar import SECONDS_PER_DAY, calendar_day_of, means_between, stepped
from hydroflow.models.streamflow.normals import normal_flow
from hydroflow.stagekit.plan import Summary
from hydroflow.stagekit.reductions import Stored
from hydroflow.stages.outlook.checks import skill_checks
from hydroflow.stages.outlook.earlier import compared
from hydroflow.stages.outlook.futures import Futures, by_period_month, monthly_revenue
from hydroflow.stages.outlook.hindcast import Hindcast, scores_of
from hydroflow.stages.outlook.pools import Pools
from hydroflow.stages.outlook.tables import tables_of
from hydroflow.stages.reservoirs.storages import levels_at
from hydroflow.stages.revenue.interface import Revenue
from hydroflow.store.variables import dates, labelled

QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
_PAST_DAYS = 365
Variables = dict[str, xr.Variable]


@dataclass(frozen=True)
class Bulletin:
    futures: Futures
    record: pd.DataFrame  # the whole years that say what is normal
    pools: Pools | None
    revenue: Revenue | None
    hindcast: Hindcast | None
    earlier: pd.DataFrame | None


def summarise(bulletin: Bulletin, stored: Stored) -> Summary:
    data, futures, pools = stored["outlook"], bulletin.futures, bulletin.pools
    days = futures.flows.timeline.days
    past_days = stepped(days[0], np.arange(-_PAST_DAYS, 0))
    found = {
        "quantile": labelled("quantile", QUANTILES, "1", "share of futures below the value"),
        "past_time": dates("past_time", past_days, "start of a day of the year before the issue"),
        **_inflow(bulletin, data, past_days),
        **_output(bulletin, stored, data.sizes["future"]),
    }
    if pools:
        found |= _pools(pools, data, stored["reservoirs"])
    if futures.goals:
        is_inside = [days[0] <= goal.day <= days[-1] for goal in futures.goals]
        chances = np.where(is_inside, data["met"].values.mean(axis=0), np.nan)
        found["chance"] = labelled(
            "target", chances, "1", "chance of the target; NaN if its day is outside the outlook"
        )
    results = xr.Dataset(found)
    if bulletin.hindcast:
        full = {name: dam.full_storage or 0.0 for name, dam in pools.dams.items()} if pools else {}
        results = results.merge(scores_of(bulletin.hindcast, data, futures.sites, full))
    if bulletin.earlier is not None and len(bulletin.earlier):
        results = results.merge(compared(bulletin.earlier, futures, pools))
    data = data.merge(results)
    return Summary(results, list(tables_of(data)), list(skill_checks(data)))


def _fan(values: Floats, dims: tuple[str, ...], units: str, what: str) -> xr.Variable:
    return labelled(("quantile", *dims), np.quantile(values, QUANTILES, axis=0), units, f"quantiles of {what}")


def _inflow(bulletin: Bulletin, data: xr.Dataset, past_days: np.ndarray) -> Variables:
    futures, record = bulletin.futures, bulletin.record
    period, past, year = futures.flows.timeline, futures.flows.issue.past, futures.year.days
    by_date = normal_flow(record.index.to_numpy(), record.to_numpy()[:, futures.sites]).sum(axis=1)
    observed = pd.Series(past.flow[:, futures.sites].sum(axis=1), past.days)
    normal, so_far = by_date[calendar_day_of(period.days)], observed.reindex(year[year < past.end]).to_numpy()
    usual = by_date[calendar_day_of(year)] * SECONDS_PER_DAY
    volume = np.where(np.isnan(so_far), usual[: len(so_far)], so_far * SECONDS_PER_DAY).sum()
    monthly = means_between(normal, period.month_starts)
    return {
        "observed_inflow": labelled("past_time", observed.reindex(past_days), "m3 s-1", "observed inflow"),
        "inflow_fan": _fan(data["inflow"].values, ("month_start",), "m3 s-1", "the month's mean inflow"),
        "normal_inflow": labelled("month_start", monthly, "m3 s-1", "record's mean inflow on those dates"),
        "normal_coming_inflow": labelled((), normal[: futures.coming_days].mean(), "m3 s-1", "that on the coming days"),
        "year_start": labelled((), str(year[0]), "1", "first day of the year of issue"),
        "year_end": labelled((), str(year[-1]), "1", "its last day"),
        "year_so_far": labelled((), volume, "m3", "inflow of that year up to the end of the record"),
        "unobserved_days": labelled((), np.isnan(so_far).sum(), "1", "days of that which count as normal, in a gap"),
        "normal_so_far": labelled((), usual[: len(so_far)].sum(), "m3", "record's mean inflow on those dates"),
        "year_fan": _fan(volume + data["rest_of_year"].values.astype(float), (), "m3", "the whole year's inflow"),
        "normal_year": labelled((), usual.sum(), "m3", "record's mean inflow of a year"),
    }


def _output(bulletin: Bulletin, stored: Stored, count: int) -> Variables:
    if "reservoirs" not in stored:
        return {}
    period, energy = bulletin.futures.flows.timeline, stored["reservoirs"]["monthly_energy"][:count].values
    if not energy.any():
        return {}
    monthly = {"energy": (by_period_month(energy.sum(axis=-1, dtype=float), period), "MWh")}
    if (terms := bulletin.revenue) and terms.plant.stage == "reservoirs" and "monthly_price" in stored["revenue"]:
        sales = stored["revenue"][["monthly_price", "revenue"]].isel(trajectory=slice(count))
        monthly["revenue"] = monthly_revenue(terms, terms.plant.total(energy), sales, period), terms.money.units
    found = {}
    for name, (values, units) in monthly.items():
        found[f"{name}_fan"] = _fan(values, ("month_start",), units, f"the month's {name}")
        found[f"total_{name}_fan"] = _fan(values.sum(axis=1), (), units, f"the whole outlook's {name}")
    return found


def _pools(pools: Pools, data: xr.Dataset, reservoirs: xr.Dataset) -> Variables:
    fans = [np.quantile(data["storage"][..., pool].values, QUANTILES, axis=0) for pool in range(len(pools.dams))]
    start = reservoirs["initial_storage"].sel(dam=list(pools.dams)).values
    found = {
        "storage_fan": labelled(("quantile", "time", "pool"), np.stack(fans, axis=-1), "m3", "quantiles of storage"),
        "observed_storage": labelled(("past_time", "pool"), pools.storage[-_PAST_DAYS:], "m3", "observed storage"),
        "start_storage": labelled("pool", start, "m3", "storage at the issue; the futures' mean if not observed then"),
    }
    tables = [dam.forebay if len(dam.forebay or ()) > 1 else None for dam in pools.dams.values()]
    if not any(tables):
        return found
    for name, own in list(found.items()):
        levels = levels_at(own.values.astype(float), tables)
        meaning = own.attrs["long_name"].replace("storage", "level")
        found[name.replace("storage", "level")] = labelled(tuple(map(str, own.dims)), levels, "m", meaning)
    if "target" in data.dims:
        levels = levels_at(data["target_storage"].values, [tables[pool] for pool in data["target_pool"].values])
        found["target_level"] = labelled("target", levels, "m", "level at the target's mark")
    return found
