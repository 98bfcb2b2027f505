"""What the stage stores of each fit."""

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.models.catchment.model import Parameters
from hydroflow.stages.catchment.fits import Fit, Scores
from hydroflow.store.variables import dates, labelled

_DAILY = {
    "flow": ("m3 s-1", "model's mean flow of the day"),
    "observed_flow": ("m3 s-1", "gauge's mean flow of the day or its month, where the weather is known"),
    "is_fitted": ("1", "1 where the fit saw that flow, and 0 where it did not"),
    "precipitation": ("mm", "day's precipitation as read, with gaps filled"),
    "temperature": ("degC", "day's mean temperature as read, with gaps filled"),
    "evaporation": ("mm", "model's evaporation of the day"),
    "snow": ("mm", "water in the model's snow at the day's end, without what has lain for a year"),
    "soil": ("mm", "water in the model's soil at the day's end"),
}
_SCORES = {
    "first_year": "first year scored",
    "last_year": "last year scored",
    "nse": "Nash-Sutcliffe efficiency",
    "kge": "Kling-Gupta efficiency",
    "bias": "share by which the model's volume exceeds the gauge's",
}


def fit_variables(fits: list[Fit], todays: list[int]) -> xr.Dataset:
    """`todays` are positions in each one's weather."""
    weathers = [fit.records.weather for fit in fits]
    days = np.unique(np.concatenate([weather.days for weather in weathers]))
    daily = {name: np.full((len(days), len(fits)), np.nan, np.float32) for name in _DAILY}
    for place, fit in enumerate(fits):
        for name, values in _daily(fit).items():
            daily[name][np.searchsorted(days, weathers[place].days), place] = values
    variables = {name: labelled(("time", "site"), daily[name], *about) for name, about in _DAILY.items()}
    for name in Scores._fields:
        scores = [[getattr(part, name) for part in (fit.fitted, fit.unseen)] for fit in fits]
        variables[name] = labelled(("site", "sample"), scores, "1", _SCORES[name])
    today = [weather.days[day] for weather, day in zip(weathers, todays, strict=True)]
    variables |= {
        "parameters": labelled(("site", "parameter"), [fit.parameters for fit in fits], "1", "fitted parameter"),
        "area": labelled("site", [fit.records.area for fit in fits], "m2", "area of the catchment"),
        "latitude": labelled("site", [weather.latitude for weather in weathers], "degrees_north", "its latitude"),
        "today": dates("site", today, "last day of the weather, or the eve of an outlook"),
        "is_monthly": labelled((), int(fits[0].records.is_monthly), "1", "1 where months are scored, and not days"),
        "is_tested_apart": labelled(
            "site", [int(fit.is_tested_apart) for fit in fits], "1", "1 where a second fit gave the unseen scores"
        ),
    }
    coords = {
        "time": dates("time", days, "start of the day"),
        "site": labelled("site", [fit.site for fit in fits], "1", "site that has a catchment"),
        "sample": labelled("sample", ["fitted", "unseen"], "1", "years that the fit saw, or did not see"),
        "parameter": labelled("parameter", Parameters._fields, "1", "parameter of the model"),
    }
    return xr.Dataset(variables, coords)


def _daily(fit: Fit) -> dict[str, Floats]:
    records, run = fit.records, fit.run
    return {
        "flow": run.runoff * records.flow_of_mm,
        "observed_flow": records.by_day(records.readings.runoff) * records.flow_of_mm,
        "is_fitted": records.by_day(1.0 * fit.is_fitted),
        "precipitation": records.weather.precipitation,
        "temperature": records.weather.temperature,
        "evaporation": run.evaporation,
        "snow": run.seasonal_snow,
        "soil": run.soil,
    }
