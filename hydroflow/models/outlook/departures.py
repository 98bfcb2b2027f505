"""How operators have departed from a rule, and how they may in an outlook.

A departure is the water that really left a pool in a day, less what its rule releases from the observed storage.
"""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import calendar_day_of
from hydroflow.models.outlook.past import months_on

FEWEST_YEARS = 3
_RECENT_DAYS, _YEAR = 21, 365
_MOSTLY = 0.8


@dataclass(frozen=True)
class Departures:
    """Of one pool, in the twelve months after today's date in earlier years."""

    years_back: Ints  # (year), rising
    days: Floats  # (year, day) in m3/s
    gaps: Floats  # (year): today's recent departure less that year's
    fading: Floats  # (day): the share of such a gap that is left

    @classmethod
    def of(cls, days: Dates, found: Floats, today: np.datetime64) -> "Departures | None":
        """From those `found` on the `days` before today, which are NaN where unknown. None if they are too few."""
        back = np.arange(1, len(days) // _YEAR + 1)
        starts = (months_on(today, -12 * back) - days[0]).astype(int)
        padded = np.pad(found, _YEAR, constant_values=np.nan)
        years = padded[_YEAR + starts[:, None] + np.arange(_YEAR)]
        if (kept := np.isfinite(years).mean(axis=1) >= _MOSTLY).sum() < FEWEST_YEARS:
            return None
        recent = _recent(found)
        gaps = recent[-1] - recent[(starts[kept] - 1).clip(0)]
        return cls(back[kept], np.nan_to_num(years[kept]), np.nan_to_num(gaps), _fading(days, found))

    def drawn(self, members: Ints, years_back: Ints, days: int) -> Floats:
        """(member, day) in m3/s. A member takes the year that lent it its flows if that is known, and then the next."""
        count = len(self.years_back)
        place = np.searchsorted(self.years_back, years_back).clip(max=count - 1)
        place = np.where(self.years_back[place] == years_back, place, members % count)
        drawn = self.days[(place[:, None] - np.arange(days // _YEAR + 1)) % count].reshape(len(members), -1)
        drawn[:, :_YEAR] += self.gaps[place, None] * self.fading
        return np.asarray(drawn[:, :days])


def _recent(values: Floats) -> Floats:
    """The mean of the days up to each, or NaN where under half of them are known."""
    window, known = np.ones(_RECENT_DAYS), np.isfinite(values)
    total, count = (np.convolve(each, window)[: len(values)] for each in (np.where(known, values, 0), known))
    return np.asarray(total / np.where(2 * count > _RECENT_DAYS, count, np.nan))


def _fading(days: Dates, found: Floats) -> Floats:
    """The slope of each later day's departure on the recent ones, both less what is usual for their dates."""
    date, known = calendar_day_of(days), np.isfinite(found)
    usual = np.bincount(date[known], found[known], _YEAR) / np.bincount(date[known], minlength=_YEAR).clip(1)
    unusual = found - usual[date]
    recent, later = np.nan_to_num(_recent(unusual)), np.pad(np.nan_to_num(unusual), (0, _YEAR))
    slopes = np.correlate(later[1:], recent) / max(recent @ recent, 1e-12)
    # A week's mean, so that a weekly cycle of releases does not end the fading early.
    weekly = np.convolve(np.pad(slopes, 3, "edge"), np.ones(7) / 7, "valid")
    return np.asarray(np.minimum.accumulate(weekly.clip(0, 1)))
