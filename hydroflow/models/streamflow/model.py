"""The generator's parameters, and their fit to a record."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints, as_columns, as_days
from hydroflow.calendar import SECONDS_PER_DAY, Timeline, year_of
from hydroflow.errors import InputError
from hydroflow.models.streamflow.annual import AnnualModel, fit_annual
from hydroflow.models.streamflow.distributions import Choice
from hydroflow.models.streamflow.patterns import Step, lay_out, month_volumes, shift_earlier, step_edges
from hydroflow.models.streamflow.year_blending import MAX_BLEND_DAYS, Joins, fit_joins, heads_of, joined_to_themselves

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
    >>> from hydroflow.models.streamflow import simulate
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
