"""Flows that follow the climate stage: each member's smoothed change, in the study's years."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from hydroflow.arrays import Bools, Floats, Ints
from hydroflow.calendar import YEAR_DAYS
from hydroflow.checks import Weighed
from hydroflow.errors import InputError, suggestion
from hydroflow.models.climate.change import smoothed_change, weather_share
from hydroflow.models.climate.series import centred_mean, mean_of_present
from hydroflow.models.statistics import ratio
from hydroflow.models.streamflow.ensemble import Trends
from hydroflow.stagekit.plan import Context
from hydroflow.stages.climate.field import Field
from hydroflow.stages.climate.projection import Projection, WeatherRunoff
from hydroflow.stages.streamflow.section import StreamflowSection
from hydroflow.store.variables import labelled

if TYPE_CHECKING:
    from hydroflow.stages.climate.plan import Climate

KEY = "streamflow.follow_climate"
LARGEST_SEASONAL_FACTOR = 5.0
MUCH_OF_RECORD = 0.1
_MEMBERS_AT_ONCE = 16


class ProjectedWeather(NamedTuple):
    """Each usable member's smoothed change since its baseline."""

    members: Ints  # their labels
    warming: Floats  # (member, year of the study, month from January) in degrees
    wetting: Floats  # the same, as a factor on precipitation
    regression: Floats  # (member, year): the factor on runoff that the climate stage makes of it


def followed_climate(context: Context, section: StreamflowSection) -> "Climate | None":
    if section.follow_climate is False:
        return None
    climate: Climate | None = context.models.get("climate")
    if not climate and isinstance(section.follow_climate, str):
        raise InputError("there is no projection to follow. Add `projections` to [climate], or remove this key.", KEY)
    return climate


def projected_weather(context: Context, section: StreamflowSection, climate: "Climate") -> ProjectedWeather:
    """For a projection that `has_weather`. One of whole years changes every month alike."""
    region, years, _, _, volume, usable = _members(context, section, climate)
    source, baseline, window = climate.projection.source, climate.correction.baseline, section.smoothing_years
    assert isinstance(source, WeatherRunoff)
    rain, heat = (
        _read(each, climate, region)[usable].swapaxes(1, 2) for each in (source.precipitation, source.temperature)
    )
    heat = heat * (YEAR_DAYS / source.temperature.times.part_days)[:, None]  # from each part's share of the year's mean
    warming = centred_mean(heat, window)[..., years] - mean_of_present(heat[..., baseline])[..., None]
    yearly = smoothed_change(rain.sum(axis=1, keepdims=True), baseline, window)[..., years]
    wetting = yearly * _seasons(context, section, rain, baseline, years)
    shape = (len(rain), len(years), 12)
    warming, wetting = (np.broadcast_to(each.swapaxes(1, 2), shape) for each in (warming, wetting))
    return ProjectedWeather(climate.member_labels[usable], warming, wetting, volume[usable][:, years])


def projected_trends(
    context: Context, section: StreamflowSection, record_years: Ints, through_catchments: Floats | None = None
) -> tuple[Trends | None, xr.Dataset]:
    """The trends, if the study has a projection to follow, and the variables that record them.

    Where catchments carry the projection, their factors on volume, by (member, year), are recorded instead.
    """
    if not (climate := followed_climate(context, section)):
        return None, xr.Dataset()
    _, years, annual, months, volume, usable = _members(context, section, climate)
    _warn_of_double_counts(context, section, climate, volume[usable], record_years)
    seasons = None if months is None else _seasons(context, section, months[usable], climate.correction.baseline, years)
    if seasons is not None:
        seasons = np.roll(seasons.swapaxes(1, 2), 1 - section.year_start_month, axis=-1)
    trends = Trends(volume[usable][:, years] if through_catchments is None else through_catchments, seasons)
    variables = _variables(trends, climate.member_labels[usable], context.study.trajectories, section)
    share = weather_share(annual[usable], climate.correction.baseline, section.smoothing_years, years)
    long_name = "share of the variance between members' volume factors that their own weather would give"
    return trends, variables.assign(member_weather_share=labelled((), share, "1", long_name))


def _members(
    context: Context, section: StreamflowSection, climate: "Climate"
) -> tuple[int, Ints, Floats, Floats | None, Floats, Bools]:
    """The region, the study's years, `_runoff`, its smoothed change, and which members have that in all those years."""
    region = _region(climate, section.follow_climate)
    years = _study_years(context, climate, region, section.smoothing_years)
    annual, months = _runoff(climate, region)
    volume = smoothed_change(annual, climate.correction.baseline, section.smoothing_years)
    return region, years, annual, months, volume, _usable(context, climate, region, volume[:, years])


def _read(source: Projection | Field, climate: "Climate", region: int) -> Floats:
    """(member, year, month or whole year)."""
    everyone = range(len(climate.projection.members))
    batches = [everyone[start : start + _MEMBERS_AT_ONCE] for start in everyone[::_MEMBERS_AT_ONCE]]
    return np.concatenate([source.read(batch, np.array([region]))[:, 0] for batch in batches])


def _region(climate: "Climate", asked: bool | str) -> int:
    if isinstance(asked, str) and asked not in climate.regions:
        raise InputError(f"[climate] has no region '{asked}'. {suggestion(asked, climate.regions)}", KEY)
    if asked is True and len(climate.regions) > 1:
        remedy = f'Name the one that the flows follow, such as "{climate.regions[0]}", or set it to false.'
        raise InputError(f"[climate] has {len(climate.regions)} regions. {remedy}", KEY)
    return climate.regions.index(asked) if isinstance(asked, str) else 0


