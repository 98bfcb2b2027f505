"""The choice of a donor year for each synthetic total, and the flows that follow from it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import get_args

import numpy as np
from scipy.special import ndtr

from hydroflow.arrays import Dates, Floats, Ints, as_columns, as_days
from hydroflow.calendar import SECONDS_PER_DAY, Timeline, year_of
from hydroflow.errors import InputError
from hydroflow.models.streamflow.annual import AnnualModel, fit_annual
from hydroflow.models.streamflow.distributions import Choice
from hydroflow.models.streamflow.joins import (
    MAX_BLEND_DAYS,
    Blend,
    Joins,
    blended_flows,
    blended_volumes,
    fit_joins,
    heads_of,
    joined_to_themselves,
    solve_blend,
)
from hydroflow.models.streamflow.patterns import (
    Step,
    first_year_rows,
    lay_out,
    month_volumes,
    rows_per_year,
    shift_earlier,
    step_edges,
    year_edges,
)

MIN_YEARS = 5
BLEND_DAYS = 15


@dataclass(frozen=True)
class StreamflowModel:
    """A river's annual totals, and the observed years that lend them their days and sites. `fit` makes one.

    Parameters
    ----------
    annual
        The distribution and memory of a year's volume over all sites, in m3.
    step
        "day" or "month", as the record is.
    first_month
        The month in which a year starts.
    neighbours
        How many of the donors nearest in total may lend their pattern to a year.
    donor_years
        The observed years that may do so: (donor).
    volumes
        Their volumes: (donor, site) in m3.
    patterns
        Their flows, as a common year and then as a leap year: (donor, row, site) in m3/s.
    joins
        What blends each year into the next, or None where years are not blended.
    """

    annual: AnnualModel
    step: Step
    first_month: int
    neighbours: int
    donor_years: Ints
    volumes: Floats
    patterns: Floats
    _: KW_ONLY
    joins: Joins | None = None

    @cached_property
    def month_volumes(self) -> Floats:
        """(donor, common or leap year, month of the study's year, site) in m3."""
        return month_volumes(self.patterns, self.first_month, self.step)

    @cached_property
    def year_volumes(self) -> Floats:
        """(donor, common or leap year, site) in m3."""
        volumes: Floats = self.month_volumes.sum(axis=2)
        return volumes

    @cached_property
    def totals(self) -> Floats:
        """Each donor's volume over all sites, in m3."""
        totals: Floats = self.volumes.sum(axis=1)
        return totals

    @cached_property
    def _neighbourhoods(self) -> Ints:
        """For each place among the sorted totals, a row of donors, in their own order, that holds its neighbours."""
        count = len(self.totals)
        # Of equal totals the earliest donor is the nearer, wherever it lies in the sorted row.
        width = count if len(np.unique(self.totals)) < count else min(2 * self.neighbours, count)
        firsts = np.clip(np.arange(count + 1) - self.neighbours, 0, count - width)
        return np.sort(np.argsort(self.totals)[firsts[:, None] + np.arange(width)], axis=1)

    def earlier(self, days: int) -> "StreamflowModel":
        """The same donors with all flow `days` earlier. What leaves a year's start joins its end."""
        if self.joins is None:
            return replace(self, patterns=shift_earlier(self.patterns, days, self.first_month, self.step))
        closed = joined_to_themselves(self.patterns, self.joins, self.totals, self.step)
        patterns = shift_earlier(closed, days, self.first_month, self.step)
        heads = heads_of(patterns, len(self.joins.weights), self.step)
        return replace(self, patterns=patterns, joins=replace(self.joins, heads=heads, following=heads))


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


@dataclass(frozen=True)
class Inflows:
    """Flows without their bulk: `table[row[i, t]] * scale[i, t]` is trajectory i at step t, at all sites.

    Parameters
    ----------
    table
        (row, site) in m3/s, float32.
    row
        (trajectory, step), int32.
    scale
        (trajectory, step), float32.

    Examples
    --------
    >>> Inflows(np.array([[1.0, 2.0], [3.0, 4.0]]), np.array([[1, 0]]), np.array([[1.0, 10.0]])).total().tolist()
    [[7.0, 30.0]]
    """

    table: Floats
    row: Ints
    scale: Floats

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
    *,
    distribution: Choice = "auto",
    blend_days: int = BLEND_DAYS,
    record_uncertainty: bool = False,
) -> StreamflowModel:
    """Fit the generator to a record. `distribution="gamma", blend_days=0` gives the plain method of Nowak et al.

    Parameters
    ----------
    dates
        The start of each day or month, in whole years. Years may be missing between them. NumPy's or pandas' dates.
    flow
        (time, site) in m3/s, or (time) for one site.
    first_month
        The month in which a year starts.
    neighbours
        How many of the years nearest in total may lend their pattern; by default the root of the number of donors.
    donor_years
        The years that may lend their pattern; by default all. The totals are fitted to all years.
    distribution
        Of annual totals: "gamma", "empirical", or "auto" for the gamma where it fits the record.
    blend_days
        The days over which a year fades in from the one before it, from 0 to 90.
    record_uncertainty
        Whether each trajectory draws its own mean, spread and memory, as far as the record leaves them open.

    Returns
    -------
    StreamflowModel
        For `simulate`.

    References
    ----------
    Nowak, Prairie, Rajagopalan and Lall (2010), as used by Su, Kern and Characklis (2017).

    Examples
    --------
    >>> months = np.arange("2001-01", "2011-01", dtype="datetime64[M]").astype("datetime64[D]")
    >>> model = fit(months, np.random.default_rng(0).uniform(50, 150, (120, 2)))
    >>> simulate(model, Timeline(2026, 25), np.random.default_rng(1)).shape
    (300, 2)
    """
    dates = as_days(dates)
    flow = as_columns(flow, len(dates))
    if (dates[1:] <= dates[:-1]).any():
        raise InputError("the dates repeat or are out of order. Give each day or month once, the earliest first.")
    if distribution not in get_args(Choice):
        raise InputError(f"'{distribution}' is not a distribution. Choose from {', '.join(get_args(Choice))}.")
    if not 0 <= blend_days <= MAX_BLEND_DAYS:
        raise InputError(f"years cannot be blended over {blend_days} days. Give 0 to {MAX_BLEND_DAYS}.")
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
    patterns = lay_out(dates, flow, first_month, step).astype(np.float32)
    joins = fit_joins(patterns, years, np.flatnonzero(lends), blend_days, first_month, step) if blend_days else None
    annual = fit_annual(totals, years, distribution=distribution, record_uncertainty=record_uncertainty)
    return StreamflowModel(
        annual, step, first_month, neighbours, years[lends], volumes[lends], patterns[lends], joins=joins
    )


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


