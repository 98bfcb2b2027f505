"""A solar plant's output from the weather, through pvlib's PVWatts models."""

import numpy as np
import pandas as pd

from hydroflow.arrays import Dates, Floats

_PER_DEGREE = -0.0037  # PVWatts' standard module
_LOSSES = 0.14  # PVWatts' default, for dirt, wiring and the like
_INVERTER_EFFICIENCY = 0.96
_USUAL_AIR = {"temp_air": 15.0, "wind_speed": 1.0}


def solar_shares(
    hours: Dates, weather: pd.DataFrame, place: tuple[float, float], tilt: float, azimuth: float, dc_ratio: float
) -> Floats:
    """Each hour's output of fixed panels, as a share of the inverters' rating.

    `hours` are the starts in UTC, and `place` the latitude and longitude. `weather` has `ghi` in W/m2, and may have
    `dni`, `dhi`, `temp_air` in °C and `wind_speed` in m/s.
    """
    import pvlib  # an extra

    middles = pd.DatetimeIndex(hours).tz_localize("UTC") + pd.Timedelta(minutes=30)
    weather = weather.set_axis(middles).assign(**{k: v for k, v in _USUAL_AIR.items() if k not in weather})
    sun, ghi = pvlib.solarposition.ephemeris(middles, *place), weather["ghi"].clip(lower=0)
    light = weather if {"dni", "dhi"} <= set(weather) else pvlib.irradiance.erbs(ghi, sun["zenith"], middles)
    on_panels = pvlib.irradiance.get_total_irradiance(
        tilt,
        azimuth,
        sun["apparent_zenith"],
        sun["azimuth"],
        light["dni"].clip(lower=0),
        ghi,
        light["dhi"].clip(lower=0),
        dni_extra=pvlib.irradiance.get_extra_radiation(middles),
        model="haydavies",
    )["poa_global"]
    cells = pvlib.temperature.faiman(on_panels, weather["temp_air"], weather["wind_speed"])
    direct = pvlib.pvsystem.pvwatts_dc(on_panels, cells, dc_ratio, _PER_DEGREE) * (1 - _LOSSES)
    output = pvlib.inverter.pvwatts(direct.fillna(0), 1 / _INVERTER_EFFICIENCY, _INVERTER_EFFICIENCY)
    return np.where(weather.notna().all(axis=1), np.clip(output, 0, 1), np.nan)
