"""Local standard time, in which every day has 24 hours."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from hydroflow.arrays import Bools, Dates, Ints
from hydroflow.readers.dates import Stamps

# One zone for each common rule of summer time. Only the dates of the changes matter, not the offset.
RULES = {
    "America/New_York": "North America",
    "Europe/Berlin": "central Europe",
    "Europe/London": "western Europe",
    "Europe/Helsinki": "eastern Europe",
    "Australia/Sydney": "south-east Australia",
    "Pacific/Auckland": "New Zealand",
}
_HOUR = np.timedelta64(3600, "s")


def standard_times(stamps: Stamps, valid: Bools, step: int, zone: str | None, warn: Callable[[str], None]) -> Dates:
    """The start of each reading in standard time. A blank row in the hour that the clocks skip gives NaT."""
    if stamps.is_standard:
        return stamps.clock
    back = np.timedelta64(step if stamps.mark_ends else 0, "s")
    if not np.isnan(stamps.offset).any():
        return _from_offsets(stamps, zone, warn) - back
    # An hour that ends as the clocks change is stamped by the old clock in some files, and by the new in others.
    readings = [(stamps.clock, back), (stamps.clock - back, 0 * back)][: 1 + stamps.mark_ends]
    for candidate in [zone] if zone else RULES if _has_jumps(stamps.clock, step) else []:
        for clock, rest in readings:
            times = _from_clock(clock, candidate)
            if np.isnat(times[valid]).any():
                continue
            if zone:
                return times - rest
            if _irregular(times[~np.isnat(times)], step) < _irregular(clock, step):
                warn(f"its clock changes as in {RULES[candidate]}, so summer time was undone. `timezone` confirms it.")
                return times - rest
    if zone:
        warn(f"it has values in the hour that the clocks of {zone} skip, so it is read as standard time.")
    return stamps.clock - back


def counted_from_midnight(days: Stamps, numbers: Ints, step: int) -> Stamps | None:
    """The steps of each day, numbered from 0, where the days on which clocks change have fewer or more of them."""
    rows = pd.Series(numbers).groupby(days.clock)
    last, counts, usual = rows.max() + 1, rows.nunique().to_numpy(), 86_400 // step
    midnights = last.index.to_numpy().astype("datetime64[s]")
    for zone in RULES if (last != usual).any() else ():
        starts = _from_clock(midnights, zone)
        steps = (_from_clock(midnights + 24 * _HOUR, zone) - starts).astype(np.int64) // step
        changes = steps != usual
        if (counts <= steps).all() and (last == steps)[changes].any() and (last == steps)[steps > usual].all():
            is_short = np.isin(days.clock, midnights[steps < usual])  # it may leave out the number of the lost hour
            numbers = np.where(is_short, rows.rank("dense").to_numpy(np.int64) - 1, numbers)
            clock = starts[np.searchsorted(midnights, days.clock)] + (numbers * step).astype("timedelta64[s]")
            return replace(days, clock=clock, is_standard=True)
    return None


def _from_offsets(stamps: Stamps, zone: str | None, warn: Callable[[str], None]) -> Dates:
    utc: Dates = stamps.clock - stamps.offset.astype(np.int64).astype("timedelta64[s]")
    if zone:
        return utc + _offset_of(zone, utc)
    if not stamps.offset.any():
        warn("its times are in UTC, and its days are taken to be too. Set `timezone` for local days and hours.")
    return utc + np.timedelta64(int(stamps.offset.min()), "s")


def standard_offset(zone: str, year: int) -> timedelta:
    """From UTC, without summer time."""
    return min(datetime(year, month, 15, tzinfo=ZoneInfo(zone)).utcoffset() or timedelta() for month in (1, 7))


def _offset_of(zone: str, times: Dates) -> np.timedelta64:
    return np.timedelta64(int(standard_offset(zone, times.max().astype(datetime).year).total_seconds()), "s")


def _from_clock(clock: Dates, zone: str) -> Dates:
    """Of two equal times in autumn, the earlier is summer time."""
    index = pd.DatetimeIndex(clock)
    summer = ~index.duplicated(keep="last" if clock[0] > clock[-1] else "first")
    local = index.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    utc: Dates = local.tz_convert(None).to_numpy().astype("datetime64[s]")
    return utc + _offset_of(zone, clock)


def _has_jumps(clock: Dates, step: int) -> bool:
    gaps = np.diff(np.sort(clock))
    return bool(((gaps == np.timedelta64(0, "s")) | (gaps == _HOUR + np.timedelta64(step, "s"))).any())


def _irregular(times: Dates, step: int) -> int:
    return int((np.diff(np.sort(times)) != np.timedelta64(step, "s")).sum())
