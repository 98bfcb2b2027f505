"""The water values of dams with `follow_price`. The reservoirs stage fits them, on the prices of `[market]`."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hydroflow.checks import Check, judged
from hydroflow.errors import InputError
from hydroflow.models.hybrid.water_values import fit_river
from hydroflow.models.hybrid.years import RecordedYears, RunDays
from hydroflow.models.reservoirs import River
from hydroflow.models.reservoirs.ensemble import RecordedFlows, RiverEnsemble
from hydroflow.models.reservoirs.head import full_output
from hydroflow.stagekit.plan import Context
from hydroflow.stages.market.record import currency_of, read_years, require_positive_means
from hydroflow.stages.market.section import MarketSection
from hydroflow.stages.reservoirs.river import consecutive_years
from hydroflow.study.keys import MAX_TRAJECTORIES
from hydroflow.wording import counted

_TRAINING_YEARS = 1000
_KEY = "reservoirs.dams.{}.follow_price"


def following_price(
    context: Context, names: Sequence[str], ensemble: RiverEnsemble, flow_record: pd.DataFrame
) -> RiverEnsemble:
    """A run that starts from today, or has part years, is fitted on the `flow_record`."""
    market: MarketSection | None = context.study.section("market")
    if market is None:
        raise InputError("there are no prices to follow. Add a [market] section.", _KEY.format(names[0]))
    for name in names:
        dam, key = ensemble.river.dams[ensemble.river.position(name)], _KEY.format(name)
        if not (dam.plant and dam.pool and dam.pool.full > dam.pool.dead):
            raise InputError("it needs live storage and turbines. Give `full_storage` and `turbine_flow`.", key)
        if dam.pool.release:
            raise InputError("the dam has a `release` rule. Remove that, and give its duty as `min_flow`.", key)
    revenue, timeline = context.study.section("revenue"), ensemble.flows.timeline
    quiet = context.inputs.quiet()  # the market stage reports on its inputs
    record = read_years(quiet, market, currency_of(market, revenue), RunDays.of(timeline))
    is_outlook = timeline.has_part_year or ensemble.start is not None
    flows = consecutive_years(flow_record, timeline.first_month, quiet.check) if is_outlook else ensemble.flows
    is_record = isinstance(flows, RecordedFlows)
    # No study reports a trajectory of such a number.
    count = 1 if is_record else math.ceil(_TRAINING_YEARS / timeline.years)
    training = range(MAX_TRAJECTORIES, MAX_TRAJECTORIES + count)
    is_apart = is_outlook or not (is_record or context.study.section("streamflow").traces)
    context.check(_training_check(names, count * flows.timeline.years, is_apart))
    limits = _limits(ensemble.river, names, market.dams or (revenue and revenue.dams), market.export_limit)
    pricing = fit_river(RiverEnsemble(ensemble.river, flows, ensemble.seed), training, limits, _shapes(record, market))
    return replace(ensemble, pricing=pricing)


def _shapes(record: RecordedYears, market: MarketSection) -> RecordedYears:
    require_positive_means(record, "water has no value in it")
    price = record.scaled(1 / record.mean_price).price
    if market.pond == 0:  # the day's release is level, so only the day's mean counts
        price = np.broadcast_to(price.clip(min=0).mean(axis=1, keepdims=True), price.shape)
    return RecordedYears(record.calendar, price, {})


def _limits(river: River, names: Sequence[str], connected: Sequence[str] | None, limit: float) -> dict[str, float]:
    """The dams behind the connection share it by their ratings."""
    dams = [dam for dam in river.dams if dam.plant and (not connected or dam.name in connected)]
    ratings = {dam.name: full_output(dam, river) for dam in dams}
    total = sum(ratings.values())
    return {name: limit * ratings[name] / total if ratings.get(name) else math.inf for name in names}


def _training_check(names: Sequence[str], years: int, is_apart: bool) -> Check:
    flows = f"{counted(years, 'year')} of other flows than" if is_apart else "the same flows as"
    return judged(
        "water_values_training",
        "pass" if is_apart else "warn",
        f"reservoirs: the water values of {', '.join(names)} are fitted on {flows} those reported.",
        "That flatters the revenue and the reliability a little. Synthetic flows of [streamflow] give a fair test.",
        years=years,
    ).affecting(impact=0.01)
