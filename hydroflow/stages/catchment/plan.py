"""The catchment stage: fit each catchment, and work out what it tells the streamflow stage."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.checks import Check, judged
from hydroflow.models.catchment.change import most_alike
from hydroflow.readers.questions import listed
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.catchment.change import Change, changes_flows, plan_change, without_change
from hydroflow.stages.catchment.checks import fit_checks
from hydroflow.stages.catchment.fits import Fit, fit_catchment
from hydroflow.stages.catchment.records import read_records, today_of
from hydroflow.stages.catchment.section import CatchmentSection
from hydroflow.stages.catchment.summary import summarise
from hydroflow.stages.catchment.variables import fit_variables
from hydroflow.store.variables import labelled

_ALIKE = 0.7  # the correlation of two sites' monthly flows


@dataclass(frozen=True)
class Catchments:
    """What the streamflow stage uses."""

    fits: list[Fit]
    followed: dict[str, int]  # by site of the record: a position in `fits`
    change: Change


def plan(context: Context, section: CatchmentSection) -> Plan:
    records, flow = read_records(context, section)
    fits, is_changed = [fit_catchment(context, each) for each in records], changes_flows(context)
    for fit in fits:
        for check in fit_checks(fit, is_changed):
            context.check(check)
    followed, following = _followed(flow, [fit.site for fit in fits])
    frame = fit_variables(fits, [today_of(context, each) for each in records])
    change, changed = plan_change(context, fits, followed) if is_changed else (Change(), without_change(context))
    if len(followed) > len(fits) and (is_changed or context.study.section("outlook")):
        context.check(_following_check(following))
        frame = frame.merge(following)
    return Plan(frame.merge(changed), summarise, model=Catchments(fits, followed, change))


def _followed(flow: pd.DataFrame, leaders: list[str]) -> tuple[dict[str, int], xr.Dataset]:
    monthly = flow.resample("MS").mean()
    chosen, likeness = most_alike(monthly.fillna(monthly.mean()).to_numpy(), flow.columns.get_indexer(leaders))
    others = ~flow.columns.isin(leaders)
    variables = {
        "followed_site": labelled(
            "follower", np.array(leaders)[chosen[others]], "1", "site whose catchment it follows"
        ),
        "likeness": labelled("follower", likeness[others], "1", "correlation of the two sites' monthly flows"),
    }
    coords = {"follower": labelled("follower", list(flow.columns[others]), "1", "site without a catchment")}
    return dict(zip(flow.columns, chosen.tolist(), strict=True)), xr.Dataset(variables, coords)


def _following_check(data: xr.Dataset) -> Check:
    names, leaders, likeness = (data[name].values for name in ("follower", "followed_site", "likeness"))
    pairs = [f"{listed(names[leaders == leader].tolist())} as '{leader}'" for leader in dict.fromkeys(leaders.tolist())]
    found = f"catchment: a site without one follows the site that it is most like: {'; '.join(pairs)}."
    unlike = names[likeness < _ALIKE].tolist()
    remedy = f"The monthly flow of {listed(unlike)} is not much like it. Add a catchment under catchment.sites."
    check = judged("sites_without_catchment", "warn" if unlike else "pass", found, remedy, sites=names, unlike=unlike)
    return check.affecting(impact=0.2 * len(unlike) / len(names))
