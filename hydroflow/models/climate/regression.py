"""Annual generation from runoff: G/G0 = slope × Q/Q0 + intercept, with Q a running mean (the paper's Eq. 1)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from hydroflow.arrays import Bools, Floats, as_floats
from hydroflow.errors import InputError
from hydroflow.models.climate.series import trailing_mean
from hydroflow.models.statistics import ratio

MIN_YEARS = 8
LONGEST_WINDOW = 6
CONFIDENCE = 0.95
WEAK_R2 = 0.5
WEAK_SKILL = 0.3


@dataclass(frozen=True)
class Scatter:
    """What the fitted years say about the line's uncertainty, in Q/Q0 and G/G0."""

    years: int
    residual: float  # standard deviation about the line
    centre: float
    squares: float  # of runoff about `centre`
    lowest: float
    highest: float


@dataclass(frozen=True)
class Relation:
    """A region's line `G/G0 = slope * Q/Q0 + intercept`, of yearly generation G on runoff Q. `fit` makes one.

    Parameters
    ----------
    mean_runoff
        Q0, the mean of the fitted years, in any unit.
    mean_generation
        G0, the mean of the fitted years, in any unit of energy.
    window
        The years over which Q is averaged, ending with the year of G.
    slope
        The change in G/G0 for a change of 1 in Q/Q0.
    intercept
        G/G0 without runoff.
    r2
        The share of the variance of G that the line explains.
    cv_r2
        The share that it explains in years left out one at a time.
    r2_by_window
        The R² of each window that was tried, from one year up.
    scatter
        The spread about the line, from which intervals follow. A published line has none.

    References
    ----------
    Kao et al. (2015), equation 1.
    """

    mean_runoff: float
    mean_generation: float
    window: int
    slope: float
    intercept: float
    r2: float
    cv_r2: float = np.nan
    r2_by_window: tuple[float, ...] = ()
    scatter: Scatter | None = None

    @property
    def weak(self) -> bool:
        return self.r2 < WEAK_R2 or self.cv_r2 < WEAK_SKILL or self.slope <= 0


@dataclass(frozen=True)
class Generation:
    """What `simulate` gives: arrays in the shape of the runoff. The margins and `extrapolated` need a fitted line.

    Parameters
    ----------
    expected
        Generation on the line, in the unit of `Relation.mean_generation`.
    confidence_margin
        Half the width of the 95% interval for the mean of years with this runoff.
    prediction_margin
        Half the width of the 95% interval for one such year.
    clipped
        True where the line is below zero, so that zero was taken.
    extrapolated
        True where the runoff is outside the fitted range.
    """

    expected: Floats
    confidence_margin: Floats
    prediction_margin: Floats
    clipped: Bools
    extrapolated: Bools


def fit(runoff: Floats, generation: Floats, longest_window: int = LONGEST_WINDOW) -> Relation:
    """Fit yearly generation to the running mean of runoff that gives the highest R².

    Parameters
    ----------
    runoff
        (year): consecutive years, in any unit. NaN marks a gap.
    generation
        (year): the same years, in any unit of energy. At least 8 must have both.
    longest_window
        The most years of runoff to average.

    Returns
    -------
    Relation
        For `simulate`.

    References
    ----------
    Kao et al. (2015), equation 1.

    Examples
    --------
    >>> runoff = np.array([80, 120, 95, 105, 70, 130, 90, 110.0])
    >>> line = fit(runoff, 200 + 8 * runoff)
    >>> line.window, round(line.slope, 2)
    (1, 0.8)
    >>> simulate(line, np.array([90.0])).expected.round().tolist()
    [920.0]
    """
    runoff, generation = as_floats(runoff), as_floats(generation)
    paired = np.isfinite(runoff) & np.isfinite(generation)
    require_years(int(paired.sum()), "runoff and generation")
    require_variation(runoff[paired], "runoff")
    require_variation(generation[paired], "generation")
    mean_runoff, mean_generation = float(runoff[paired].mean()), float(generation[paired].mean())
    xs = np.stack([trailing_mean(runoff, window)[paired] for window in range(1, longest_window + 1)]) / mean_runoff
    y = generation[paired] / mean_generation
    slopes, intercepts, r2 = _lines(xs, y, np.isfinite(xs), MIN_YEARS)
    best = int(np.nanargmax(r2.round(12)))
    slope, intercept = float(slopes[best]), float(intercepts[best])
    skill, scatter = _cross_validated_r2(xs, y), _scatter(xs[best], y - slope * xs[best] - intercept)
    return Relation(
        mean_runoff, mean_generation, best + 1, slope, intercept, float(r2[best]), skill, tuple(r2), scatter
    )


