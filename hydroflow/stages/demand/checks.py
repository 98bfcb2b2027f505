"""Whether a load record's clock, and the growth that is put on it, can be believed."""

import pandas as pd

from hydroflow.arrays import Floats
from hydroflow.checks import Check, judged

SMALL_HOURS = (1, 2, 3, 4)
BUSY_NIGHT = 1.03  # of the mean load; a smelter's flat load stays below it
MUCH_GROWTH = 10  # times the record's load


def daily_cycle(record: pd.Series, place: str) -> Check:
    """Load is low before dawn. Where it is high, the record's clock is not the local one."""
    night = record[record.index.hour.isin(SMALL_HOURS)].mean() / record.mean()
    return judged(
        "daily_cycle",
        "warn" if night > BUSY_NIGHT else "pass",
        f"{place}: from 01:00 to 05:00 the load is {night:.0%} of its mean.",
        "It is usually lowest then. If the times are in UTC or another zone, give the record's timezone.",
        night_share=night,
    )


def load_growth(levels: Floats) -> Check:
    """`levels` is each year's load over the record's."""
    return judged(
        "load_growth",
        "warn" if levels.max() > MUCH_GROWTH else "pass",
        f"demand: the load is at most {levels.max():.3g} times the record's.",
        "The record says little about the shape of so large a load. Check demand.growth and demand.base_year.",
        factor=levels.max(),
    ).affecting(impact=1)
