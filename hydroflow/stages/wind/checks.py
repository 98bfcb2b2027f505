"""Whether a record is of wind, and of the capacity that is given with it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hydroflow.calendar import HOURS_PER_DAY
from hydroflow.checks import Check, judged
from hydroflow.wording import percent

LEAST_HIGHEST_FACTOR = 0.3
NIGHT_HOURS = 5
DARK = 0.1  # of the mean output; even a sea breeze leaves far more than this at night


def record_checks(factors: pd.Series, place: str) -> Iterator[Check]:
    """`factors` is the hourly output over the capacity, before it is held between 0 and 1."""
    beyond = int(((factors < 0) | (factors > 1)).sum())
    yield judged(
        "output_beyond_bounds",
        "warn" if beyond else "pass",
        f"{place}: {beyond:,} hours lie just below zero or above the capacity.",
        "They are read as zero or as the capacity.",
        hours=beyond,
    ).affecting(impact=beyond / len(factors))
    yield judged(
        "low_peak_output",
        "warn" if factors.max() < LEAST_HIGHEST_FACTOR else "pass",
        f"{place}: the output never passes {factors.max():.2%} of the capacity.",
        "Check the units of the output and of the capacity.",
        highest_factor=factors.max(),
    ).affecting(impact=1)
    if (output := factors.clip(lower=0)).mean() > 0:
        yield _blows_at_night(output, place)


def _blows_at_night(output: pd.Series, place: str) -> Check:
    """The quietest hours are sought round the clock, since a record may be in any time zone."""
    by_hour = output.groupby(output.index.hour).mean().reindex(range(HOURS_PER_DAY)).to_numpy()
    spells = np.mean([np.roll(by_hour, -later) for later in range(NIGHT_HOURS)], axis=0) / output.mean()
    first = int(np.nan_to_num(spells, nan=np.inf).argmin())
    return judged(
        "solar_record",
        "fail" if spells[first] < DARK else "pass",
        f"{place}: in its quietest hours, {first:02}:00 to {(first + NIGHT_HOURS) % HOURS_PER_DAY:02}:00, the output "
        f"is {percent(spells[first])} of its mean.",
        "It stops every night, as solar power does and wind does not. Name the column of wind in `columns`.",
        first_hour=first,
        night_share=spells[first],
    )
