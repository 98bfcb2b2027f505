"""The months and years of synthetic flow, without making its days."""

from hydroflow.arrays import Floats
from hydroflow.calendar import SECONDS_PER_DAY, Timeline
from hydroflow.models.streamflow.donors import Years, blend_of, month_scales
from hydroflow.models.streamflow.model import StreamflowModel
from hydroflow.models.streamflow.year_blending import blended_volumes


def monthly_volumes(model: StreamflowModel, years: Years, timeline: Timeline) -> Floats:
    """(trajectory, year, month, site) in m3."""
    leap = timeline.year_lengths - 365
    volumes: Floats = model.month_volumes[years.donor, leap]
    if model.joins is None:
        return volumes * month_scales(years)[..., None]
    blend = blend_of(model, years, timeline)
    volumes *= blend.scale[..., None, None]
    change = blended_volumes(model.joins, blend, years.donor, leap)
    volumes[:, :, : change.shape[2]] += change
    return volumes if years.seasons is None else volumes * years.seasons[..., None]


def monthly_totals(model: StreamflowModel, years: Years, timeline: Timeline) -> Floats:
    """In proportion to each month's volume over all sites, before any `seasons`: (trajectory, year, month)."""
    leap = timeline.year_lengths - 365
    totals: Floats = model.month_volumes.sum(axis=-1)[years.donor, leap]
    if model.joins is not None:
        blend = blend_of(model, years, timeline)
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
        blend = blend_of(model, years, timeline)
        change = blended_volumes(model.joins, blend, years.donor, leap).sum(axis=2)
        flow = (model.year_volumes[years.donor, leap] * blend.scale[..., None] + change) / seconds[:, None]
    return flow
