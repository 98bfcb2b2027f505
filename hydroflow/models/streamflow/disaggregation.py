"""Synthetic years as flows at every step and site."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import Timeline
from hydroflow.models.streamflow.donors import Years, blend_of, draw_years, month_scales
from hydroflow.models.streamflow.model import StreamflowModel
from hydroflow.models.streamflow.patterns import Step, first_year_rows, rows_per_year, year_edges
from hydroflow.models.streamflow.year_blending import blended_flows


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

    @classmethod
    def of(cls, flow: Floats) -> "Inflows":
        """From (trajectory, step, site), with a row for every step."""
        row = np.arange(flow[..., 0].size, dtype=np.int32).reshape(flow.shape[:2])
        return cls(np.ascontiguousarray(flow).reshape(row.size, -1), row, np.ones(row.shape, np.float32))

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
    blend, steps = blend_of(model, years, timeline), len(model.joins.weights)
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


def _step_scales(years: Years, timeline: Timeline, step: Step) -> Floats:
    monthly = month_scales(years).astype(np.float32).reshape(len(years.scale), -1)
    return monthly if step == "month" else np.repeat(monthly, np.diff(timeline.month_starts), axis=1)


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
