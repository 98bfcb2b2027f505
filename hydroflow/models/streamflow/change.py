"""Whether a river's annual flow has changed within its record, by a step or a trend."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from hydroflow.arrays import Floats, Ints
from hydroflow.models.statistics import middle_ranks
from hydroflow.models.streamflow.annual import autoregression

SHORTEST_PART = 5  # years on either side of a step
_RARE = 0.01  # the chance below which a change is taken to be real
_TEST_RECORDS = 2000
_MOST_MEMORY = 0.9


@dataclass(frozen=True)
class Change:
    """The split of a record that best tells its earlier years from its later ones."""

    year: int  # the first of the later part
    before: float  # the mean of each part
    after: float
    is_trend: bool  # whether a straight line fits better than the step
    p_value: float  # that an unchanged river with the same memory shows as much

    def is_clear(self, least: float) -> bool:
        """Whether it is beyond chance, and larger than `least`."""
        return self.p_value < _RARE and abs(self.after - self.before) > least


def find_change(totals: Floats, years: Ints) -> Change | None:
    """Test the `totals` of the named `years`. None if they are too few to tell, or all alike.

    The statistic is the best fit of a step or a line to the totals' normal scores. Wet and dry years come in runs,
    which look like steps, so it is held against simulated records with the memory that the change leaves.
    """
    count = len(totals)
    if count < 2 * SHORTEST_PART or np.ptp(totals) <= 1e-6 * np.abs(totals).max():
        return None
    splits = np.arange(SHORTEST_PART, count - SHORTEST_PART + 1)
    shapes = _standardised(np.vstack([np.arange(count) >= splits[:, None], years]))
    strength, memory = _strength(ndtri(middle_ranks(totals))[None], shapes)
    # A fixed seed: the finding belongs to the record, not to the study's draws.
    noise = np.random.default_rng(0).standard_normal((_TEST_RECORDS, count))
    as_large = np.count_nonzero(_strength(autoregression(noise, memory[0]), shapes)[0] >= strength)
    # Ranks flatten a large step, so the totals themselves place it. The root keeps one flood from doing so.
    sizes = np.abs(shapes @ _standardised(np.sqrt(totals.clip(min=0))))
    split = splits[sizes[:-1].argmax()]
    before, after = float(totals[:split].mean()), float(totals[split:].mean())
    is_trend = bool(sizes[-1] > sizes[:-1].max())
    return Change(int(years[split]), before, after, is_trend, (as_large + 1) / (_TEST_RECORDS + 1))


def _standardised(series: Floats) -> Floats:
    """With a mean of 0 and a length of 1 along the last axis, so that a product of two is their correlation."""
    centred = series - series.mean(axis=-1, keepdims=True)
    unit: Floats = centred / np.linalg.norm(centred, axis=-1, keepdims=True)
    return unit


def _strength(records: Floats, shapes: Floats) -> tuple[Floats, Floats]:
    """Each record's best fit to one of `shapes` over its error, and the lag-1 correlation that this fit leaves."""
    scores = _standardised(records)
    fits = scores @ shapes.T
    best = np.abs(fits).argmax(axis=1)
    fit = fits[np.arange(len(fits)), best]
    residuals, unexplained = scores - fit[:, None] * shapes[best], np.maximum(1 - fit**2, 1e-12)
    found = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1) / unexplained
    # Fitting a mean and a step biases the correlation down by about (2 + 4 r) / n.
    memory = np.clip(found + (2 + 4 * found) / scores.shape[1], 0, _MOST_MEMORY)
    return np.abs(fit) * np.sqrt((1 - memory) / (1 + memory) / unexplained), memory
