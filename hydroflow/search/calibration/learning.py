"""From a dam's observations to the study keys of its learned rule."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hydroflow.arrays import Dates, Floats
from hydroflow.calendar import SECONDS_PER_DAY, calendar_day_of, year_of
from hydroflow.errors import InputError, at
from hydroflow.models.reservoirs import Dam, Pool, River
from hydroflow.models.reservoirs.river import Knots, Schedule
from hydroflow.models.reservoirs.rule_fitting import DamRecord, LearnedRule, learn_rules
from hydroflow.models.reservoirs.seasons import Seasons, by_date, on_days
from hydroflow.models.reservoirs.series import daily_depth, demand_of
from hydroflow.search.calibration.misfit import Problem
from hydroflow.seeds import stream
from hydroflow.stages.replay.checks import FITTED
from hydroflow.stages.replay.history import History
from hydroflow.stages.replay.observations import Observation
from hydroflow.study.ranges import MID_MONTHS
from hydroflow.wording import amount, percent

FEWEST_MONTHS, FEW_YEARS = 12, 5
NOTABLE_LOSS = 0.1  # of the inflow
_OVERFULL = 1.25  # times `full_storage`: a flood may pass it, but not by this much for long
_HM3 = 1e6


def learn(problem: Problem, names: Sequence[str], sets: int, warnings: list[str]) -> list[dict[str, Any]]:
    """The settings of each parameter set. Dams are learned from the top down, on the flow that those above give."""
    found: list[dict[str, Any]] = [{} for _ in range(sets)]
    river = problem.replay.river
    for name in (river.names[place] for place in river.flow_order() if river.names[place] in names):
        with at(f"calibration.learn: {name}"):
            _check_rule(problem, name)
            record = _record(problem, name, found[0])
        generators = [stream(problem.study.seed or 0, f"parameter set of {name}", each) for each in range(1, sets)]
        rules = learn_rules(record, generators)
        warnings += _doubts(name, record, rules[0])
        for settings, rule in zip(found, rules, strict=True):
            settings |= {f"reservoirs.dams.{_quoted(name)}.{key}": value for key, value in _keys(rule, record).items()}
    return found


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name) else json.dumps(name, ensure_ascii=False)


def _check_rule(problem: Problem, name: str) -> None:
    """A study that extends another can replace its keys, but cannot take them away."""
    rule = problem.study.section("reservoirs").dams[name].release
    if kept := [key for key in ("pattern", "tier_date") if getattr(rule, key, None)]:
        raise InputError(f"a learned rule has no `{kept[0]}`. Remove the dam's `release`, which learning replaces.")


def _record(problem: Problem, name: str, above: dict[str, Any]) -> DamRecord:
    """From the first observed storage of the fitted years to their end."""
    history, river = problem.replay.history, problem.river(above)
    dam = river.dams[river.position(name)]
    assert dam.pool
    released, stored = (_observation(problem, name, term) for term in ("outflow", "storage"))
    outflow, storage = released.on(history.days), stored.as_storage(stored.on(history.days))
    fitted = np.isin(year_of(history.days), problem.replay.scoring.periods[FITTED])
    outflow[~fitted] = storage[~fitted] = np.nan
    seen = np.flatnonzero(np.isfinite(storage))
    kept = slice(seen[0] + 1 if len(seen) else 0, None)
    _check_observations(history.days[kept], outflow[kept], storage[kept], dam.pool)
    filled, inflow = np.interp(np.arange(len(storage)), seen, storage[seen]), _inflow(history, river, dam)
    min_flow = np.maximum(on_days(dam.min_flow, history.days), on_days(dam.min_flow_share, history.days) * inflow)
    return DamRecord(
        days=history.days[kept],
        inflow=inflow[kept],
        outflow=outflow[kept],
        storage=storage[kept],
        initial=float(np.clip(storage[seen[0]], 0, dam.pool.full)),
        dead=dam.pool.dead,
        full=dam.pool.full,
        taken=_taken(history, dam, filled)[kept],
        min_flow=min_flow[kept],
        max_release=_at(filled, dam.pool.max_release or [(0, np.inf)])[kept],
        ceiling=_ceiling(history, river, dam.pool)[kept],
        has_monthly_outflow=released.step == "monthly",
    )


def _observation(problem: Problem, name: str, term: str) -> Observation:
    for seen in problem.replay.scoring.observations:
        if seen.term == term and name in seen.dams:
            return seen
    keys = "replay.outflow" if term == "outflow" else "replay.storage or replay.level"
    raise InputError(f"learning needs the dam's observed {term}. Add {keys}, with a column named for the dam.")


def _check_observations(days: Dates, outflow: Floats, storage: Floats, pool: Pool) -> None:
    for what, values in (("storage", storage), ("outflow", outflow)):
        seen = np.isfinite(values)
        if (months := len(np.unique(days[seen].astype("datetime64[M]")))) < FEWEST_MONTHS:
            found = f"the fitted years have {what} in {months} months, and learning needs {FEWEST_MONTHS}"
            raise InputError(f"{found} after the first observed storage. Check fit_years and the record's dates.")
        if not np.ptp(values[seen]) or values[seen].mean() <= 0:
            raise InputError(f"the observed {what} is constant or not positive, so it shows no rule. Check the record.")
    if (high := np.nanquantile(storage, 0.9)) > _OVERFULL * pool.full or high <= pool.dead:
        limits = f"the pool holds {amount(pool.dead, 'm3')} to {amount(pool.full, 'm3')}"
        raise InputError(f"the observed storage is often near {amount(high, 'm3')}, but {limits}. Check the units.")


def _inflow(history: History, river: River, dam: Dam) -> Floats:
    if len(river.catchment(dam.name)) == 1:
        return np.asarray(history.inflow[:, list(dam.sites)].sum(axis=1, dtype=float))
    return history.replay(river, None).operation.daily["inflow"][0, :, river.position(dam.name)].astype(float)


def _at(storage: Floats, knots: Knots) -> Floats:
    storages, values = np.transpose(knots)
    return np.asarray(np.interp(storage, storages, values))


def _taken(history: History, dam: Dam, storage: Floats) -> Floats:
    """The evaporation and withdrawals that the study states, at the observed storage."""
    taken = np.zeros(len(storage))
    if lake := dam.evaporation:
        taken += _at(storage, lake.area) * daily_depth(lake, history.days, history.first_month) / SECONDS_PER_DAY
    for withdrawal in dam.withdrawals:
        taken += on_days(demand_of(withdrawal), history.days) * (storage > withdrawal.min_storage)
    return taken


def _ceiling(history: History, river: River, pool: Pool) -> Floats:
    """The flood curve on each day, with the replay's perfect forecast."""
    count = len(history.days)
    if not (control := pool.flood_control):
        return np.full(count, pool.full)
    sites = [site for dam in river.catchment(control.forecast_at) for site in dam.sites]
    seasons, natural = Seasons(control.season, history.days), history.inflow[:, sites].sum(axis=1)
    totals = seasons.runoff(natural, np.arange(count, dtype=np.int32)[None], np.ones((1, count), np.float32), False)
    runoffs, curves = [runoff for runoff, _ in control.curves], np.array([by_date(c) for _, c in control.curves])
    forecasts, dates = totals[seasons.number, 0] * SECONDS_PER_DAY, calendar_day_of(history.days)
    return np.array([np.interp(each, runoffs, curves[:, date]) for each, date in zip(forecasts, dates, strict=True)])


