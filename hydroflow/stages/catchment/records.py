"""Each catchment's weather beside its gauge."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hydroflow.arrays import Bools, Floats, Ints
from hydroflow.calendar import SECONDS_PER_DAY, stepped, year_of
from hydroflow.checks import Check
from hydroflow.errors import InputError, at, suggestion
from hydroflow.models.catchment.fitting import Readings
from hydroflow.models.catchment.model import Weather
from hydroflow.readers.gaps import daily_means
from hydroflow.readers.questions import listed
from hydroflow.stagekit.plan import Context
from hydroflow.stages.catchment.section import CatchmentSection
from hydroflow.stages.catchment.weather import is_trusted, read_weather
from hydroflow.stages.outlook.days import ended_by
from hydroflow.stages.streamflow.record import KEY


@dataclass(frozen=True)
class Records:
    site: str
    area: float  # m2
    weather: Weather
    is_read: Bools  # by day of the weather: whether it needed no filling
    gauge: pd.Series  # m3/s by day or month, with its gaps
    fit_years: tuple[int, int] | None
    fit_key: str

    @property
    def flow_of_mm(self) -> float:
        """The m3/s that a millimetre a day gives."""
        return self.area / 1000 / SECONDS_PER_DAY

    @property
    def is_monthly(self) -> bool:
        return bool(self.gauge.index.freqstr == "MS")

    @cached_property
    def readings(self) -> Readings:
        """Those that have weather to trust."""
        starts = self.gauge.index
        firsts, ends = (self.position(days.to_numpy()) for days in (starts, starts + starts.freq))
        every = Readings(firsts, ends, self.gauge.to_numpy() / self.flow_of_mm)
        inside = every.where((firsts >= 0) & (ends <= len(self.is_read)) & np.isfinite(every.runoff))
        return inside.where(inside.means_of(1.0 * (self.is_read & is_trusted(self.is_read))) > 0.75)

    def position(self, days: np.ndarray) -> Ints:
        return np.asarray((days.astype("datetime64[D]") - self.weather.days[0]).astype(np.int64))

    def years(self, first_month: int) -> Ints:
        """Of each reading."""
        return year_of(self.weather.days[self.readings.firsts], first_month)

    def by_day(self, values: Floats) -> Floats:
        """From a value for each reading, with NaN on the other days."""
        firsts, ends, _ = self.readings
        days = np.arange(len(self.is_read))
        latest = (np.searchsorted(firsts, days, "right") - 1).clip(0)
        return np.where((days >= firsts[latest]) & (days < ends[latest]), values[latest], np.nan)


def unreported(context: Context) -> Context:
    """For what another stage reads too, and reports."""
    return replace(context, inputs=context.inputs.quiet())


def read_records(context: Context, section: CatchmentSection) -> tuple[list[Records], pd.DataFrame]:
    """Those of each catchment, and the flow at every site. An outlook's gauges end before its day of issue."""
    streamflow, outlook = context.study.section("streamflow"), context.study.section("outlook")
    if not streamflow or not streamflow.record:
        raise InputError('it has no gauge. Add [streamflow] with record = { path = "flows.csv" }.', "catchment")
    flow = unreported(context).inputs.series(KEY, streamflow.record, "flow")
    with at(context.inputs.place(KEY, streamflow.record)):
        if flow.index.freqstr == "h":
            flow = daily_means(flow, lambda message: None)
        elif flow.index.freqstr not in ("D", "MS"):
            raise InputError("it has one value a year. Give a daily or monthly record.")
    if outlook and outlook.issued:
        flow = ended_by(flow, outlook.issued)
    found, said = [], list[Check]()
    for name, basin in section.basins().items():
        site = _site(name, list(flow.columns))
        weather, is_read = read_weather(replace(context.inputs, check=said.append), section, name, basin)
        assert basin.area
        fit_key = section.key_of(name, "fit_years")
        found.append(Records(site, basin.area, weather, is_read, flow[site], basin.fit_years, fit_key))
    for check in {check.message: check for check in said}.values():  # sites may share a file
        context.check(check)
    return found, flow


def today_of(context: Context, records: Records) -> int:
    """The position of the weather's last day, or of the eve of an outlook if that is earlier."""
    outlook, last = context.study.section("outlook"), len(records.is_read) - 1
    if not outlook:
        return last
    end = outlook.issued or records.gauge.last_valid_index() + records.gauge.index.freq
    return min(int(records.position(stepped(np.array(np.datetime64(end, "D")), -1))), last)


def _site(name: str | None, sites: list[str]) -> str:
    if name is None and len(sites) > 1:
        remedy = f"Say whose catchment this is, by moving its keys to [catchment.sites.{sites[0]}] or the like."
        raise InputError(f"the flow record has several sites ({listed(sites)}). {remedy}", "catchment")
    if name is not None and name not in sites:
        raise InputError(f"the flow record has no site '{name}'. {suggestion(name, sites)}", "catchment.sites")
    return sites[0] if name is None else name
