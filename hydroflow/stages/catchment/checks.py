"""Whether a catchment's model can be relied on."""

from collections.abc import Iterator

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import YEAR_DAYS, year_of
from hydroflow.checks import Check, Level, judged
from hydroflow.models.catchment.regulation import signs_of_regulation
from hydroflow.stages.catchment.fits import Fit
from hydroflow.stages.streamflow.record import OF_THE_RECORD
from hydroflow.wording import percent, too_high_or_low

POOR, USELESS = 0.5, 0.2  # of NSE and KGE
_BEYOND_ANY_GAIN = 2.0  # runoff over precipitation
_LASTING_SNOW = 0.01  # of precipitation
_FAR_DEGREES = 1.5  # beyond the record's warmest or coldest year
_OWN_FIGURES = ("catchment_nse", "snow_today", "normal_snow")


def fit_checks(fit: Fit, changes_flows: bool) -> Iterator[Check]:
    """Where the model changes no flow, they doubt its own figures alone. An outlook's hindcast has the last word."""
    for check in (_unseen_years(fit, changes_flows), _water_balance(fit), _lasting_snow(fit), *_regulation(fit)):
        yield check.sparing(*OF_THE_RECORD) if changes_flows else check.affecting(*_OWN_FIGURES, impact=check.impact)


def _unseen_years(fit: Fit, changes_flows: bool) -> Check:
    first, last, nse, kge, bias = fit.unseen
    found = (
        f"catchment: in {first}-{last}, which the fit did not see, the flow at '{fit.site}' has an NSE of {nse:.2f} "
        f"and a KGE of {kge:.2f}, and its volume is {too_high_or_low(bias)}."
    )
    level: Level = "pass" if min(nse, kge) >= POOR else "warn"
    if changes_flows and not max(nse, kge) >= USELESS:
        level = "fail"
    remedy = "That is a poor fit, so what the model says of snow and warming is rough. Check the weather and the area."
    check = judged("catchment_fit", level, found, remedy, site=fit.site, nse=nse, kge=kge, bias=bias)
    return check.affecting(impact=0.3)


def _water_balance(fit: Fit) -> Check:
    readings = fit.records.readings
    days = readings.ends - readings.firsts
    fallen, left = (
        YEAR_DAYS * np.average(mm, weights=days)
        for mm in (readings.means_of(fit.records.weather.precipitation), readings.runoff)
    )
    found = f"catchment: at '{fit.site}', {left:,.0f} mm leave in a year, and {fallen:,.0f} mm fall."
    level: Level = "fail" if left > _BEYOND_ANY_GAIN * fallen else "warn" if left > fallen else "pass"
    remedy = "More water leaves than falls. " + (
        "Check the area, and the units of flow and precipitation: inches read as mm would do this."
        if level == "fail"
        else f"The fit multiplies precipitation by {fit.parameters.precipitation_gain:.2f}, which is right only if the "
        "gauges miss snow or the heights. Check the area, and look for a glacier or a diversion."
    )
    figures = {"site": fit.site, "runoff_mm": left, "precipitation_mm": fallen}
    return judged("runoff_over_precipitation", level, found, remedy, **figures).affecting(impact=0.1)


def _lasting_snow(fit: Fit) -> Check:
    snow, weather = fit.run.snow, fit.records.weather
    growth = max(float(snow[-365:].min() - snow[:365].min()), 0) / (len(snow) - 365)
    share = growth / max(weather.precipitation.mean() * fit.parameters.precipitation_gain, 1e-9)
    is_piling = share > _LASTING_SNOW
    found = f"catchment: at '{fit.site}', " + (
        f"snow piles up for ever, as on a glacier: by {YEAR_DAYS * growth:,.0f} mm a year, "
        f"or {percent(share)} of what falls."
        if is_piling
        else "the snow does not pile up from year to year."
    )
    remedy = (
        "Warming turns that into runoff, but the model has no ice that could run out, so it misjudges a warmer river. "
        "If there is no glacier, check the temperature's unit and the height of its station."
    )
    check = judged("lasting_snow", "warn" if is_piling else "pass", found, remedy, site=fit.site, share=share)
    return check.affecting(impact=2 * share)


def _regulation(fit: Fit) -> Iterator[Check]:
    if fit.records.is_monthly:
        return
    signs = signs_of_regulation(fit.records.weather.days, fit.records.by_day(fit.records.readings.runoff))
    seen = f"looks regulated: it {', and '.join(signs)}" if signs else "shows no daily sign of a dam"
    remedy = "The model would take a dam's work for nature's. Give the natural flow, or the reservoir's inflow."
    found = f"catchment: the flow at '{fit.site}' {seen}."
    yield judged("regulated_flow", "warn" if signs else "pass", found, remedy, site=fit.site).affecting(impact=0.15)


def range_check(fit: Fit, warming: Floats, wetting: Floats, cause: str) -> Check:
    """Holds the farthest of (case, month) against the record's years. Opposite months do not cancel."""
    weather = fit.records.weather
    _, year, days = np.unique(year_of(weather.days), return_inverse=True, return_counts=True)
    heat, rain = (
        (np.bincount(year, each) / days)[days >= 365] for each in (weather.temperature, weather.precipitation)
    )
    heat, rain = heat - heat.mean(), rain / max(rain.mean(), 1e-9) - 1
    by_month = np.bincount(weather.months, weather.precipitation + 1e-9, 12)
    warmer, wetter = _farthest(warming, np.ones(12)), _farthest(wetting - 1, by_month)
    seen_heat, seen_rain = (each.max() if far >= 0 else each.min() for each, far in ((heat, warmer), (rain, wetter)))
    is_far = abs(warmer) > abs(seen_heat) + _FAR_DEGREES or abs(wetter) > abs(seen_rain)
    parts = [f"temperature by up to {warmer:+.1f} °C, where the record's years reach {seen_heat:+.1f} °C"] * bool(
        warmer
    )
    parts += [f"precipitation by up to {wetter:+.0%}, where the record's years reach {seen_rain:+.0%}"] * bool(wetter)
    found = f"catchment: at '{fit.site}', {cause} changes {', and '.join(parts) or 'nothing'}."
    remedy = "That is far beyond what the model was fitted to. Trust the direction of the change more than its size."
    figures = {"site": fit.site, "warming": warmer, "precipitation_change": wetter}
    check = judged("change_beyond_record", "warn" if is_far else "pass", found, remedy, **figures)
    return check.affecting(impact=0.2).sparing(*OF_THE_RECORD, *_OWN_FIGURES)


def _farthest(changes: Floats, weights: Floats) -> float:
    sizes = np.average(np.abs(changes), axis=1, weights=weights)
    return float(np.copysign(sizes.max(), changes[sizes.argmax()] @ weights))
