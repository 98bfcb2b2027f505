"""Hours of wind from a fitted model. This is the largest cost of a study, so one kernel does an hour's work."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import ndtri

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import HOURS_PER_DAY, Timeline, month_of, stepped
from hydroflow.models import arma
from hydroflow.models.compiled import kernel
from hydroflow.models.wind.fitting import WindModel
from hydroflow.models.wind.scores import SCORE_LEVELS

SHOCK_BITS = 12  # 4096 equally likely shocks, which fit in the processor's nearest cache
Generators = tuple[np.random.Generator, np.random.Generator]  # of the daily and of the hourly part


def simulate(model: WindModel, timeline: Timeline, generator: np.random.Generator) -> Floats:
    """Draw one trajectory of wind.

    Parameters
    ----------
    model
        From `fit`.
    timeline
        The years to make, as a `hydroflow.calendar.Timeline`.
    generator
        The source of every random draw.

    Returns
    -------
    Floats
        (hour): capacity factors from 0 to 1.

    References
    ----------
    Su, Kern and Characklis (2017), section 2.3.4.
    """
    factors: Floats = WindGenerator(model, timeline.days).capacity_factors([(generator, generator)])[0]
    return factors


class WindGenerator:
    """What all trajectories of a model share on a run of days."""

    def __init__(self, model: WindModel, days: Dates) -> None:
        self._month = month_of(np.append(days, stepped(days[-1], 1))) - 1
        self._terms, self._levels = level_terms(model), model.levels
        self._daily, self._hourly = arma.weights(model.daily_arma), arma.weights(model.hourly_arma).astype(np.float32)

    def capacity_factors(self, generators: Sequence[Generators]) -> Floats:
        """(trajectory, hour) in float32. A longer run starts with the same hours as a shorter one."""
        month, days = self._month, len(self._month) - 1
        factors = np.empty((len(generators), days, HOURS_PER_DAY), np.float32)
        for out, (for_days, for_hours) in zip(factors, generators, strict=True):
            daily = arma.filtered_noise(self._daily, month, for_days).astype(np.float32)
            start = for_hours.standard_normal(arma.STATES).astype(np.float32)
            bits = random_bits(for_hours, days)
            _fill_hours(out, month, daily, self._terms, self._hourly, start, bits, shocks(), self._levels)
        return factors.reshape(len(generators), -1)


def random_bits(generator: np.random.Generator, days: int) -> Ints:
    """16 bits for each (day, hour): ten times cheaper than normal draws."""
    words = generator.integers(2**64, size=days * HOURS_PER_DAY // 4, dtype=np.uint64)
    return words.astype("<u8", copy=False).view("<u2").reshape(days, HOURS_PER_DAY)


@cache
def shocks() -> Floats:
    """Evenly spaced quantiles of the normal distribution, with a variance of exactly 1."""
    values = ndtri((np.arange(2**SHOCK_BITS) + 0.5) / 2**SHOCK_BITS)
    return np.asarray(values / values.std(), np.float32)


def level_terms(model: WindModel) -> Floats:
    """(month, term, hour): an hour's place in `levels` is a constant plus multiples of today's, tomorrow's and
    the hourly value. The hourly part takes whatever variance the daily part leaves.
    """
    late = (np.arange(HOURS_PER_DAY) + 0.5) / HOURS_PER_DAY
    share, next_day = model.daily_share[:, None], arma.autocorrelation(model.daily_arma, 1)[:, 1:]
    hourly_variance = 1 - share * (1 - 2 * late * (1 - late) * (1 - next_day))
    step = SCORE_LEVELS[1] - SCORE_LEVELS[0]
    parts = [np.sqrt(share) * (1 - late), np.sqrt(share) * late, np.sqrt(hourly_variance)]
    nearest = (model.diurnal - SCORE_LEVELS[0]) / step + 0.5
    return np.stack([nearest, *(part * model.spread / step for part in parts)], axis=1).astype(np.float32)


@kernel
def _fill_hours(
    out: Floats,
    month: Ints,
    daily: Floats,
    terms: Floats,
    w: Floats,
    start: Floats,
    bits: Ints,
    shock_of: Floats,
    levels: Floats,
) -> None:
    (aa, ab, ae), (ba, bb, be), (va, vb, _) = w[0], w[1], w[2]
    a, b = start[0], start[1]
    lowest, highest = np.float32(0), np.float32(levels.shape[1] - 1)
    hourly, places = np.empty(HOURS_PER_DAY, np.float32), np.empty(HOURS_PER_DAY, np.uint32)
    for day in range(len(out)):
        now, today, tomorrow = np.uint32(month[day]), daily[day], daily[day + 1]
        # Three short loops: only the first must go an hour at a time.
        for hour in range(HOURS_PER_DAY):
            shock = shock_of[bits[day, hour] & (2**SHOCK_BITS - 1)]
            a, b = aa * a + (ab * b + ae * shock), ba * a + (bb * b + be * shock)
            hourly[hour] = va * a + vb * b
        for hour in range(HOURS_PER_DAY):
            place = terms[now, 0, hour] + terms[now, 1, hour] * today + terms[now, 2, hour] * tomorrow
            places[hour] = np.int32(min(max(place + terms[now, 3, hour] * hourly[hour], lowest), highest))
        for hour in range(HOURS_PER_DAY):
            out[day, hour] = levels[now, places[hour]]