def _study_years(context: Context, climate: "Climate", region: int, window: int) -> Ints:
    """Their positions in the projection."""
    first, last = climate.projection.years[[0, -1]]
    labels = context.study.timeline.labels
    if labels[0] < first or labels[-1] > last:
        problem = f"the projection of '{climate.regions[region]}' covers {first}-{last}"
        raise InputError(f"{problem}, not all of {labels[0]}-{labels[-1]}. Change start_year or years.", KEY)
    if late := np.count_nonzero(labels > last - window // 2):
        context.warn(
            "projection_end",
            f"streamflow: the last {late} years lie within {window // 2} of the projection's end, "
            "so their smoothed change lags behind any trend.",
            years=late,
        )
    places: Ints = labels - first
    return places


def _runoff(climate: "Climate", region: int) -> tuple[Floats, Floats | None]:
    """Corrected runoff as (member, year), and as (member, month, year) where the projection has months."""
    projection = climate.projection
    parts = _read(projection, climate, region)
    raw = parts.sum(axis=-1)
    annual = climate.correction.apply(region, raw)
    return annual, (parts * ratio(annual, raw, otherwise=0)[..., None]).swapaxes(1, 2) if projection.monthly else None


def _usable(context: Context, climate: "Climate", region: int, volume: Floats) -> Bools:
    usable = np.asarray(np.isfinite(volume).all(axis=1))
    if not usable.any():
        problem = f"no member has runoff for '{climate.regions[region]}' in its baseline and in every year of the study"
        raise InputError(f"{problem}. Change start_year or years, or mend the projection.", KEY)
    if left_out := climate.member_labels[~usable].tolist():
        message = f"streamflow: no trajectory follows the members {left_out}, which lack a baseline or a study year."
        context.warn("members_left_out", Weighed(message, 1 - usable.mean()), members=left_out)
    if (count := context.study.trajectories) < usable.sum():
        message = f"streamflow: {count} trajectories follow only the first {count} of {usable.sum()} members."
        weighed = Weighed(message, 1 - count / usable.sum())
        context.warn("members_not_reached", weighed, trajectories=count, members=usable.sum())
    return usable


def _seasons(context: Context, section: StreamflowSection, months: Floats, baseline: Bools, years: Ints) -> Floats:
    """Each month's change over the whole year's: (member, month from January, year)."""
    monthly = smoothed_change(months, baseline, section.smoothing_years)[..., years]
    annual = smoothed_change(months.sum(axis=1, keepdims=True), baseline, section.smoothing_years)[..., years]
    factors = np.nan_to_num(ratio(monthly, annual), nan=1)  # a month that stays dry has no relative change
    was_dry = ~(mean_of_present(months[..., baseline]) > 0)
    factors[was_dry[..., None] & (centred_mean(months, section.smoothing_years)[..., years] > 0)] = np.inf
    if (factors > LARGEST_SEASONAL_FACTOR).any():
        growth = f"up to {factors.max():.0f}-fold" if np.isfinite(factors).all() else "without bound"
        context.warn(
            "seasonal_factor_cap",
            f"streamflow: a month's share of the year grows {growth} from a dry or nearly dry "
            f"baseline; that growth is held at {LARGEST_SEASONAL_FACTOR:.0f}-fold.",
            factor=factors.max(),
            cap=LARGEST_SEASONAL_FACTOR,
        )
    return np.asarray(factors.clip(0, LARGEST_SEASONAL_FACTOR))


def _warn_of_double_counts(
    context: Context, section: StreamflowSection, climate: "Climate", volume: Floats, record_years: Ints
) -> None:
    years = climate.projection.years
    end = years[climate.correction.baseline][-1]
    later = np.isin(years, record_years) & (years > end)
    if later.sum() > MUCH_OF_RECORD * len(record_years):
        twice = np.nansum(volume[:, later] - 1, axis=1) / len(record_years)
        message = (
            f"streamflow: {later.sum()} of the record's {len(record_years)} years come after the baseline, so the "
            f"change up to then counts twice: {twice.min():+.1%} to {twice.max():+.1%} of the flow, by member. "
            "To avoid it, let climate.baseline_years end when the record does."
        )
        context.warn("change_counted_twice", Weighed(message, np.abs(twice).max()), least=twice.min(), most=twice.max())
    change, has_catchment = section.what_if, "catchment" in context.models
    is_carried = has_catchment and climate.has_weather
    moves_again = change.earlier_melt_days and (climate.projection.monthly or is_carried)
    if change.volume_change or moves_again or change.changes_precipitation or (change.warming and is_carried):
        context.warn(
            "what_if_on_projection",
            f"streamflow: the what-if comes on top of the projection's change. For it alone, set {KEY} = false.",
        )


def _variables(trends: Trends, labels: Ints, trajectories: int, section: StreamflowSection) -> xr.Dataset:
    member = labels[trends.members(range(trajectories))]
    dims = ("climate_member", "year")
    variables = {
        "member": labelled("trajectory", member, "1", "member of the projection that the trajectory follows"),
        "volume_factor": labelled(dims, trends.volume, "1", "smoothed annual runoff over the baseline's"),
    }
    if trends.seasons is not None:
        factors = np.roll(trends.seasons, section.year_start_month - 1, axis=-1)
        variables["season_factor"] = labelled((*dims, "month"), factors, "1", "month's share over the baseline's")
    return xr.Dataset(
        variables, {"climate_member": labelled("climate_member", labels, "1", "member of the projection")}
    )
