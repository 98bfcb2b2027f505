"""The choice of a donor year for each synthetic total, and the flows that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import SECONDS_PER_DAY, Timeline, year_of
from hydroflow.errors import InputError
from hydroflow.models.streamflow.annual import AnnualModel, fit_annual
from hydroflow.models.streamflow.patterns import Step, first_year_rows, lay_out, month_volumes, step_edges

MIN_YEARS = 5


@dataclass(frozen=True)
class StreamflowModel:
    annual: AnnualModel
    step: Step
    first_month: int
    neighbours: int
    donor_years: Ints
    volumes: Floats  # (donor, site) in m3
    patterns: Floats  # (donor, row, site) in m3/s; see `lay_out`

    @cached_property
    def month_volumes(self) -> Floats:
        """(donor, common or leap year, month of the study's year, site) in m3."""
        return month_volumes(self.patterns, self.first_month, self.step)


@dataclass(frozen=True)
class Years:
    """Synthetic years, each (trajectory, year). They settle every flow."""

    donor: Ints  # position in `StreamflowModel.donor_years`
    scale: Floats  # the synthetic total over the donor's
    seasons: Floats | None = None  # (trajectory, year, month): factors that move water within the year


@dataclass(frozen=True)
class Inflows:
    """Flows without their bulk: `table[row[i, t]] * scale[i, t]` is trajectory i at step t, at all sites."""

    table: Floats  # (row, site) in m3/s, float32
    row: Ints  # (trajectory, step), int32
    scale: Floats  # (trajectory, step), float32

    def at_sites(self, sites: Ints | slice = slice(None)) -> Floats:
        """(trajectory, step, site) in m3/s."""
        columns = np.arange(self.table.shape[1])[sites]
        every_site = np.array_equal(columns, np.arange(self.table.shape[1]))
        table = self.table if every_site else self.table.take(columns, axis=1)
        flow = np.empty((*self.row.shape, len(columns)), table.dtype)
        # A trajectory at a time, which stays in the processor's cache. "clip" spares `take` a buffer.
        for out, row, scale in zip(flow, self.row, self.scale, strict=True):
            table.take(row, axis=0, out=out, mode="clip")
            out *= scale[:, None]
        return flow

    def total(self, sites: Ints | slice = slice(None)) -> Floats:
        """The sum over `sites`: (trajectory, step) in m3/s."""
        total: Floats = self.table[:, sites].sum(axis=1)[self.row] * self.scale
        return total


def fit(
    dates: Dates,
    flow: Floats,
    first_month: int = 1,
    neighbours: int | None = None,
    donor_years: Ints | None = None,
) -> StreamflowModel:
    """Fit to whole years of daily or monthly `flow` (time, site) in m3/s.

    `neighbours` defaults to the square root of the number of donors. `donor_years` limits the years that
    may lend their pattern; the totals are fitted to all years.
    """
    years, starts = np.unique(year_of(dates, first_month), return_index=True)
    if len(years) < MIN_YEARS:
        remedy = (
            f"Give at least {MIN_YEARS} (30 are advisable), or extend it with a long gauge as streamflow.index_gauge."
        )
        raise InputError(f"the record has {len(years)} whole year{'' if len(years) == 1 else 's'}. {remedy}")
    step: Step = "month" if len(dates) == 12 * len(years) else "day"
    days = np.concatenate([np.diff(step_edges(Timeline(int(y), 1, first_month), step)) for y in years])
    if len(days) != len(dates) or not np.isfinite(flow).all():
        raise InputError("the record has gaps or part years. Give whole years of daily or monthly flow.")
    volumes = np.add.reduceat(flow * (days * float(SECONDS_PER_DAY))[:, None], starts)
    totals = volumes.sum(axis=1)
    # A year without water has no pattern to scale.
    lends = (totals > 0) & np.isin(years, years if donor_years is None else donor_years)
    if totals.mean() <= 0:
        raise InputError("the sites add up to no flow. Check the columns and their signs.")
    if not lends.any():
        raise InputError(f"no donor year is a whole year with flow. Choose them within {years[0]}-{years[-1]}.")
    neighbours = neighbours or round(np.sqrt(lends.sum()))
    if neighbours > lends.sum():
        raise InputError(f"{neighbours} neighbours are more than the {lends.sum()} donor years. Ask for fewer.")
    patterns = lay_out(dates, flow, first_month, step)[lends].astype(np.float32)
    annual = fit_annual(totals, years)
    return StreamflowModel(annual, step, first_month, neighbours, years[lends], volumes[lends], patterns)


def draw_years(model: StreamflowModel, years: int, generators: Sequence[np.random.Generator]) -> Years:
    """One trajectory for each generator. A longer run starts with the same years as a shorter one."""
    noise = np.stack([generator.standard_normal((years, 2)) for generator in generators])
    return choose_donors(model, model.annual.totals(noise[..., 0]), ndtr(noise[..., 1]))


def choose_donors(model: StreamflowModel, totals: Floats, chance: Floats) -> Years:
    """For each total, one of the nearest observed years, with weight 1/rank; `chance` is uniform."""
    observed = model.volumes.sum(axis=1)
    weights = np.cumsum(1 / np.arange(1, model.neighbours + 1))
    rank = np.searchsorted(weights / weights[-1], chance)
    nearest = np.argsort(np.abs(totals[..., None] - observed), axis=-1, kind="stable")
    donor = np.take_along_axis(nearest, rank[..., None], axis=-1)[..., 0]
    return Years(donor, totals / observed[donor])


def inflows(model: StreamflowModel, years: Years, timeline: Timeline) -> Inflows:
    """The flows of `years`, at the record's own step."""
    year, row = first_year_rows(timeline, model.step)
    _, rows, sites = model.patterns.shape
    first_rows = (years.donor * rows).astype(np.int32)
    return Inflows(
        model.patterns.reshape(-1, sites),
        np.take(first_rows, year, axis=1) + row.astype(np.int32),
        _step_scales(years, timeline, model.step),
    )


def _step_scales(years: Years, timeline: Timeline, step: Step) -> Floats:
    monthly = _month_scales(years).astype(np.float32).reshape(len(years.scale), -1)
    return monthly if step == "month" else np.repeat(monthly, np.diff(timeline.month_starts), axis=1)


def _month_scales(years: Years) -> Floats:
    scales: Floats = years.scale[..., None] * (np.ones(12) if years.seasons is None else years.seasons)
    return scales


def monthly_volumes(model: StreamflowModel, years: Years, timeline: Timeline) -> Floats:
    """(trajectory, year, month, site) in m3."""
    volumes: Floats = model.month_volumes[years.donor, timeline.year_lengths - 365] * _month_scales(years)[..., None]
    return volumes


def simulate(model: StreamflowModel, timeline: Timeline, generator: np.random.Generator) -> Floats:
    """One trajectory of flow (time, site) in m3/s."""
    flow: Floats = inflows(model, draw_years(model, timeline.years, [generator]), timeline).at_sites()[0]
    return flow
