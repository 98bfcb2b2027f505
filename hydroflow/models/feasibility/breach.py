"""The chance that the debt's cover falls below a threshold in any year of the loan."""

from collections.abc import Iterator

import numpy as np

from hydroflow.arrays import Arrays, Bools, Floats
from hydroflow.models.feasibility.bounds import RATE, propagate
from hydroflow.models.feasibility.randomsets import Terms, count_combinations, subdivided
from hydroflow.models.feasibility.waterfall import ROUNDING

# Each of these may raise the cover of one year and lower that of another.
TWO_WAY = ("ppa_share", "inflation", "tariff_factor")
_OF_TAX = ("tax_rate", "depreciation_years", "salvage")
_VALUES_AT_ONCE = 1_000_000


def is_below(cover: Floats, thresholds: Floats) -> Bools:
    """Shaped (threshold, ...). A year without debt service is never below."""
    return np.greater.outer(thresholds - ROUNDING, cover)


def breach_bounds(terms: Terms, futures: Arrays, thresholds: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest chance that the sources allow, for each threshold.

    `futures` holds terms of the project as (future, year), all equally likely. Without any, the water is certain.
    """
    two_way = [name for name in TWO_WAY if name != "tariff_factor" or "ppa_volume" in terms]
    without_effect = (RATE,) if "cover_after_tax" in terms else (RATE, *_OF_TAX)
    terms = {
        name: subdivided(random_set) if name in two_way else random_set
        for name, random_set in terms.items()
        if name not in without_effect
    }
    bounds = propagate(terms)
    size = max(_VALUES_AT_ONCE // (count_combinations(terms) * len(bounds.project.year)), 1)
    chances = [
        [is_below(cover, thresholds) @ bounds.corners.mass for cover in bounds.cover_with(batch)]
        for batch in _batches(futures, size)
    ]
    greatest, least = np.concatenate(chances, axis=-1).mean(axis=-1).round(12)
    return least, greatest


def _batches(futures: Arrays, size: int) -> Iterator[Arrays]:
    for start in range(0, max(map(len, futures.values()), default=1), size):
        yield {name: values[start : start + size] for name, values in futures.items()}
