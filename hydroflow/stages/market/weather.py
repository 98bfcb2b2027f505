"""Solar output from a weather file."""

import io
from datetime import timedelta
from importlib.util import find_spec
from typing import Any

import pandas as pd

from hydroflow.errors import InputError, at
from hydroflow.models.hybrid.solar import solar_shares
from hydroflow.readers import Inputs
from hydroflow.readers.clocks import standard_offset
from hydroflow.readers.documents import STAND_IN
from hydroflow.readers.files import find_files
from hydroflow.readers.headings import slug
from hydroflow.stages.market.section import SolarKeys
from hydroflow.stages.shared.hourly import require_hourly
from hydroflow.study.source import Source

KEY = "market.solar.weather"
_COLUMNS = ("ghi", "dni", "dhi", "temp_air", "wind_speed")
_PLACE = ("latitude", "longitude")
_TYPICAL_YEAR = 1990  # a label for months of many years; it has no leap day
_BRIGHTEST = (200, 1500)  # W/m2, between which the brightest hour of any year lies


def output_from_weather(
    inputs: Inputs, keys: SolarKeys, source: Source, market_zone: str | None, market_hours: pd.DatetimeIndex
) -> pd.Series:
    """Shares of capacity, by the hour of the standard time that the prices were read in."""
    if not find_spec("pvlib"):
        raise InputError("it needs pvlib. Run pip install 'hydroflow[solar]', or give a `record` of output.", KEY)
    with at(inputs.place(KEY, source)):
        weather, site = _weather_file(inputs, source) or (_table(inputs, source), {})
        if not _BRIGHTEST[0] < weather["ghi"].max() < _BRIGHTEST[1]:
            raise InputError(f"its brightest hour has a ghi of {weather['ghi'].max():,.4g}. Give it in W/m².")
    latitude, longitude = (site.get(key) if getattr(keys, key) is None else getattr(keys, key) for key in _PLACE)
    if latitude is None or longitude is None:
        raise InputError("a table of weather does not say where it is. Give `latitude` and `longitude`.", KEY)
    if site:
        offset = timedelta(hours=site["TZ"])
    elif source.timezone:
        offset = _offset_as_read(source.timezone, weather.index)
    else:
        raise InputError("the sun's position needs the time zone. Give `timezone`, here or in market.price.", KEY)
    azimuth = (180.0 if latitude >= 0 else 0.0) if keys.azimuth is None else keys.azimuth
    utc = weather.index - offset
    shares = solar_shares(utc.to_numpy(), weather, (latitude, longitude), keys.tilt, azimuth, keys.dc_ratio)
    return pd.Series(shares, utc + (_offset_as_read(market_zone, market_hours) if market_zone else offset))


def _offset_as_read(zone: str, hours: pd.DatetimeIndex) -> timedelta:
    """The readers take the standard time of a record's last year. Moving to it may have put a few hours in the next."""
    return standard_offset(zone, (hours[-1] - timedelta(days=1)).year)


def _weather_file(inputs: Inputs, source: Source) -> tuple[pd.DataFrame, dict[str, Any]] | None:
    """The hours of an EPW or TMY3 file by their starts, and its site. None for any other input."""
    from pvlib import iotools

    if source.in_memory or source.path.startswith(STAND_IN) or (files := find_files(inputs.folder, source.path))[1:]:
        return None
    text = "" if files[0].is_store else files[0].content().decode("utf-8-sig", errors="replace")
    is_epw = text.startswith("LOCATION,")
    if not is_epw and not text.partition("\n")[2].startswith("Date (MM/DD/YYYY),Time (HH:MM)"):
        return None
    try:
        hours, site = (iotools.read_epw if is_epw else iotools.read_tmy3)(io.StringIO(text))
        weather = hours[list(_COLUMNS)].astype(float)
    except (ValueError, KeyError, IndexError, TypeError, AttributeError):
        raise InputError("this weather file is damaged or cut short. Download it again.") from None
    inputs.hashes[KEY] = files[0].digest()
    starts = hours.index.tz_localize(None) - pd.Timedelta(hours=0 if is_epw else 1)
    if starts[:-1].year.nunique() > 1 and len(starts) <= 8760:
        starts = pd.date_range(str(_TYPICAL_YEAR), periods=len(starts), freq="h")
    # These formats mark what is missing with 99.9 for the air, 999 for the wind and 9999 or -9900 for light.
    return weather.where(weather.abs() < [9000, 9000, 9000, 99, 99]).set_axis(starts), site


def _table(inputs: Inputs, source: Source) -> pd.DataFrame:
    frame = inputs.series(KEY, source, None, are_added=False)
    require_hourly(frame, inputs.place(KEY, source))
    slugs = {heading: f"{slug(str(heading))}_" for heading in frame.columns}
    found = {name: [heading for heading in slugs if slugs[heading].startswith(f"{name}_")] for name in _COLUMNS}
    if len(found["ghi"]) != 1 or any(headings[1:] for headings in found.values()):
        raise InputError(f"it needs one column ghi, and at most one of each of {', '.join(_COLUMNS[1:])}. Rename them.")
    weather = pd.DataFrame({name: frame[headings[0]] for name, headings in found.items() if headings})
    if "temp_air" not in weather:
        inputs.warn("no_air_temperature", f"{KEY}: it has no column temp_air, so the air is taken to be at 15 °C.")
    elif weather["temp_air"].max() > 60:
        raise InputError(f"its temp_air reaches {weather['temp_air'].max():g}. Give it in °C.")
    return weather
