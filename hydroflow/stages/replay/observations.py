"""What happened: the series that a replay is scored against."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import calendar_day_of, month_of, year_of
from hydroflow.errors import InputError, at, suggestion
from hydroflow.models.skill import rmse, seasonal_mean
from hydroflow.readers import Inputs
from hydroflow.stages.replay.history import Replayed
from hydroflow.stages.replay.section import ReplaySection
from hydroflow.stages.reservoirs.demands import by_day
from hydroflow.stages.reservoirs.section import DamSection
from hydroflow.stages.reservoirs.storages import storage_of
from hydroflow.study.source import Source
from hydroflow.units import Quantity

Kind = Literal["outflow", "spill", "hydro", "storage", "level"]
Step = Literal["daily", "monthly", "month-end"]
FEWEST_DAYS_IN_A_MONTH = 25
OF_A_POOL = ("storage", "level")
_QUANTITIES: dict[Kind, Quantity] = {"outflow": "flow", "spill": "flow", "storage": "volume", "level": "length"}
_SURCHARGE = 0.1  # of a forebay table's span: a level may lie this far beyond it, as in a flood


class Pair(NamedTuple):
    simulated: Floats
    observed: Floats
    dates: Dates  # each value's day, or the first of its month


@dataclass(frozen=True)
class Observation:
    kind: Kind
    dams: Sequence[str]  # whose sum it is; none for hydro
    step: Step  # at which it is scored
    values: pd.Series  # by day, without the missing ones; a monthly mean holds all month
    forebay: Sequence[tuple[float, float]] = ()  # for a level: storages and their levels
    full: float = np.nan  # m3 in the dam's full pool

    @property
    def label(self) -> str:
        place = "" if not self.dams else f" at {self.dams[0]}" if len(self.dams) == 1 else f" at {len(self.dams)} dams"
        return f"{self.step} {self.kind}{place}"

    @property
    def term(self) -> str:
        """What it counts as in a fit."""
        return "storage" if self.kind in OF_A_POOL else self.kind

    @cached_property
    def _calendar(self) -> tuple[Dates, Ints]:
        days = self.values.index.to_numpy().astype("datetime64[D]")
        return days, year_of(days)

    def on(self, days: Dates) -> Floats:
        return np.array(self.values.reindex(days), float)

    def as_storage(self, values: Floats) -> Floats:
        """In m3, from observations of a pool."""
        return np.asarray(np.interp(values, *np.transpose(self.forebay)[::-1])) if self.forebay else values

    def paired(self, replayed: Replayed, years: Sequence[int]) -> Pair:
        """Simulated and observed values in these calendar years."""
        days, year = self._calendar
        kept = np.isin(year, years) & (days >= replayed.days[0]) & (days <= replayed.days[-1])
        simulated = self.simulated(replayed)[(days[kept] - replayed.days[0]).astype(int)]
        daily = Pair(simulated, self.values.to_numpy()[kept], days[kept])
        return monthly_means(daily) if self.step == "monthly" else daily

    def simulated(self, replayed: Replayed) -> Floats:
        if self.kind == "hydro":
            return np.asarray(replayed.operation.hydro[0], float)
        places = [replayed.dams.index(dam) for dam in self.dams]
        total = replayed.operation.daily[self.term][0][:, places].sum(axis=1, dtype=float)
        return np.asarray(np.interp(total, *np.transpose(self.forebay)) if self.forebay else total)

    def in_storage(self, pair: Pair) -> Pair:
        """In m3, from a pair of a pool."""
        return Pair(self.as_storage(pair.simulated), self.as_storage(pair.observed), pair.dates)

    def storage_error(self, pair: Pair) -> float:
        """Of a pair of a pool: the root mean square, as a share of full storage."""
        return rmse(*self.in_storage(pair)[:2]) / self.full

    def seasonal_mean(self, scored: Pair, known: Pair) -> Floats:
        """The rival guess at `scored`, from the other years of `known`."""
        season_of = calendar_day_of if self.step == "daily" else month_of
        places = [(season_of(pair.dates), year_of(pair.dates)) for pair in (known, scored)]
        return seasonal_mean(known.observed, *places[0], *places[1])


def monthly_means(daily: Pair) -> Pair:
    months, month, count = np.unique(daily.dates.astype("datetime64[M]"), return_inverse=True, return_counts=True)
    kept = count >= FEWEST_DAYS_IN_A_MONTH
    simulated, observed = ((np.bincount(month, values) / count)[kept] for values in daily[:2])
    return Pair(simulated, observed, months[kept].astype("datetime64[D]"))


@dataclass(frozen=True)
class ReplayRecord:
    """One observed input, by day."""

    kind: Kind
    frame: pd.DataFrame  # a column for each dam, or one of hydro
    is_monthly: bool

    def observations(self, dams: Mapping[str, DamSection]) -> list[Observation]:
        step: Step = "daily" if not self.is_monthly else "month-end" if self.kind in OF_A_POOL else "monthly"
        if self.kind in ("outflow", *OF_A_POOL):
            tables = {dam: dams[dam].forebay or () if self.kind == "level" else () for dam in self.frame}
            return [
                Observation(self.kind, [dam], step, values.dropna(), tables[dam], dams[dam].full_storage or np.nan)
                for dam, values in self.frame.items()
            ]
        total = self.frame.dropna().sum(axis=1)
        if self.kind == "spill":
            return [Observation("spill", list(self.frame), step, total)]
        monthly = Observation("hydro", (), "monthly", total)
        return [monthly] if self.is_monthly else [monthly, Observation("hydro", (), "daily", total)]


def read_records(inputs: Inputs, section: ReplaySection, dams: Mapping[str, DamSection]) -> list[ReplayRecord]:
    records = [
        read_record(inputs, f"replay.{kind}", kind, source, dams)
        for kind in get_args(Kind)
        if (source := getattr(section, kind))
    ]
    for name, own in (section.dams or {}).items():
        if name not in dams:
            raise InputError(f"there is no dam '{name}'. {suggestion(name, list(dams))}", f"replay.dams.{name}")
        for kind in get_args(Kind):
            if source := getattr(own, kind, None):
                key = f"replay.dams.{name}.{kind}"
                if any(record.kind == kind and name in record.frame for record in records):
                    raise InputError(f"replay.{kind} has this dam too. Remove one of the two.", key)
                records.append(read_record(inputs, key, kind, source, {name: dams[name]}, own.read_at == "start"))
    return records


def read_record(
    inputs: Inputs, key: str, kind: Kind, source: Source, dams: Mapping[str, DamSection], at_start: bool = False
) -> ReplayRecord:
    if kind == "hydro":
        frame = inputs.one_series(key, source, "power").to_frame()
    elif kind in OF_A_POOL:
        frame = inputs.states(key, source, _QUANTITIES[kind])
    else:
        frame = inputs.series(key, source, _QUANTITIES[kind])
    with at(inputs.place(key, source)):
        if kind != "hydro":
            frame = frame.set_axis(_dams_of(list(frame.columns), list(dams)), axis=1)
        for name in frame if kind in OF_A_POOL else ():
            _check_pool(kind, name, dams[name], frame[name].dropna().to_numpy())
        if at_start and kind in OF_A_POOL:  # which is the end of the step before
            frame = frame.shift(-1, freq=frame.index.freq)
        return ReplayRecord(kind, _by_day(frame, kind in OF_A_POOL), frame.index.freqstr == "MS")


def _check_pool(kind: Kind, name: str, dam: DamSection, values: Floats) -> None:
    if dam.full_storage is None:
        raise InputError(f"{name} has no pool. Give it a `full_storage`, or list the other dams in `columns`.")
    if kind == "level":
        known = [level for _, level in dam.forebay or [(0, 0)]]
        inside = values.clip(min(known), max(known))
        is_near = np.abs(values - inside) <= _SURCHARGE * np.ptp(known)
        storage_of(dam, np.where(is_near, inside, values), f"the record of {name}")


def _dams_of(headings: list[str], dams: Sequence[str]) -> list[str]:
    if len(headings) == len(dams) == 1:
        return list(dams)
    found = [_dam_of(heading, dams) for heading in headings]
    if twice := [heading for heading, dam in zip(headings, found, strict=True) if found.count(dam) > 1]:
        raise InputError(f"the columns {', '.join(twice)} name the same dam. Choose one for each in `columns`.")
    return found


def _dam_of(heading: str, dams: Sequence[str]) -> str:
    matches = [dam for dam in dams if f"{heading}_".lower().startswith(f"{dam}_".lower())]
    if not matches:
        remedy = "Rename it, or list the others in `columns`."
        raise InputError(f"the column '{heading}' names no dam. {suggestion(heading, dams)} {remedy}")
    return max(matches, key=len)


def _by_day(frame: pd.DataFrame, is_a_state: bool) -> pd.DataFrame:
    """A flow is the mean of its day or month. A storage or a level is that at the end."""
    if (step := frame.index.freqstr) not in ("h", "D", "MS"):
        raise InputError("the values are too far apart to score. Give them by the hour, day or month.")
    if is_a_state and step == "MS":
        return frame.set_axis(frame.index + pd.offsets.MonthEnd())
    return frame.resample("D").last() if is_a_state and step == "h" else by_day(frame)
