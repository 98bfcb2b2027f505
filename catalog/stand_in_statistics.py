"""Remake the summary statistics behind the stand-ins from the real records that systems/bpa-records.toml names.

Run it as `python -m hydroflow.catalog.stand_in_statistics DATA_FOLDER`.
"""

import json
import re
import sys
from typing import Any

import numpy as np
import pandas as pd

from hydroflow.arrays import Floats
from hydroflow.catalog.stand_ins import PERIODS, STATISTICS, WIND_SHARES, period_of
from hydroflow.models import demand, wind
from hydroflow.models.arma import autocorrelation
from hydroflow.readers import Inputs
from hydroflow.study.loading import load_study
from hydroflow.study.source import sources_in
from hydroflow.units import CUBIC_FOOT, Quantity

CREDIT = [
    "Summary statistics, not records. Half months start on 1 October, months in January, weekdays on Monday.",
    "Flow: the Bonneville Power Administration's modified flows, 1929 to 2018, shared among 47 dams.",
    "Temperature: NOAA station records, 1953 to 2017.",
    "Load and wind: the Bonneville Power Administration's telemetry, 2011 to 2016.",
    "Wind capacity, the temperature tables and the flows behind each dam's share: as compiled in CAPOW "
    "(github.com/romulus97/CAPOW_PY36, MIT licence, copyright 2019 Jordan Kern).",
    "Shares of two reaches: simulated flows of RColSim (github.com/keyvan-malek/RColSim, MIT licence, "
    "copyright 2025 keyvan-malek).",
]
SNAKE = ["brownlee", "oxbow", "hells_canyon", "dworshak", "lower_granite"]
MODES = 8
_QUANTITIES: dict[str, Quantity] = {"streamflow.record": "flow", "demand.temperature": "temperature"}


def summarise(data: str) -> dict[str, Any]:
    """The statistics of the records in the folder `data`."""
    study, inputs = load_study("catalog:systems/bpa-records.toml", data).study, Inputs(data, lambda check: None)
    read = {key: inputs.series(key, source, _QUANTITIES.get(key, "power")) for key, source in sources_in(study)}
    return {
        "credit": CREDIT,
        "flow": _flow(read["streamflow.record"] / CUBIC_FOOT),
        "temperature": _temperature(read["demand.temperature"]),
        "load": _load(read["demand.record"].iloc[:, 0], read["demand.temperature"].mean(axis=1)),
        "wind": _wind(read["wind.record"].iloc[:, 0], read["wind.capacity"].iloc[:, 0]),
    }


def _flow(cfs: pd.DataFrame) -> dict[str, Any]:
    period, parts = period_of(cfs.index), {"snake": SNAKE, "columbia": [site for site in cfs if site not in SNAKE]}
    season = period.astype(int) % PERIODS
    logs = pd.DataFrame({name: np.log(cfs[sites].sum(axis=1)) for name, sites in parts.items()})
    means = logs.groupby(period.astype(int)).mean().to_numpy().reshape(-1, PERIODS, len(parts))
    modes, explained = _modes(means.transpose(0, 2, 1).reshape(len(means), -1))
    described = {}
    for (name, sites), slow in zip(parts.items(), np.hsplit(explained, len(parts)), strict=True):
        fast = logs[name] - np.interp(period, np.arange(slow.size) + 0.5, slow.ravel())
        deviation, memory = _rounded(fast.groupby(season).std(), 3), _rounded(fast.autocorr(), 2)
        described[name] = {"sites": sites, "daily_deviation": deviation, "daily_correlation": memory}
    usual = {site: _rounded(values, 0) for site, values in cfs.groupby(season).mean().items()}
    return {"mean_cfs": usual, "parts": described} | modes


def _modes(years: Floats) -> tuple[dict[str, Any], Floats]:
    """The leading principal components of `years`, each of one standard deviation, and the years that they rebuild."""
    scores, sizes, modes = np.linalg.svd(years - years.mean(axis=0), full_matrices=False)
    scores, modes = scores[:, :MODES], modes[:MODES] * sizes[:MODES, None]
    upright = modes * np.sign(modes.sum(axis=1, keepdims=True)) / np.sqrt(len(years))
    memory = [pd.Series(score).autocorr() for score in scores.T]
    return {"modes": _rounded(upright, 3), "mode_correlation": _rounded(memory, 2)}, years.mean(axis=0) + scores @ modes


def _temperature(cities: pd.DataFrame) -> dict[str, Any]:
    seasons = cities.groupby(period_of(cities.index).astype(int) % PERIODS)
    weather = (cities - seasons.transform("mean")) / seasons.transform("std")
    return {
        "mean_degc": {city: _rounded(values, 1) for city, values in seasons.mean().items()},
        "deviation_degc": {city: _rounded(values, 1) for city, values in seasons.std().items()},
        "daily_correlation": _rounded(weather.mean(axis=1).autocorr(), 2),
        "city_correlation": _rounded(weather.corr().to_numpy()[np.triu_indices(cities.shape[1], 1)].mean(), 2),
    }


def _load(load: pd.Series, temperature: pd.Series) -> dict[str, Any]:
    model = demand.fit(load.index.to_numpy(), load.to_numpy(), temperature.reindex(load.index.normalize()).to_numpy())
    degrees, scale = np.array([-20, *model.response.knots, 35]), model.month.deviation.mean()
    month = pd.date_range("2001-01-01", "2001-12-31").month
    return {
        "temperature_degc": _rounded(degrees, 1),
        "peak_mw": _rounded(model.response(degrees), 0),
        "month_mw": _rounded(model.month.mean, 0),
        "weekday_mw": _rounded(scale * model.weekday.mean, 0),
        "deviation_mw": _rounded(scale * model.weekday.deviation.mean(), 0),
        "daily_correlation": _rounded(autocorrelation(model.residual_arma, 1)[1], 2),
        "profile": _rounded(pd.DataFrame(model.profile).groupby(month).mean(), 3),
    }


def _wind(output: pd.Series, capacity: pd.Series) -> dict[str, Any]:
    installed = capacity.reindex(output.index, method="ffill")
    factor = output / installed
    quantiles = factor.groupby(factor.index.month).quantile(WIND_SHARES).unstack()
    return {
        "capacity_factor_quantiles": _rounded(quantiles, 3),
        "diurnal_score": _rounded(wind.fit(factor.index.to_numpy(), factor.to_numpy()).diurnal, 2),
        "correlation_at_24_hours": _rounded(factor.autocorr(24), 2),
        "first_and_last_capacity_mw": _rounded(installed.iloc[[0, -1]], 0),
    }


def _rounded(values: Any, digits: int) -> Any:
    return (np.asarray(values, float).round(digits) + 0.0).astype(float if digits else int).tolist()


def as_text(statistics: dict[str, Any]) -> str:
    """JSON with each row of numbers on one line."""
    text = json.dumps(statistics, indent=1)
    return re.sub(r"\[[-\d.,\s]+\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n"


if __name__ == "__main__":
    STATISTICS.write_text(as_text(summarise(sys.argv[1])), encoding="utf-8")
