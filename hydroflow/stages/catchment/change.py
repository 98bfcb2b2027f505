"""What a what-if, or a projection of weather, does to the record through its catchments."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import Steps
from hydroflow.checks import Check, Level, judged
from hydroflow.errors import InputError
from hydroflow.models.catchment.change import Carrier, Response, carried
from hydroflow.models.catchment.projected import Responses, knots_of
from hydroflow.models.demand.temperature import most_similar_years
from hydroflow.readers.gaps import spans
from hydroflow.stagekit.plan import Context
from hydroflow.stages.catchment.checks import range_check
from hydroflow.stages.catchment.fits import Fit
from hydroflow.stages.catchment.records import unreported
from hydroflow.stages.catchment.weather import is_trusted
from hydroflow.stages.streamflow.climate_trends import ProjectedWeather, followed_climate, projected_weather
from hydroflow.stages.streamflow.record import read_record, within_fit_years
from hydroflow.stages.streamflow.section import StreamflowSection
from hydroflow.store.variables import labelled, month_axis, year_axis

_CASES_AT_ONCE = 32
_FLOW = "m3 s-1"


class Change(NamedTuple):
    """What the streamflow stage takes."""

    record: pd.DataFrame | None = None  # its own, under the what-if
    responses: Responses | None = None  # to the projection and the what-if together
    volume: Floats | None = None  # (member, year): the factor of those on the record's whole volume


@dataclass(frozen=True)
class _River:
    """The record that lends its years to the futures, and the catchments that change it."""

    record: pd.DataFrame
    steps: Steps
    carriers: list[Carrier]
    of_site: Ints

    def monthly(self, flow: Floats) -> Floats:
        """From (..., step) to each month's mean, from January."""
        hours = (self.steps.month[:, None] == np.arange(1, 13)) * self.steps.hours[:, None]
        return np.asarray(flow @ (hours / hours.sum(axis=0)))


def changes_flows(context: Context) -> bool:
    section: StreamflowSection = context.study.section("streamflow")
    if section.traces or context.study.section("outlook"):
        return False
    climate = followed_climate(context, section)
    return section.what_if.changes_weather or bool(climate and climate.has_weather)


def without_change(context: Context) -> xr.Dataset:
    """A what-if of zero is reported like any other, so that a sweep has the same figures at every point."""
    section: StreamflowSection = context.study.section("streamflow")
    is_stated = {"warming_degc", "precipitation_change"} & section.what_if.model_fields_set
    if not is_stated or section.traces or context.study.section("outlook"):
        return xr.Dataset()
    river = _River(*_record(context, section), [], np.empty(0, int))
    return _variables(river, river.monthly(river.record.to_numpy().sum(axis=1)))


def plan_change(context: Context, fits: list[Fit], followed: dict[str, int]) -> tuple[Change, xr.Dataset]:
    """`followed` gives each site's position in `fits`."""
    section: StreamflowSection = context.study.section("streamflow")
    record, steps = _record(context, section)
    carriers = [_carrier(context, fit, record, steps) for fit in fits]
    river = _River(record, steps, carriers, np.array([followed[site] for site in record]))
    warming = np.broadcast_to(section.what_if.warming_degc, (1, 12))
    wetting = 1 + np.broadcast_to(section.what_if.precipitation_change, (1, 12))
    climate, change = followed_climate(context, section), Change()
    if section.what_if.changes_weather:
        change = Change(
            _changed_record(river, warming, wetting, keeps_volume=bool(climate and not climate.has_weather))
        )
    if climate and climate.has_weather:
        projected = projected_weather(_quiet_but_for_seasons(context), section, climate)
        warming, wetting = projected.warming + warming, projected.wetting * wetting
        responses, by_member = _projected(river, warming, wetting)
        data = _member_variables(context, projected, volume := _volume(river, by_member))
        change, after = Change(change.record, responses, volume), by_member.mean(axis=(0, 1))
    else:
        assert change.record is not None
        data, after = xr.Dataset(), river.monthly(change.record.to_numpy().sum(axis=1))
    for fit in fits:
        cause = "the projection" if change.responses else "the what-if"
        context.check(range_check(fit, warming.reshape(-1, 12), wetting.reshape(-1, 12), cause))
    for check in _overlaps(section, bool(climate), bool(change.responses)):
        context.check(check)
    return change, data.merge(_variables(river, after))


def _record(context: Context, section: StreamflowSection) -> tuple[pd.DataFrame, Steps]:
    assert section.record
    record = within_fit_years(read_record(unreported(context), section, section.record), section)
    return record, Steps.of(record.index.to_numpy(), section.year_start_month)


def _quiet_but_for_seasons(context: Context) -> Context:
    """The streamflow stage reports which members and years are followed."""

    def record(check: Check) -> None:
        if check.name == "seasonal_factor_cap":
            context.check(check)

    return replace(context, inputs=replace(context.inputs, check=record))


