"""Made-up sample inputs, so that a copy of any catalog study runs without the real records."""

import numpy as np
import pandas as pd

# What `hydroflow init` puts in place of a real input, by its key and the folder of its path.
_REPLACEMENTS = {
    ("streamflow.record", "columbia"): '{ path = "stand-in:columbia-flow", unit = "cfs" }',
    ("demand.record", "columbia"): '{ path = "stand-in:bpa-load", unit = "MW" }',
    ("demand.temperature", "columbia"): '{ path = "stand-in:bpa-temperature", unit = "degC" }',
    ("wind.record", "columbia"): '{ path = "stand-in:bpa-wind", unit = "MW" }',
    ("wind.capacity", "columbia"): '{ path = "stand-in:bpa-wind-capacity", unit = "MW" }',
}


def in_place_of(key: str, path: str) -> str | None:
    """The stand-in, as TOML, for the real input that a catalog study names at `key`."""
    return _REPLACEMENTS.get((key, path.split("/")[0]))


def table(name: str) -> pd.DataFrame:
    """The sample called `name`, laid out like a user's file."""
    return _MAKERS[name](np.random.default_rng(list(name.encode())))


def _persistent(rng: np.random.Generator, count: int, memory: float) -> np.ndarray:
    """Noise of unit variance, in which each value keeps about the share `memory` of the last."""
    smooth = pd.Series(rng.normal(size=count)).ewm(alpha=1 - memory).mean().to_numpy()
    return np.asarray((smooth - smooth.mean()) / smooth.std())


def _river(rng: np.random.Generator) -> pd.DataFrame:
    """Thirty water years of a snow-fed river and its rain-fed tributary."""
    days = pd.date_range("1990-10-01", "2020-09-30")
    day = days.day_of_year.to_numpy()
    wetness = np.interp(np.arange(len(days)) / 365.25, np.arange(30) + 0.6, 0.22 * _persistent(rng, 30, 0.25))
    seasons = {
        "main_stem_m3s": 40 + 170 * np.exp(-(((day - 155) / 38) ** 2)),
        "tributary_m3s": 14 + 9 * np.cos(2 * np.pi * (day - 30) / 365.25),
    }
    flows = {site: usual * np.exp(wetness + 0.2 * _persistent(rng, len(days), 0.9)) for site, usual in seasons.items()}
    return pd.DataFrame({"date": days} | {site: flow.round(1) for site, flow in flows.items()})


_MAKERS = {"my-river": _river}
NAMES = tuple(_MAKERS)