def inflows(model: StreamflowModel, years: Years, timeline: Timeline, *, sites: Ints | None = None) -> Inflows:
    """The flows of `years` at the record's own step. The table holds the donors' years, and then the joins of these."""
    years, steps, joins = _joined(model, years, timeline, sites)
    flows = _donors(model, years, timeline, sites, steps)
    if not len(steps):
        return flows
    flows.row[:, steps] = len(flows.table) + np.arange(joins[..., 0].size).reshape(len(joins), -1)
    return replace(flows, table=np.concatenate([flows.table, joins.reshape(-1, joins.shape[-1])]))


def site_flows(model: StreamflowModel, years: Years, timeline: Timeline, sites: Ints | None = None) -> Floats:
    """The same as (trajectory, step, site) in m3/s, at all sites or those given. This needs no copy of the donors."""
    years, steps, joins = _joined(model, years, timeline, sites)
    if years.seasons is None:
        flow = _scaled_years(model, years, timeline, sites)
    else:
        flows = _donors(model, years, timeline, sites, steps)
        flow, joins = flows.at_sites(), joins * flows.scale[:, steps, None]
    flow[:, steps] = joins
    return flow


def _scaled_years(model: StreamflowModel, years: Years, timeline: Timeline, sites: Ints | None) -> Floats:
    """As `_donors`, in full, where each year has one scale. That takes half the time."""
    patterns, edges = _patterns(model, sites), year_edges(timeline, model.step)
    flow = np.empty((len(years.donor), edges[-1], patterns.shape[-1]), patterns.dtype)
    common = rows_per_year(model.step)[0]
    rows = [slice(common, None) if days == 366 else slice(common) for days in timeline.year_lengths]
    spans = [slice(*span) for span in pairwise(edges.tolist())]
    for out, donors, scales in zip(flow, years.donor.tolist(), years.scale.astype(np.float32), strict=True):
        for span, row, donor, scale in zip(spans, rows, donors, scales, strict=True):
            np.multiply(patterns[donor, row], scale, out=out[span])
    return flow


def _patterns(model: StreamflowModel, sites: Ints | None) -> Floats:
    return model.patterns if sites is None else model.patterns.take(sites, axis=-1)


def _donors(model: StreamflowModel, years: Years, timeline: Timeline, sites: Ints | None, joined: Ints) -> Inflows:
    """The scaled donors. The rows that will take the `joined` steps are scaled already, but for the month's factor."""
    (year, row), patterns = first_year_rows(timeline, model.step), _patterns(model, sites)
    first_rows = (years.donor * patterns.shape[1]).astype(np.int32)
    scale = _step_scales(years, timeline, model.step)
    month = joined if model.step == "month" else np.searchsorted(timeline.month_starts, joined, "right") - 1
    scale[:, joined] = 1 if years.seasons is None else years.seasons.reshape(len(scale), -1)[:, month]
    table = patterns.reshape(-1, patterns.shape[-1])
    return Inflows(table, np.take(first_rows, year, axis=1) + row.astype(np.int32), scale)