def _carrier(context: Context, fit: Fit, record: pd.DataFrame, steps: Steps) -> Carrier:
    """A year without weather responds as the year with weather whose flow was most alike."""
    records, dates, first_month = fit.records, record.index.to_numpy(), context.study.first_month
    own, trusted = records.position(dates), is_trusted(records.is_read)
    is_inside = (own >= 0) & (own + steps.days <= len(trusted))
    share = steps.yearly_mean(np.where(is_inside, trusted.take(own, mode="clip"), -np.inf))
    if not (has_weather := share > 0.5).any():
        problem = f"the weather at '{fit.site}' covers no whole year of the flows' {spans(steps.years)}."
        raise InputError(f"{problem} Give longer weather, or other streamflow.fit_years.", "catchment")
    like = most_similar_years(dates, record[fit.site].to_numpy(), first_month, steps.years, steps.years[has_weather])
    like, lengths = np.searchsorted(steps.years, like)[steps.year_index], np.bincount(steps.year_index)
    within = np.arange(len(own)) - steps.year_starts[steps.year_index]
    if not has_weather.all():
        lacking = steps.years[~has_weather]
        found = (
            f"catchment: {len(lacking)} of the record's {len(steps.years)} years have no weather at '{fit.site}' "
            f"({spans(lacking)}). Each changes as the year whose flow was most alike."
        )
        level: Level = "warn" if len(lacking) > 0.1 * len(steps.years) else "pass"
        remedy = "Give longer weather, or leave them out with streamflow.donor_years."
        check = judged("years_without_weather", level, found, remedy, site=fit.site, years=lacking)
        context.check(check.affecting(impact=0.1 * len(lacking) / len(steps.years)))
    firsts = own[steps.year_starts[like] + np.minimum(within, lengths[like] - 1)]
    return Carrier(fit.parameters, records.weather, fit.run.runoff, steps, firsts)


def _changed_record(river: _River, warming: Floats, wetting: Floats, keeps_volume: bool) -> pd.DataFrame:
    """Where a projection of runoff sets the volume, that holds the effect of warming already."""
    flow = river.record.to_numpy().T.copy()
    for place, carrier in enumerate(river.carriers):
        response = carrier.response(warming, wetting)
        if keeps_volume:
            response = response._replace(volume=response.volume / carrier.response(warming, np.ones((1, 12))).volume)
        flow[river.of_site == place] = carried(flow[river.of_site == place], response, river.steps)
    return pd.DataFrame(flow.T, river.record.index, river.record.columns)


def _projected(river: _River, warming: Floats, wetting: Floats) -> tuple[Responses, Floats]:
    """From (member, year, month), the responses, and the whole river's mean flow in that same shape."""
    shape, knots = warming.shape[:2], knots_of(river.steps)
    warming, wetting = warming.reshape(-1, 12), wetting.reshape(-1, 12)
    timing = np.empty((len(river.carriers), len(warming), *knots.shape), np.float32)
    volume, monthly = np.empty(timing.shape[:-1]), np.zeros(warming.shape)
    for place, carrier in enumerate(river.carriers):
        flow = river.record.to_numpy()[:, river.of_site == place].sum(axis=1)
        for first in range(0, len(warming), _CASES_AT_ONCE):
            cases = slice(first, first + _CASES_AT_ONCE)
            response: Response = carrier.response(warming[cases], wetting[cases])
            timing[place, cases], volume[place, cases] = response.timing[:, knots], response.volume
            monthly[cases] += river.monthly(carried(flow, response, river.steps))
    lead = (len(river.carriers), *shape)
    responses = Responses(
        timing.reshape(*lead, *knots.shape), volume.reshape(*lead, -1), river.steps.years, river.of_site
    )
    return responses, monthly.reshape(*shape, 12)


def _volume(river: _River, monthly: Floats) -> Floats:
    """Over the record's."""
    total = river.record.to_numpy().sum(axis=1) @ river.steps.hours
    return np.asarray(monthly @ np.bincount(river.steps.month - 1, river.steps.hours) / total)


def _overlaps(section: StreamflowSection, follows_projection: bool, of_weather: bool) -> Iterator[Check]:
    """Says which of several stated changes sets the volume and the timing."""
    change = section.what_if
    if follows_projection and not of_weather and change.warming:
        yield Check(
            "volume_from_projection",
            "warn",
            "catchment: the projection's runoff sets the volume, so the what-if's warming changes only the timing. "
            "For the what-if alone, set streamflow.follow_climate = false.",
        )
    keys = [f"`{key}`" for key in ("volume_change", "earlier_melt_days") if getattr(change, key)]
    if keys and change.changes_weather:
        message = f"catchment: its change of volume and timing is in the flows, and {' and '.join(keys)} comes on top."
        yield Check("what_if_on_catchment", "warn", f"{message} Remove that if it stands for the same change.")


def _variables(river: _River, after: Floats) -> xr.Dataset:
    before, sites = river.monthly(river.record.to_numpy().sum(axis=1)), "all sites together"
    return xr.Dataset(
        {
            "seasonal_flow": labelled("month", before, _FLOW, f"record's mean flow, {sites}"),
            "changed_seasonal_flow": labelled("month", after, _FLOW, f"mean flow in the changed weather, {sites}"),
        },
        {"month": month_axis()},
    )


def _member_variables(context: Context, projected: ProjectedWeather, volume: Floats) -> xr.Dataset:
    dims = ("climate_member", "year")
    return xr.Dataset(
        {
            "warming": labelled((*dims, "month"), projected.warming, "K", "smoothed warming since the baseline"),
            "precipitation_factor": labelled(
                (*dims, "month"), projected.wetting, "1", "smoothed precipitation over the baseline's"
            ),
            "volume_factor": labelled(dims, volume, "1", "yearly runoff in the changed weather, over the record's"),
            "regression_volume_factor": labelled(
                dims,
                projected.regression,
                "1",
                "the same from the climate stage's yearly regression, which is not used",
            ),
        },
        {
            "climate_member": labelled("climate_member", projected.members, "1", "member of the projection"),
            "year": year_axis(context.study.timeline.labels),
        },
    )
