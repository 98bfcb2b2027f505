"""The reservoirs stage of a study that has an outlook: the pools start as they were observed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from hydroflow.arrays import Floats
from hydroflow.checks import Check, Level, judged
from hydroflow.errors import InputError, at
from hydroflow.models.outlook import departures
from hydroflow.models.outlook.ensemble import OutlookFlows
from hydroflow.models.outlook.past import MOST_DAYS_STALE
from hydroflow.models.outlook.start import Start, started
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.stagekit.plan import Context
from hydroflow.stages.outlook.section import OutlookSection
from hydroflow.stages.replay.observations import read_record
from hydroflow.stages.reservoirs.section import DamSection
from hydroflow.wording import amount, counted, in_words, percent

_FRESH_DAYS = 7
_SURCHARGE = 0.25  # of the full pool. More is a wrong unit.
_listed = partial(in_words, most=4)


@dataclass(frozen=True)
class Pools:
    """The dams that store water, in the river's order."""

    dams: Mapping[str, DamSection]
    storage: Floats  # (day, pool): observed m3 or NaN, from the flow record's first day to the eve of the issue


def from_todays_pools(
    context: Context, dams: Mapping[str, DamSection], ensemble: RiverEnsemble
) -> tuple[RiverEnsemble, Pools]:
    outlook: OutlookSection = context.study.section("outlook")
    flows = ensemble.flows
    assert isinstance(flows, OutlookFlows)
    pools = {dam.name: dams[dam.name] for dam in ensemble.river.dams if dam.pool}
    days = pd.DatetimeIndex(np.arange(flows.issue.past.first_day, flows.timeline.days[0]))
    observed = pd.DataFrame(np.nan, days, list(pools))
    for name, storage in _observed(context, outlook, pools if len(pools) == 1 else dams, days):
        if observed[name].notna().any():
            raise InputError(f"outlook.storage has {name} too. Keep one, with `columns`.", "outlook.level")
        observed[name] = storage
    ensemble = started(ensemble, observed.to_numpy(), departs=outlook.departures)
    assert isinstance(ensemble.start, Start)
    if unknown := [name for name, dam in pools.items() if observed[name].isna().all() and dam.initial_storage is None]:
        found = f"outlook: today's storage of {_listed(unknown)} is not given, so the operating curve stands for it."
        context.warn("pool_start", f"{found} Give outlook.storage, or the dam's initial_storage.", dams=unknown)
    if (calibration := context.study.section("calibration")) and calibration.sets > 1:
        context.check(Check("parameter_sets", "pass", "reservoirs: an outlook uses the best parameter set alone."))
    if pools and outlook.departures:
        lacking = [name for name, own in zip(pools, ensemble.start.departures, strict=True) if not own]
        context.check(_departures_check(lacking))
    return ensemble, Pools(pools, observed.to_numpy())


def _observed(
    context: Context, outlook: OutlookSection, dams: Mapping[str, DamSection], days: pd.DatetimeIndex
) -> Iterator[tuple[str, pd.Series]]:
    for kind, source in (("storage", outlook.storage), ("level", outlook.level)):
        if source is None:
            continue
        key = f"outlook.{kind}"
        record = read_record(context.inputs, key, "storage" if kind == "storage" else "level", source, dams)
        for observation in record.observations(dams):
            name, values = observation.dams[0], observation.values
            storage = pd.Series(observation.as_storage(values.to_numpy()), values.index)
            with at(context.inputs.place(key, source)):
                storage = _until_issue(context, name, storage, days, record.is_monthly)
                yield name, _within_pool(context, name, storage, dams[name].full_storage or 0.0)


def _until_issue(
    context: Context, name: str, storage: pd.Series, days: pd.DatetimeIndex, is_monthly: bool
) -> pd.Series:
    """A reading on the day of issue counts, as that morning's, only where there is no earlier one."""
    eve, issued = days[-1], days[-1] + pd.Timedelta(days=1)
    known = storage[:eve] if storage.index[0] <= eve else storage[:issued].shift(-1, "D")
    if known.empty:
        raise InputError(f"the record of {name} starts after {issued:%Y-%m-%d}. Give an earlier one.")
    age, most = (eve - known.index[-1]).days, MOST_DAYS_STALE[is_monthly]
    found = f"{name} was last observed on {known.index[-1]:%Y-%m-%d}"
    if age > most:
        problem = f"{found}, which leaves {counted(age, 'day')} before {issued:%Y-%m-%d}. An outlook bridges at most"
        raise InputError(f"{problem} {most}. Bring it up to date, or give the dam's initial_storage in its place.")
    found += f", at {amount(known.iloc[-1] / 1e6, 'hm3')}." + f" Its rule bridges {counted(age, 'day')}." * bool(age)
    level: Level = "warn" if age > _FRESH_DAYS else "pass"
    context.check(judged("pool_age", level, f"outlook: {found}", "Bring its record up to date.", dam=name, days=age))
    return known.reindex(days)


def _within_pool(context: Context, name: str, storage: pd.Series, full: float) -> pd.Series:
    if len(wrong := storage[(storage < -0.01 * full) | (storage > (1 + _SURCHARGE) * full)]):
        found = f"{name} holds {amount(wrong.iloc[-1] / 1e6, 'hm3')} on {wrong.index[-1]:%Y-%m-%d}"
        raise InputError(f"{found}, but is full at {amount(full / 1e6, 'hm3')}. Check the value and both units.")
    if storage.max() < 0.01 * full:
        message = f"outlook: the record of {name} never reaches 1% of its full storage. Check its unit."
        context.warn("pool_record", message, dam=name)
    if (highest := storage.max() / full) > 1.01:
        found = f"outlook: the record of {name} reaches {percent(highest)} of full_storage."
        context.warn("pool_record", f"{found} Such days count as full.", dam=name)
    return storage.clip(0, full)


def _departures_check(lacking: list[str]) -> Check:
    if not lacking:
        return Check("departures", "pass", "outlook: operators depart from the rules as they have in earlier years.")
    found = f"outlook: the rule of {_listed(lacking)} is taken to be kept exactly, so ranges of storage are too narrow."
    remedy = (
        f"Give {departures.FEWEST_YEARS + 1} years or more in outlook.storage, to show how operators depart from it."
    )
    return judged("departures", "warn", found, remedy, dams=lacking).affecting("chance", "coming_storage")
