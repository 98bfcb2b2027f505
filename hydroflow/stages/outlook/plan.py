"""The outlook stage: the bulletin, and the hindcast."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.calendar import stepped
from hydroflow.errors import InputError
from hydroflow.models.outlook.ensemble import OutlookFlows
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.catchment.for_outlook import hindcast_checks
from hydroflow.stages.outlook.earlier import read_earlier
from hydroflow.stages.outlook.futures import MOST_FUTURES, Futures
from hydroflow.stages.outlook.hindcast import Hindcast, issue_days
from hydroflow.stages.outlook.pools import Pools
from hydroflow.stages.outlook.section import OutlookSection
from hydroflow.stages.outlook.summary import Bulletin, summarise
from hydroflow.stages.outlook.targets import goals_of
from hydroflow.store.variables import dates, labelled


def plan(context: Context, section: OutlookSection) -> Plan:
    if "streamflow" not in context.models:
        raise InputError('it has no river. Add [streamflow] with record = { path = "flows.csv" }.', "outlook")
    streamflow, reservoirs = context.models["streamflow"], context.models.get("reservoirs")
    flows: OutlookFlows = streamflow.flows
    pools: Pools | None = reservoirs and reservoirs.pools
    if not reservoirs and (section.storage or section.level):
        key = "outlook.storage" if section.storage else "outlook.level"
        raise InputError("the study has no pool. Add [reservoirs], or remove this key.", key)
    dams: RiverEnsemble | None = reservoirs.ensemble if reservoirs and pools and pools.dams else None
    entering = [site for dam in reservoirs.ensemble.river.dams for site in dam.sites] if reservoirs else []
    goals = goals_of(context, section.targets or {}, pools, flows.timeline.days)
    futures = Futures(flows, np.unique(entering or range(len(flows.sites))), dams, goals)
    hindcast = _hindcast(context, section, futures, pools)
    earlier = read_earlier(context.inputs, section.earlier, flows.timeline.days[0]) if section.earlier else None
    record: pd.DataFrame = streamflow.record
    bulletin = Bulletin(futures, record, pools if dams else None, context.models.get("revenue"), hindcast, earlier)
    frame = _frame(futures, min(context.study.trajectories, MOST_FUTURES), bulletin.pools)
    if hindcast is None:
        return Plan(frame, partial(summarise, bulletin), [futures.blocks()])
    return Plan(frame.merge(hindcast.frame()), partial(summarise, bulletin), [futures.blocks(), hindcast.blocks()])


def _hindcast(context: Context, section: OutlookSection, futures: Futures, pools: Pools | None) -> Hindcast | None:
    if not section.hindcast:
        if section.hindcast_years:
            message = "outlook.hindcast_years changes nothing, as outlook.hindcast is false."
            context.warn("unused_key", message, key="outlook.hindcast_years")
        return None
    if not len(days := issue_days(context, section, futures.flows.issue.past)):
        return None
    for check in hindcast_checks(days, context.models["catchment"].fits) if "catchment" in context.models else ():
        context.check(check)
    if futures.dams and pools and np.isfinite(pools.storage[: futures.flows.issue.past.position(days[-1])]).any():
        dams = RiverEnsemble(futures.dams.river, futures.flows, futures.dams.seed)
        return Hindcast(futures.flows, days, dams, pools.storage, section.departures)
    return Hindcast(futures.flows, days)


def _frame(futures: Futures, count: int, pools: Pools | None) -> xr.Dataset:
    period, goals = futures.flows.timeline, futures.goals
    variables = {
        "future": labelled("future", np.arange(count), "1", "number of the study's trajectory"),
        "time": dates("time", period.days, "start of the day"),
        "month_start": dates("month_start", period.month_edges[:-1], "month's first day in the outlook"),
        "month_end": dates("month_start", stepped(period.month_edges[1:], -1), "month's last day in the outlook"),
        "coming_days": labelled((), futures.coming_days, "1", "days of the first three months, or of all if fewer"),
        "past_years": labelled((), len(futures.flows.issue.first_year.rows), "1", "earlier years behind the ranges"),
    }
    if pools:
        full = [dam.full_storage for dam in pools.dams.values()]
        variables["pool"] = labelled("pool", list(pools.dams), "1", "dam that stores water")
        variables["full_storage"] = labelled("pool", full, "m3", "content of the full pool")
    if goals:
        variables |= {
            "target": labelled("target", [goal.name for goal in goals], "1", "name of the target"),
            "target_event": labelled("target", [goal.event for goal in goals], "1", "what the pool is to do"),
            "target_wording": labelled("target", [goal.wording for goal in goals], "1", "that, and when"),
            "target_day": dates("target", [goal.day for goal in goals], "day on or by which it counts"),
            "target_pool": labelled("target", [goal.pool for goal in goals], "1", "position of its dam along pool"),
            "target_storage": labelled("target", [goal.storage for goal in goals], "m3", "storage at its mark"),
            "target_is_above": labelled("target", [int(g.is_above) for g in goals], "1", "1 for above, 0 for below"),
        }
    return xr.Dataset(variables)
