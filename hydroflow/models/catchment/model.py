"""A catchment's parameters and weather, and its runs. Water is a depth in mm over the catchment."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import YEAR_DAYS, calendar_day_of, month_of
from hydroflow.models.catchment.kernels import BANDS, EVAPORATED, GROUND, LAGS, SOIL, STATE_ROWS, run_days

SPIN_UP_YEARS = 3
_SOLAR_CONSTANT = 0.082 * 24 * 60  # MJ/m2 a day


class Parameters(NamedTuple):
    """In the order in which the kernel reads them."""

    precipitation_gain: float
    evaporation_gain: float
    temperature_offset: float  # degrees from the record to the middle band
    temperature_spread: float  # degrees from the middle band to the lowest and to the highest
    melt_rate: float  # mm a day for each degree
    sun_share: float  # of the melt rate, that follows the season's radiation
    full_cover: float  # mm of snow from which a band has no bare patches
    soil_size: float  # GR4J's x1, in mm
    channel_size: float  # its x3, in mm
    lag_days: float  # its x4
    ground_share: float  # of runoff, that takes the slow store
    ground_days: float  # that store's mean delay


@dataclass(frozen=True)
class Weather:
    """Consecutive days without gaps."""

    days: Dates
    precipitation: Floats  # mm
    temperature: Floats  # the day's mean in degC
    latitude: float

    @cached_property
    def yearly_radiation(self) -> Floats:
        return radiation(self.latitude)

    @cached_property
    def radiation(self) -> Floats:
        return self.yearly_radiation[calendar_day_of(self.days)]

    @cached_property
    def months(self) -> Ints:
        """From 0 for January."""
        return month_of(self.days) - 1

    def first(self, count: int) -> "Weather":
        return Weather(self.days[:count], self.precipitation[:count], self.temperature[:count], self.latitude)


class Run(NamedTuple):
    """One run over a whole record."""

    runoff: Floats  # (day)
    start: Floats  # (row): the state on the first morning
    states: Floats  # (day, row): at each day's end

    @property
    def snow(self) -> Floats:
        return np.asarray(self.states[:, :BANDS].mean(axis=1))

    @property
    def seasonal_snow(self) -> Floats:
        """Without what has lain for a whole year, which on a glacier would grow for ever."""
        from scipy.ndimage import minimum_filter1d

        return np.asarray(self.snow - minimum_filter1d(self.snow, 365, mode="nearest", origin=182))

    @property
    def soil(self) -> Floats:
        return self.states[:, SOIL]

    @property
    def groundwater(self) -> Floats:
        return self.states[:, GROUND]

    @property
    def evaporation(self) -> Floats:
        return np.diff(self.states[:, EVAPORATED], prepend=self.start[EVAPORATED])


def radiation(latitude: float) -> Floats:
    """At the top of the atmosphere on each day of a common year, in MJ/m2: equation 21 of FAO's paper 56."""
    angle, north = 2 * np.pi * np.arange(1, 366) / 365, np.radians(latitude)
    tilt = 0.409 * np.sin(angle - 1.39)
    sunset = np.arccos(np.clip(-np.tan(north) * np.tan(tilt), -1, 1))
    height = sunset * np.sin(north) * np.sin(tilt) + np.cos(north) * np.cos(tilt) * np.sin(sunset)
    return np.asarray(_SOLAR_CONSTANT / np.pi * (1 + 0.033 * np.cos(angle)) * height).clip(0)


def simulate(parameters: Parameters, weather: Weather) -> Run:
    table, states = _side_by_side(parameters, 1), np.empty((len(weather.days), STATE_ROWS, 1))
    forcing = weather.precipitation[:, None], weather.temperature[:, None]
    start = _spun_up(table, weather, *forcing)
    return Run(_run(table, weather, *forcing, start.copy(), states=states)[:, 0], start[:, 0], states[..., 0])


def runoff_of_each(candidates: Floats, weather: Weather) -> Floats:
    """From (parameter, candidate) to (day, candidate)."""
    forcing = weather.precipitation[:, None], weather.temperature[:, None]
    return _run(candidates, weather, *forcing, _spun_up(candidates, weather, *forcing))


def changed_runoff(parameters: Parameters, weather: Weather, warming: Floats, wetting: Floats) -> Floats:
    """(day, case), with degrees added and precipitation multiplied by (case, month from January)."""
    table = _side_by_side(parameters, len(warming))
    precipitation = weather.precipitation[:, None] * wetting.T[weather.months]
    temperature = weather.temperature[:, None] + warming.T[weather.months]
    return _run(table, weather, precipitation, temperature, _spun_up(table, weather, precipitation, temperature))


def runoff_from(
    parameters: Parameters, weather: Weather, state: Floats, starts: Ints, days: int, until: int | None = None
) -> Floats:
    """(day, start): from one `state`, through the `days` of weather after each start, but none from `until` on."""
    table, when = _side_by_side(parameters, len(starts)), starts + np.arange(days)[:, None]
    precipitation, heat = (
        each[:until].take(when, mode="clip") for each in (weather.precipitation, weather.temperature)
    )
    # The starts are the same date of different years, so one year's sun serves all.
    return _run(
        table, weather, precipitation, heat, state[:, None].repeat(len(starts), axis=1), first=int(starts.min())
    )


def _side_by_side(parameters: Parameters, runs: int) -> Floats:
    return np.array(parameters, float)[:, None].repeat(runs, axis=1)


def _spun_up(table: Floats, weather: Weather, precipitation: Floats, temperature: Floats) -> Floats:
    """The state after the record's first whole years, which then stand for the years before it too."""
    state = np.zeros((STATE_ROWS, table.shape[1]))
    state[SOIL] = table[Parameters._fields.index("soil_size")] / 2
    days = int(YEAR_DAYS * min(SPIN_UP_YEARS, len(weather.days) // 365))
    runoff = _run(table, weather, precipitation[:days], temperature[:days], state)
    # The slow store may need longer than that. It is linear, so the level at which those years repeat is known.
    delay = table[Parameters._fields.index("ground_days")]
    if len(runoff):
        state[GROUND] /= 1 - (1 - 1 / delay) ** len(runoff)
    state[EVAPORATED] = 0
    return state


def _run(
    table: Floats,
    weather: Weather,
    precipitation: Floats,
    temperature: Floats,
    state: Floats,
    first: int = 0,
    states: Floats | None = None,
) -> Floats:
    runoff = np.empty((len(precipitation), table.shape[1]))
    sun = weather.radiation.take(first + np.arange(len(runoff)), mode="clip")
    hydrograph = _hydrograph(table[Parameters._fields.index("lag_days")])
    # One layout, so that the kernel is compiled once.
    table, rain, heat = (np.require(each, float, ["C", "W"]) for each in (table, precipitation, temperature))
    states = np.empty((0, *state.shape)) if states is None else states
    run_days(table, hydrograph, rain, heat, sun, float(weather.yearly_radiation.mean()), state, runoff, states)
    return runoff


def _hydrograph(lag_days: Floats) -> Floats:
    """GR4J's second: the share of a day's water that arrives on it and on each day after, as (lag, run)."""
    time = (np.arange(LAGS + 1)[:, None] / lag_days).clip(max=2)
    return np.ascontiguousarray(np.diff(np.where(time < 1, time**2.5 / 2, 1 - (2 - time) ** 2.5 / 2), axis=0))
