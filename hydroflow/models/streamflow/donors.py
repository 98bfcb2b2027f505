"""Synthetic years: a donor for each total, and the factors that scale it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import Timeline
from hydroflow.models.streamflow.model import StreamflowModel
from hydroflow.models.streamflow.year_blending import Blend, solve_blend


@dataclass(frozen=True)
class Years:
    """Synthetic years. They settle every flow.

    Parameters
    ----------
    donor
        Each year's position in `StreamflowModel.donor_years`: (trajectory, year).
    scale
        The synthetic total over the donor's: (trajectory, year).
    seasons
        Factors that move water within the year: (trajectory, year, month).
    """

    donor: Ints
    scale: Floats
    seasons: Floats | None = None


def draw_years(model: StreamflowModel, years: int, generators: Sequence[np.random.Generator]) -> Years:
    """One trajectory for each generator. A longer run starts with the same years as a shorter one."""
    noise = np.stack([generator.standard_normal((years, 2)) for generator in generators])
    totals = model.annual.totals(noise[..., 0], model.annual.parameters(generators))
    return choose_donors(model, totals, ndtr(noise[..., 1]))


def choose_donors(model: StreamflowModel, totals: Floats, chance: Floats) -> Years:
    """For each total, one of the nearest observed years, with weight 1/rank; `chance` is uniform."""
    observed = model.totals
    weights = np.cumsum(1 / np.arange(1, model.neighbours + 1))
    rank = np.searchsorted(weights / weights[-1], chance)
    near = model._neighbourhoods[np.searchsorted(np.sort(observed), totals.ravel())]
    order, each = np.argsort(np.abs(totals.reshape(-1, 1) - observed[near]), kind="stable"), np.arange(totals.size)
    donor = near[each, order[each, rank.ravel()]].reshape(totals.shape)
    return Years(donor, totals / observed[donor])


def blend_of(model: StreamflowModel, years: Years, timeline: Timeline) -> Blend:
    assert model.joins
    return solve_blend(model.joins, model.totals, years.donor, years.scale, timeline.year_lengths - 365)


def month_scales(years: Years) -> Floats:
    scales: Floats = years.scale[..., None] * (np.ones(12) if years.seasons is None else years.seasons)
    return scales