def simulate(relation: Relation, runoff: Floats) -> Generation:
    """The generation that follows from yearly runoff.

    Parameters
    ----------
    relation
        From `fit`.
    runoff
        (..., year): consecutive years, in the unit that was fitted.

    Returns
    -------
    Generation
        Each year's generation and its intervals. Years before the first whole window are NaN.

    References
    ----------
    Kao et al. (2015), equation 1.
    """
    runoff = as_floats(runoff)
    return on_line(relation, trailing_mean(runoff, relation.window))


def on_line(relation: Relation, averaged_runoff: Floats) -> Generation:
    x, scatter = averaged_runoff / relation.mean_runoff, relation.scatter
    line = relation.mean_generation * (relation.slope * x + relation.intercept)
    if scatter is None:
        unknown = np.full_like(x, np.nan)
        return Generation(line.clip(min=0), unknown, unknown, line < 0, np.zeros(x.shape, bool))
    width = stdtrit(scatter.years - 2, (1 + CONFIDENCE) / 2) * scatter.residual * relation.mean_generation
    leverage = 1 / scatter.years + (x - scatter.centre) ** 2 / scatter.squares
    outside = (x < scatter.lowest * (1 - 1e-6)) | (x > scatter.highest * (1 + 1e-6))
    return Generation(line.clip(min=0), width * np.sqrt(leverage), width * np.sqrt(1 + leverage), line < 0, outside)


def explained(predictor: Floats, generation: Floats) -> float:
    """The R² of `generation` on one predictor; NaN with too few years."""
    return float(_lines(predictor, generation, np.isfinite(predictor) & np.isfinite(generation), MIN_YEARS)[2])


def require_years(count: int, what: str) -> None:
    if not count:
        raise InputError(f"the years of {what} do not overlap within fit_years. Give them for the same years.")
    if count < MIN_YEARS:
        raise InputError(f"too few years: {count} within fit_years have {what}. Give at least {MIN_YEARS}.")


def require_variation(values: Floats, name: str) -> None:
    if np.ptp(values) <= 1e-6 * np.abs(values).max():
        raise InputError(f"{name} is constant, so nothing can be fitted to it. Check its column.")


def _lines(x: Floats, y: Floats, used: Bools, fewest: int) -> tuple[Floats, Floats, Floats]:
    """Slope, intercept and R² of least squares along the last axis; NaN with too few points or no variation."""
    count = used.sum(axis=-1)
    x_mean, y_mean = (ratio(np.where(used, values, 0).sum(axis=-1), count) for values in (x, y))
    dx, dy = np.where(used, x - x_mean[..., None], 0), np.where(used, y - y_mean[..., None], 0)
    xx, xy, yy = (dx * dx).sum(axis=-1), (dx * dy).sum(axis=-1), (dy * dy).sum(axis=-1)
    slope = ratio(xy, np.where((count >= fewest) & (xx > 1e-14 * x_mean**2), xx, 0))
    return slope, y_mean - slope * x_mean, ratio(slope * xy, yy)


def _cross_validated_r2(xs: Floats, y: Floats) -> float:
    """Skill on years left out one at a time. The window is chosen again each time, since that choice is fitted too."""
    year = np.arange(len(y))
    used = np.isfinite(xs)[:, None] & ~np.eye(len(y), dtype=bool)
    slope, intercept, r2 = _lines(xs[:, None], y, used, MIN_YEARS - 1)
    guess = slope * xs + intercept
    chosen = guess[np.where(np.isfinite(guess * r2), r2, -1).argmax(axis=0), year]
    errors = y - np.where(np.isfinite(chosen), chosen, (y.sum() - y) / (len(y) - 1))
    return float(1 - np.square(errors).sum() / np.square(y - y.mean()).sum())


def _scatter(x: Floats, residuals: Floats) -> Scatter:
    x, residuals = x[np.isfinite(x)], residuals[np.isfinite(x)]
    deviation = float(np.sqrt(np.square(residuals).sum() / (len(x) - 2)))
    return Scatter(len(x), deviation, float(x.mean()), float(len(x) * x.var()), float(x.min()), float(x.max()))