def _joined(model: StreamflowModel, years: Years, timeline: Timeline, sites: Ints | None) -> tuple[Years, Ints, Floats]:
    """The years as blending scales them, the steps that joins take, and those joins as (trajectory, step, site)."""
    (count, length), width = years.donor.shape, model.patterns.shape[-1] if sites is None else len(sites)
    if model.joins is None:
        return years, np.empty(0, int), np.empty((count, 0, width), model.patterns.dtype)
    blend, steps = _blend(model, years, timeline), len(model.joins.weights)
    joined = (year_edges(timeline, model.step)[1:-1, None] + np.arange(steps)).ravel()
    joins = np.empty((count, length - 1, steps, width), model.patterns.dtype)
    chosen = model.joins if sites is None else model.joins.at_sites(sites)
    blended_flows(chosen, blend, years.donor, timeline.year_lengths - 365, joins)
    return replace(years, scale=blend.scale), joined, joins.reshape(count, len(joined), width)


def by_day(flows: Inflows, timeline: Timeline, step: Step) -> Inflows:
    """Monthly `flows` hold each month's flow for all its days."""
    if step == "day":
        return flows
    days = np.diff(timeline.month_starts)
    return Inflows(flows.table, np.repeat(flows.row, days, axis=1), np.repeat(flows.scale, days, axis=1))


def _blend(model: StreamflowModel, years: Years, timeline: Timeline) -> Blend:
    assert model.joins
    return solve_blend(model.joins, model.totals, years.donor, years.scale, timeline.year_lengths - 365)


def _step_scales(years: Years, timeline: Timeline, step: Step) -> Floats:
    monthly = _month_scales(years).astype(np.float32).reshape(len(years.scale), -1)
    return monthly if step == "month" else np.repeat(monthly, np.diff(timeline.month_starts), axis=1)


def _month_scales(years: Years) -> Floats:
    scales: Floats = years.scale[..., None] * (np.ones(12) if years.seasons is None else years.seasons)
    return scales


def monthly_volumes(model: StreamflowModel, years: Years, timeline: Timeline) -> Floats:
    """(trajectory, year, month, site) in m3."""
    leap = timeline.year_lengths - 365
    volumes: Floats = model.month_volumes[years.donor, leap]
    if model.joins is None:
        return volumes * _month_scales(years)[..., None]
    blend = _blend(model, years, timeline)
    volumes *= blend.scale[..., None, None]
    change = blended_volumes(model.joins, blend, years.donor, leap)
    volumes[:, :, : change.shape[2]] += change
    return volumes if years.seasons is None else volumes * years.seasons[..., None]


def monthly_totals(model: StreamflowModel, years: Years, timeline: Timeline) -> Floats:
    """In proportion to each month's volume over all sites, before any `seasons`: (trajectory, year, month)."""
    leap = timeline.year_lengths - 365
    totals: Floats = model.month_volumes.sum(axis=-1)[years.donor, leap]
    if model.joins is not None:
        blend = _blend(model, years, timeline)
        totals *= blend.scale[..., None]
        change = blended_volumes(model.joins, blend, years.donor, leap).sum(axis=-1)
        totals[..., : change.shape[-1]] += change
    return totals


def annual_flow(model: StreamflowModel, years: Years, timeline: Timeline) -> Floats:
    """Each year's mean flow: (trajectory, year, site) in m3/s."""
    seconds, leap = timeline.year_lengths * SECONDS_PER_DAY, timeline.year_lengths - 365
    if years.seasons is not None:
        flow: Floats = monthly_volumes(model, years, timeline).sum(axis=2) / seconds[:, None]
    elif model.joins is None:
        flow = model.volumes[years.donor] * (years.scale / seconds)[..., None]
    else:
        blend = _blend(model, years, timeline)
        change = blended_volumes(model.joins, blend, years.donor, leap).sum(axis=2)
        flow = (model.year_volumes[years.donor, leap] * blend.scale[..., None] + change) / seconds[:, None]
    return flow


def simulate(model: StreamflowModel, timeline: Timeline, generator: np.random.Generator) -> Floats:
    """Draw one trajectory of flow.

    Parameters
    ----------
    model
        From `fit`.
    timeline
        The years to make. They start in the model's first month.
    generator
        The source of every random draw.

    Returns
    -------
    Floats
        (day or month, site) in m3/s.
    """
    flow: Floats = site_flows(model, draw_years(model, timeline.years, [generator]), timeline)[0]
    return flow