def _doubts(name: str, record: DamRecord, rule: LearnedRule) -> Iterator[str]:
    if (years := len(np.unique(year_of(record.days[np.isfinite(record.outflow)])))) < FEW_YEARS:
        yield f"The rule of {name} rests on {years} years, so it may have seen no drought and no flood. Give more."
    if abs(loss := rule.losses.mean()) > NOTABLE_LOSS * abs(inflow := record.inflow.mean()) > 0:
        yield (
            f"The records of {name} {'lose' if loss > 0 else 'gain'} {percent(abs(loss / inflow))} of the inflow, "
            "which is written as `seepage`. Check their units, and whether a withdrawal or a tributary is missing."
        )


def _keys(rule: LearnedRule, record: DamRecord) -> dict[str, Any]:
    release, pool = rule.release, record.full - record.dead
    flow_decimals, volume_decimals = _decimals(float(np.nanmean(record.outflow))), _decimals(pool / _HM3)

    def flow(value: float) -> str:
        return f"{round(value, flow_decimals) + 0:.12g} m3/s"

    def flows(schedule: Schedule) -> list[str]:
        assert isinstance(schedule, Sequence)
        return [flow(value) for _, value in schedule]

    def volume(value: float) -> str:
        return f"{round(value / _HM3, volume_decimals) + 0:.12g} hm3"

    grain = _HM3 * 10.0**-volume_decimals  # rounding must not take the curve out of the pool
    curve = rule.operating_curve.clip(record.dead + grain / 2, record.full - grain / 2)
    return {
        "operating_curve": [[date, volume(each)] for date, each in zip(MID_MONTHS, curve, strict=True)],
        "seepage": [flow(each) for each in rule.losses],
        "release.flow": flows(release.flow),
        "release.tiers": [],
        "release.hedging": [[volume(storage), round(share, 3)] for storage, share in release.hedging],
        "release.taper": volume(release.taper),
        "release.approach_days": round(release.approach_days or 1, 2),
        "release.inflow_share": [[volume(spare), round(share, 3)] for spare, share in release.inflow_share],
        "release.inflow_days": round(release.inflow_days, 2),
        "release.wetness_share": round(release.wetness_share, 3),
        "release.normal_inflow": flows(release.normal_inflow),
        "release.least": flow(release.least),
        "release.most": flow(release.most),
    }


def _decimals(size: float) -> int:
    """Those that give `size` four digits."""
    return 3 - int(np.floor(np.log10(size)))
