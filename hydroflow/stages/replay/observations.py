"""What happened: the series that a replay is scored against."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from hydroflow.arrays import Dates, Floats
from hydroflow.calendar import HOURS_PER_DAY, year_of
from hydroflow.errors import InputError, at, suggestion
from hydroflow.readers import Inputs
from hydroflow.stages.replay.history import Replayed
from hydroflow.stages.replay.section import ReplaySection
from hydroflow.study.source import Source

Kind = Literal["outflow", "spill", "hydro"]
FEWEST_DAYS_IN_A_MONTH = 25


@dataclass(frozen=True)
class Observation:
    kind: Kind
    dams: Sequence[str]  # whose sum it is; none for hydro
    step: Literal["daily", "monthly"]  # at which it is scored
    values: pd.Series  # by day, without the missing ones; a monthly record holds its value all month

    @property
    def label(self) -> str:
        place = "" if not self.dams else f" at {self.dams[0]}" if len(self.dams) == 1 else f" at {len(self.dams)} dams"
        return f"{self.step} {self.kind}{place}"

    def paired(self, replayed: Replayed, years: Sequence[int]) -> tuple[Floats, Floats]:
        """Simulated and observed values in these calendar years."""
        days = self.values.index.to_numpy().astype("datetime64[D]")
        kept = np.isin(year_of(days), years) & (days >= replayed.days[0]) & (days <= replayed.days[-1])
        simulated = self.simulated(replayed)[(days[kept] - replayed.days[0]).astype(int)]
        observed = self.values.to_numpy()[kept]
        if self.step == "daily":
            return simulated, observed
        return _monthly_means(days[kept], simulated), _monthly_means(days[kept], observed)

    def simulated(self, replayed: Replayed) -> Floats:
        if self.kind == "hydro":
            return np.asarray(replayed.operation.hydro[0], float)
        places = [replayed.dams.index(dam) for dam in self.dams]
        return np.asarray(replayed.operation.daily[self.kind][0][:, places].sum(axis=1, dtype=float))


def _monthly_means(days: Dates, values: Floats) -> Floats:
    _, month, count = np.unique(days.astype("datetime64[M]"), return_inverse=True, return_counts=True)
    return np.asarray((np.bincount(month, values) / count)[count >= FEWEST_DAYS_IN_A_MONTH])


@dataclass(frozen=True)
class Record:
    """One observed input, by day."""

    kind: Kind
    frame: pd.DataFrame  # a column for each dam, or one of hydro
    is_monthly: bool

    def observations(self) -> list[Observation]:
        step: Literal["daily", "monthly"] = "monthly" if self.is_monthly else "daily"
        if self.kind == "outflow":
            return [Observation("outflow", [dam], step, self.frame[dam].dropna()) for dam in self.frame]
        total = self.frame.dropna().sum(axis=1)
        if self.kind == "spill":
            return [Observation("spill", list(self.frame), step, total)]
        monthly = Observation("hydro", (), "monthly", total)
        return [monthly] if self.is_monthly else [monthly, Observation("hydro", (), "daily", total)]


def read_records(inputs: Inputs, section: ReplaySection, dams: Sequence[str]) -> list[Record]:
    sources: dict[Kind, Source | None] = {"outflow": section.outflow, "spill": section.spill, "hydro": section.hydro}
    return [_read(inputs, kind, source, dams) for kind, source in sources.items() if source]


def _read(inputs: Inputs, kind: Kind, source: Source, dams: Sequence[str]) -> Record:
    key = f"replay.{kind}"
    frame = (
        inputs.one_series(key, source, "power").to_frame() if kind == "hydro" else inputs.series(key, source, "flow")
    )
    with at(inputs.place(key, source)):
        if kind != "hydro":
            frame = frame.set_axis(_dams_of(list(frame.columns), dams), axis=1)
        return Record(kind, _by_day(frame), frame.index.freqstr == "MS")


def _dams_of(headings: list[str], dams: Sequence[str]) -> list[str]:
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


def _by_day(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.index.freqstr == "h":
        return frame.resample("D").sum(min_count=HOURS_PER_DAY) / HOURS_PER_DAY
    if frame.index.freqstr == "MS":
        return frame.reindex(pd.date_range(frame.index[0], frame.index[-1] + pd.offsets.MonthEnd()), method="ffill")
    if frame.index.freqstr != "D":
        raise InputError("the values are too far apart to score. Give them by the hour, day or month.")
    return frame
