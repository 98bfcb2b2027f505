"""Solar output from weather files, against NREL's PVWatts on a real typical year."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from market_inputs import made_up_hours

import hydroflow

pvlib = pytest.importorskip("pvlib")
GREENSBORO = Path(pvlib.__file__).with_name("data") / "723170TYA.CSV"


def shares(zone="America/New_York", **solar):
    price = {"table": made_up_hours(years=1)[["price"]].tz_localize("Etc/GMT+5"), "timezone": zone}
    market = {"price": price, "export_limit": "1 MW", "solar": {"capacity": "1 MW"} | solar}
    return hydroflow.lazy({"trajectories": 1, "years": 1, "market": market})["market/observed_solar"].values


def test_a_typical_year_gives_what_pvwatts_does():
    pvwatts = pytest.importorskip("PySAM.Pvwattsv8").default("PVWattsNone")
    pvwatts.SolarResource.solar_resource_file = str(GREENSBORO)
    pvwatts.SystemDesign.assign(
        {"system_capacity": 1250, "dc_ac_ratio": 1.25, "array_type": 0, "tilt": 25, "gcr": 0.01}
    )
    pvwatts.execute()
    theirs, ours = np.array(pvwatts.Outputs.ac) / 1e6, shares(weather={"path": str(GREENSBORO)}).ravel()
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.04)
    assert np.corrcoef(ours, theirs)[0, 1] > 0.995


def test_a_table_of_global_light_gives_nearly_the_same_and_needs_its_place():
    weather = pvlib.iotools.read_tmy3(GREENSBORO)[0][["ghi", "temp_air", "wind_speed"]]
    table = {"table": weather.set_axis(pd.date_range("2021", periods=8760, freq="h", tz="Etc/GMT+5"))}
    ours, whole = shares(weather=table, latitude=36.1, longitude=-79.95), shares(weather={"path": str(GREENSBORO)})
    assert ours.sum() == pytest.approx(whole.sum(), rel=0.03)
    assert ours.sum(axis=0) == pytest.approx(whole.sum(axis=0), rel=0.05, abs=3)
    with pytest.raises(hydroflow.InputError, match="latitude"):
        shares(weather=table)


def test_an_epw_file_gives_the_same_as_its_hours_in_tmy3(tmp_path):
    weather = pvlib.iotools.read_tmy3(GREENSBORO)[0].set_axis(pd.date_range("2021", periods=8760, freq="h"))
    rows = pd.DataFrame(0.0, weather.index, range(35)).astype(object)
    hours = weather.index
    rows[0], rows[1], rows[2], rows[3] = hours.year, hours.month, hours.day, hours.hour + 1
    rows[[6, 13, 14, 15, 21]] = weather[["temp_air", "ghi", "dni", "dhi", "wind_speed"]].to_numpy()
    head = "LOCATION,Greensboro,NC,USA,TMY3,723170,36.1,-79.95,-5.0,273\n" + "COMMENTS\n" * 7
    (tmp_path / "site.epw").write_text(head + rows.to_csv(header=False, index=False))
    ours = shares(weather={"path": str(tmp_path / "site.epw")})
    assert ours == pytest.approx(shares(weather={"path": str(GREENSBORO)}), abs=0.01)


@pytest.mark.parametrize(("year", "hours_east", "stamps"), [(2023, 6, "UTC"), (2025, 5, "UTC"), (2025, 5, "Etc/GMT-5")])
@pytest.mark.parametrize("weather_year", [2021, 2026])
def test_the_sun_keeps_to_the_prices_in_a_zone_that_changed_its_standard_time(year, hours_east, stamps, weather_year):
    """Almaty went from UTC+6 to UTC+5 in 2024. At 75° east the sun is highest at 07:00 UTC."""
    times = pd.date_range(str(weather_year), periods=8760, freq="h", tz="UTC")
    clear = pvlib.clearsky.haurwitz(pvlib.solarposition.ephemeris(times + pd.Timedelta("30min"), 43, 75)["zenith"])
    weather = {"table": clear.set_axis(times).assign(temp_air=15.0)}
    price = {"table": made_up_hours(year, 1)[["price"]].tz_localize(stamps), "timezone": "Asia/Almaty"}
    solar = {"capacity": "1 MW", "weather": weather, "latitude": 43.0, "longitude": 75.0}
    study = {"trajectories": 1, "years": 1, "market": {"price": price, "export_limit": "1 MW", "solar": solar}}
    by_hour = hydroflow.lazy(study)["market/observed_solar"].values.sum(axis=0)
    assert np.average(np.arange(24) + 0.5, weights=by_hour) == pytest.approx(7 + hours_east, abs=0.05)
