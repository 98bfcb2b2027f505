"""The catchment stage: its inputs and checks, and its use in what-ifs, projections and outlooks."""

import numpy as np
import pandas as pd
import pytest
from headlines import assert_worked_again
from slow_catchment import SNOWY, made_up_gauge, made_up_weather, weather_of

import hydroflow
from hydroflow import plots
from hydroflow.errors import InputError
from hydroflow.models.catchment.model import simulate
from hydroflow.models.skill import nse
from hydroflow.queries.findings import headlines, limits
from hydroflow.stages.catchment import fits

WEATHER = made_up_weather(16)
GAUGE = made_up_gauge(WEATHER)
RAINY = SNOWY._replace(temperature_offset=12)
SNOW = pd.Series(simulate(SNOWY, weather_of(WEATHER)).snow, WEATHER.index)
SNOW_TODAY = {
    ("snow_today", "river"): pytest.approx(SNOW.iloc[-1], abs=1),
    ("normal_snow", "river"): pytest.approx(SNOW[[f"{year}-12-31" for year in range(1990, 2005)]].median(), abs=1),
}
LAKE = {"sites": ["river"], "full_storage": "20 hm3", "head": "50 m", "turbine_flow": "20 m3/s"}


@pytest.fixture(autouse=True)
def known_parameters(request, monkeypatch):
    """Most tests are about what follows a fit, so they are given the parameters that made the gauge."""
    if "really_fitted" not in request.node.name:
        monkeypatch.setattr(fits, "fit", lambda weather, readings: SNOWY)


def study(weather=WEATHER, flow=GAUGE, what_if=None, catchment=None, **sections):
    keys = {role: {"table": weather} for role in ("precipitation", "temperature")} | {"area": "500 km2", "latitude": 46}
    streamflow = {"record": {"table": pd.DataFrame(flow), "unit": "m3/s"}, "what_if": what_if or {}}
    own = {"streamflow": streamflow | sections.pop("streamflow", {}), "catchment": keys | (catchment or {})}
    return {"seed": 1, "trajectories": 6, "years": 5} | own | sections


def checks(tree, stage="catchment"):
    return {check["name"]: check for check in tree[stage].attrs["checks"]}


def raised(tree, stage="catchment"):
    return {name: check["level"] for name, check in checks(tree, stage).items() if check["level"] != "pass"}


def run(keys, folder):
    return hydroflow.run(keys, folder / "run.zarr", workers=0, prefect=False, report=False)


def true_runoff(warming=0.0, wetting=1.0):
    return pd.Series(simulate(SNOWY, weather_of(WEATHER * [wetting, 1] + [0, warming])).runoff, WEATHER.index)


def centre(flow):
    """The mean day of the water year on which water passes."""
    return np.average((flow.index.day_of_year - 274) % 365, weights=flow)


def test_a_really_fitted_catchment_and_its_headlines(tmp_path):
    weather, gauge = WEATHER[:"2002-03-31"], GAUGE[:"2001"]
    tree = run(study(weather, gauge), tmp_path)
    flow, snow = (tree[f"catchment/{name}"].sel(site="river").to_series().astype(float) for name in ("flow", "snow"))
    assert flow.index.equals(weather.index)
    assert not raised(tree)
    unseen = nse(flow["1997":"2001"].to_numpy(), gauge["1997":].to_numpy())
    assert unseen > 0.97
    expected = {
        ("catchment_nse", "river"): unseen,
        ("snow_today", "river"): round(snow.iloc[-1]),
        ("normal_snow", "river"): round(snow[[f"{year}-03-31" for year in range(1990, 2002)]].median()),
    }
    assert_worked_again(tree, "catchment", expected)
    assert plots.catchment_snow(tree).axes[0].lines[-1].get_ydata()[-1] == snow.iloc[-1]
    assert plots.catchment_fit(tree).axes[0].lines[0].get_ydata()[-1] == pytest.approx(gauge.iloc[-1])


def test_a_really_fitted_catchment_sees_only_its_years_of_a_monthly_gauge():
    months = GAUGE[:"1996"].resample("MS").mean()
    first, second = (
        hydroflow.lazy(study(flow=flow, catchment={"fit_years": [1990, 1993]}))["catchment"]
        for flow in (months, months * np.where(months.index.year > 1993, 3, 1))
    )
    assert np.array_equal(first["flow"], second["flow"])
    assert first["nse"].sel(sample="unseen") > 0.95
    assert second["bias"].sel(sample="unseen").item() == pytest.approx(-2 / 3, abs=0.03)


def test_a_fit_to_all_years_is_tested_by_a_second_one(monkeypatch):
    seen = []
    monkeypatch.setattr(fits, "fit", lambda weather, readings: seen.append(weather.days[readings.firsts[-1]]) or SNOWY)
    data = hydroflow.lazy(study(catchment={"fit_years": [1900, 2100]}))["catchment"]
    assert list(map(str, seen)) == ["2005-12-31", "1998-12-31"]
    assert data["first_year"].values.tolist() == [[1990, 1999]]


def by_hours(step):
    hours = pd.date_range("1990", "1996", freq=f"{step}h", inclusive="left", name="time")
    return WEATHER.reindex(hours, method="ffill") * [step / 24, 1]


RAIN, HEAT = WEATHER["precipitation_mm"], WEATHER["temperature_c"]


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"PRCP (in)": RAIN / 25.4, "Temp (F)": HEAT * 1.8 + 32, "SNWD (in)": 3.0}),
        pd.DataFrame({"pet_mm": 2.0, "rain_mm": RAIN, "tmax_c": HEAT + 6, "tmin_c": HEAT - 6, "flow_m3s": GAUGE}),
        pd.DataFrame({"pr (kg m-2 s-1)": RAIN / 86_400, "tas (K)": HEAT + 273.15, "dewpoint_temperature_c": 0.0}),
        pd.DataFrame({"precip_a_mm": RAIN / 2, "precip_b_mm": (1.5 * RAIN).mask(RAIN.index.day == 3), "t_c": HEAT}),
        pd.DataFrame({"prcp_mm": RAIN, "tavg_c": HEAT["1995":], "tmax_c": HEAT + 6, "tmin_c": HEAT - 6}),
        by_hours(1),
        by_hours(3),
    ],
    ids=["US units", "extremes", "CF", "stations", "a short mean", "hourly", "three-hourly"],
)
def test_weather_in_its_usual_forms(table):
    data = hydroflow.lazy(study(table[:"1995"], GAUGE[:"1995"]))["catchment"].isel(site=0)
    assert data["precipitation"].values == pytest.approx(RAIN[:"1995"].to_numpy(), abs=1e-4)
    assert data["temperature"].values == pytest.approx(HEAT[:"1995"].to_numpy(), abs=1e-4)


@pytest.mark.parametrize("is_long", [False, True])
def test_a_trace_of_precipitation_is_zero_and_no_gap(tmp_path, is_long):
    table = WEATHER.rename_axis("date").round(2).astype(object)
    table.loc["1991-05-05":"1991-05-07"] = "T"
    (table.melt(ignore_index=False, var_name="parameter") if is_long else table).to_csv(tmp_path / "weather.csv")

    def read(**keys):
        source = {"path": str(tmp_path / "weather.csv"), **keys}
        group = hydroflow.lazy(study(catchment={"precipitation": source, "temperature": source}))["catchment"]
        said = dict.fromkeys(("catchment.precipitation", "catchment.temperature"), "")
        for check in group.attrs["checks"]:
            if check["name"] == "input_reading":
                said[check["figures"]["input"]] += check["message"]
        return group["precipitation"].sel(time="1991-05-06").item(), *said.values()

    fallen, of_rain, of_heat = read()
    assert fallen == 0
    assert "a trace of precipitation, as zero" in of_rain
    assert "(3)" in of_rain
    assert "missing" not in of_rain
    assert "filled 3 missing days" in of_heat
    assert read(missing=["T"])[0] > 0


def test_gaps_are_filled_reported_and_not_fitted():
    gappy = WEATHER.drop(WEATHER["1993-02-01":"1993-06-30"].index).drop(pd.Timestamp("1991-05-05"))
    tree = hydroflow.lazy(study(gappy))
    assert "filled 151 missing days" in checks(tree)["input_reading"]["message"]
    data = tree["catchment"].to_dataset().isel(site=0)
    assert data["flow"].notnull().all()
    assert data["precipitation"].sel(time="1991-05-05") == pytest.approx(gappy.iloc[gappy.index.month == 5, 0].mean())
    scored = data["observed_flow"].notnull().to_series()
    assert not scored["1993-02":"1993-12"].any()
    assert scored["1991-05-04":"1991-05-06"].tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (study(WEATHER * [1, 1.8] + [0, 32]), r'catchment.temperature\).* degC on 1990.*unit = "degF"'),
        (study(WEATHER - [5, 0]), r"catchment.precipitation\).* is -5.0 mm on"),
        (study(WEATHER.resample("MS").mean()), "it is not daily"),
        (study(WEATHER.rename(columns={"precipitation_mm": "rain"})), 'unit = "mm"'),
        (study(WEATHER.set_axis(["rain_mm", "t_c"], axis=1).assign(snowfall_mm=1.0)), "averaged with rain"),
        (study(WEATHER.set_axis(["a_mm", "t_c"], axis=1).assign(b_mm=1.0)), "Name those of precipitation"),
        (study(WEATHER["2003":]), "shares 3 years with the flow"),
        (study(catchment={"fit_years": [1960, 1990]}), "catchment.fit_years: they hold 1 year"),
        (study(catchment={"area": None}), "it has no `area`"),
        (study(catchment={"sites": {"rivers": {}}}), "no site 'rivers'. Did you mean 'river'"),
        (study(flow=pd.DataFrame({"a": GAUGE, "b": GAUGE})), r"\[catchment.sites.a\]"),
        (study(flow=GAUGE * 0 + 1), "constant"),
        (study() | {"streamflow": False}, "it has no gauge"),
        (study(what_if={"precipitation_change": -0.1}) | {"catchment": False}, r"Add \[catchment\]"),
        (study(what_if={"precipitation_change": -10}), "Write -0.1 for -10%"),
        (study(what_if={"warming_degc": [1, 2]}), "twelve from January"),
        (study(what_if={"precipitation_change": -0.1}, outlook={}), "goes on from the observed river"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        hydroflow.lazy(keys)


ICY = made_up_weather(16, mean_degc=-5)


@pytest.mark.parametrize(
    ("keys", "name", "level"),
    [
        (study(flow=GAUGE.shift(120, "D")), "catchment_fit", "warn"),
        (study(flow=GAUGE.shift(180, "D"), what_if={"warming_degc": 1}), "catchment_fit", "fail"),
        (study(catchment={"area": "300 km2"}), "runoff_over_precipitation", "warn"),
        (study(WEATHER / [25.4, 1]), "runoff_over_precipitation", "fail"),
        (study(ICY, made_up_gauge(ICY)), "lasting_snow", "warn"),
        (study(flow=GAUGE * np.where(GAUGE.index.day_of_week > 4, 0.7, 1)), "regulated_flow", "warn"),
        (study(what_if={"warming_degc": 1, "precipitation_change": -0.1}), "change_beyond_record", "pass"),
        (study(what_if={"warming_degc": 5}), "change_beyond_record", "warn"),
        (study(what_if={"warming_degc": [-5] * 6 + [5] * 6}), "change_beyond_record", "warn"),
        (study(what_if={"precipitation_change": -0.6}), "change_beyond_record", "warn"),
        (study(what_if={"warming_degc": 1, "volume_change": -0.1}), "what_if_on_catchment", "warn"),
        (study(WEATHER.rename(columns={"temperature_c": "tmax_c"})), "input_reading", "warn"),
    ],
)
def test_checks(keys, name, level):
    assert checks(hydroflow.lazy(keys))[name]["level"] == level


def test_no_change_gives_todays_flows_exactly():
    plain = hydroflow.lazy(study() | {"catchment": False})["streamflow/flow"].values
    for what_if in ({}, {"warming_degc": [0] * 12, "precipitation_change": 0}):
        assert np.array_equal((tree := hydroflow.lazy(study(what_if=what_if)))["streamflow/flow"].values, plain)
    assert [each.value for each in headlines(tree, "catchment")[:2]] == [0, 0]
    assert hydroflow.lazy(study(what_if={"warming_degc": 1e-6}))["streamflow/flow"].values == pytest.approx(plain, 1e-4)


def test_a_what_if_moves_the_flows_and_the_dam_on_the_same_draws(tmp_path):
    dams = {"reservoirs": {"dams": {"lake": LAKE}}, "streamflow": {"blend_days": 0}, "trajectories": 40}
    before = hydroflow.lazy(study(**dams))
    after = run(study(what_if={"warming_degc": 2, "precipitation_change": -0.1}, **dams), tmp_path)
    donors, true, plain = after["streamflow/donor_year"].values, true_runoff(2, 0.9), true_runoff()
    assert np.array_equal(donors, before["streamflow/donor_year"].values)
    volume = true.groupby(true.index.year).sum() / plain.groupby(plain.index.year).sum()
    ratio = after["streamflow/total_flow"].values / before["streamflow/total_flow"].values
    assert ratio.ravel() == pytest.approx(volume[donors.ravel()].to_numpy(), rel=1e-4)
    old, new = (centre(tree["streamflow/flow"].mean(["trajectory", "site"]).to_series()) for tree in (before, after))
    assert old - new == pytest.approx(centre(plain) - centre(true), abs=3)
    assert old - new > 8
    assert not np.allclose(after["reservoirs/energy"].values, before["reservoirs/energy"].values)
    expected = {
        "runoff_change": (GAUGE * volume[GAUGE.index.year].to_numpy()).sum() / GAUGE.sum() - 1,
        **SNOW_TODAY,
        "days_earlier": pytest.approx(centre(plain) - centre(true), abs=2),
        ("catchment_nse", "river"): nse(plain["1999":].to_numpy() * 500 / 86.4, GAUGE["1999":].to_numpy()),
    }
    assert_worked_again(after, "catchment", expected, rel=1e-3)
    assert not any("behave like the past" in text for text in limits(after))
    assert "unused_key" not in checks(after, "streamflow")
    assert plots.changed_flow(after).axes[0].lines[0].get_ydata() == pytest.approx(
        GAUGE.groupby(GAUGE.index.month).mean()
    )


def test_a_change_by_month_acts_in_its_months():
    lake = LAKE | {"area": "2 km2", "evaporation": "600 mm", "evaporation_per_degc": 0.05}
    keys = {"reservoirs": {"dams": {"lake": lake}}, "streamflow": {"year_start_month": 10}}
    plain, wet, warm = (
        hydroflow.lazy(study(what_if=what_if, **keys))
        for what_if in ({}, {"precipitation_change": [0] * 7 + [0.9] + [0] * 4}, {"warming_degc": [0, 0, 4] + [0] * 9})
    )
    for tree, months in ((wet, (8, 9)), (warm, (3,))):
        assert (tree["catchment/changed_seasonal_flow"] / tree["catchment/seasonal_flow"]).idxmax().item() in months
    ratio = warm["reservoirs/evaporation"].values.sum() / plain["reservoirs/evaporation"].values.sum()
    assert ratio == pytest.approx(1 + 0.05 * 4 * 31 / 365, abs=0.003)


def test_sites_and_years_without_weather_follow_those_most_alike(monkeypatch, tmp_path):
    parameters = iter([SNOWY, RAINY])
    monkeypatch.setattr(fits, "fit", lambda weather, readings: next(parameters))
    low = made_up_gauge(WEATHER, RAINY)
    flow = pd.DataFrame({"creek": low / 9, "river": GAUGE, "low": low, "fork": GAUGE / 4})
    flow.loc["1990"] = 1.1 * flow.loc["2001"].to_numpy()
    keys = study(WEATHER["1992":], flow, {"warming_degc": 2}, {"sites": {"river": {}, "low": {}}}, trajectories=40)
    keys["streamflow"] |= {"blend_days": 0}
    tree = run(keys, tmp_path)
    assert tree["catchment/followed_site"].to_series().to_dict() == {"creek": "low", "fork": "river"}
    assert any("'creek', 'fork'" in text for text in limits(tree))
    assert checks(tree)["years_without_weather"]["figures"]["years"] == [1990, 1991]
    ratio = tree["streamflow/annual_flow"] / hydroflow.lazy(keys | {"catchment": False})["streamflow/annual_flow"]
    creek, river, low, fork = ratio.values.reshape(-1, 4).T
    assert np.array([creek, fork]) == pytest.approx(np.array([low, river]), rel=1e-5)
    assert np.abs(low - river).max() > 0.02
    donors = tree["streamflow/donor_year"].values.ravel()
    assert river[donors == 1990].mean() == pytest.approx(river[donors == 2001].mean(), rel=1e-5)


def projection(monthly=True, runoff=False):
    """From 2010, the first member is 2 degrees warmer and 10% drier. The second changes only in 2029."""
    rng, rows = np.random.default_rng(0), []
    rain, heat = rng.uniform(60, 140, 16), rng.normal(5, 1, 16)
    for member, start in (("hot", 2010), ("late", 2029)):
        for year in range(1990, 2040):
            own = (rain[year - 1990], heat[year - 1990]) if year < 2006 else (rain.mean(), heat.mean())
            own = (0.9 * own[0], own[1] + 2) if year >= start else own
            rows += [(member, year, month, own[0], own[1] + month % 6) for month in range(1, 13)]
    table = pd.DataFrame(rows, columns=["member", "year", "month", "precipitation_mm", "temperature_degc"])
    if not monthly:
        table = table.groupby(["member", "year"], as_index=False).mean().drop(columns="month")
    if runoff:
        table = table.rename(columns={"precipitation_mm": "runoff_mm"}).drop(columns="temperature_degc")
    return {"projections": {"table": table}, "baseline_years": [1990, 2005], "correct_bias": not runoff}


@pytest.mark.parametrize(("monthly", "gauge"), [(True, GAUGE), (False, GAUGE.resample("MS").mean())])
def test_each_member_and_year_of_a_projection_equals_its_what_if(tmp_path, monthly, gauge):
    common = {"flow": gauge, "reservoirs": {"dams": {"lake": LAKE}}}
    own = {"blend_days": 0, "smoothing_years": 1, "year_start_month": 1 if monthly else 10}
    tree = run(study(climate=projection(monthly), streamflow=own, **common), tmp_path)
    plain, changed = (
        hydroflow.lazy(study(what_if=what_if, streamflow=own, **common))
        for what_if in ({}, {"warming_degc": 2, "precipitation_change": -0.1})
    )
    is_changed = (np.arange(6)[:, None] % 2 == 0) | (np.arange(2026, 2031) >= 2029)
    expected = np.where(is_changed, changed["streamflow/total_flow"], plain["streamflow/total_flow"])
    assert tree["streamflow/total_flow"].values == pytest.approx(expected, rel=1e-3)
    assert nse(*(each["streamflow/flow"].values[::2].ravel() for each in (tree, changed))) > 0.995
    energy, paired = (each["reservoirs/energy"].values[::2] for each in (tree, changed))
    assert energy == pytest.approx(paired, rel=0.02)
    if monthly:
        true, before = true_runoff(2, 0.9), true_runoff()
        full, runoff = true.sum() / before.sum() - 1, tree["climate/runoff"].isel(region=0)
        regression = runoff.sel(year=slice(2026, 2030)).mean("year") / runoff.sel(year=slice(1990, 2005)).mean("year")
        figures = {
            "runoff_change": 0.7 * full,
            "runoff_change_range": (full, 0.4 * full),
            "regression_runoff_change": regression.values.mean() - 1,
            **SNOW_TODAY,
            "days_earlier": pytest.approx(0.7 * (centre(before) - centre(true)), abs=2),
            ("catchment_nse", "river"): nse(before["1999":].to_numpy() * 500 / 86.4, GAUGE["1999":].to_numpy()),
        }
        assert_worked_again(tree, "catchment", figures, rel=0.01)
        assert np.array_equal(tree["streamflow/volume_factor"], tree["catchment/volume_factor"])


def test_warming_leaves_the_volume_to_a_projection_of_runoff():
    keys = {"climate": projection(runoff=True)}
    plain, warm = (hydroflow.lazy(study(what_if=what_if, **keys)) for what_if in ({}, {"warming_degc": 2}))
    assert warm["streamflow/total_flow"].values == pytest.approx(plain["streamflow/total_flow"].values, rel=1e-5)
    old, new = (centre(tree["streamflow/flow"].mean(["trajectory", "site"]).to_series()) for tree in (plain, warm))
    assert old - new > 10
    assert raised(warm)["volume_from_projection"] == "warn"


def outlook(weather=WEATHER, flow=GAUGE, **keys):
    return study(
        weather, flow, outlook={"issued": "2005-04-01", "months": 4, "hindcast": False} | keys, trajectories=50
    )


def test_an_outlook_sees_the_snow_and_nothing_after_its_day():
    is_last_winter, is_later = (WEATHER.index >= "2004-12") & (HEAT < -5), WEATHER.index >= "2005-04"
    snowy = WEATHER.assign(precipitation_mm=RAIN + 8 * is_last_winter)
    usual, more = (hydroflow.lazy(outlook(weather))["streamflow/flow"].values for weather in (WEATHER, snowy))
    added = 1.1 * 8 * (is_last_winter & ~is_later).sum() * 500 / 86.4 / usual.shape[1]
    assert 0.4 * added < more.mean() - usual.mean() < added
    other = outlook(WEATHER.add(5.0 * is_later, axis=0), GAUGE + 50 * is_later)
    assert np.array_equal(hydroflow.lazy(other)["streamflow/flow"].values, usual)


def test_hindcasts_gain_from_the_catchment_and_see_no_later_weather():
    keys = {"hindcast": True, "hindcast_years": [2004, 2004]}
    trees = [
        hydroflow.lazy(each)
        for each in (
            outlook(**keys),
            outlook(WEATHER.add(5.0 * (WEATHER.index >= "2004-05"), axis=0), **keys),
            outlook(**keys) | {"catchment": False},
        )
    ]
    ours, changed, blind = (tree["outlook/hindcast_flow"].sel(lead=3).values[..., 0] for tree in trees)
    assert np.array_equal(ours[:5], changed[:5])
    assert not np.array_equal(ours[5], changed[5])
    truth = np.array(
        [GAUGE[month : month + pd.offsets.MonthEnd(3)].mean() for month in pd.date_range("2004", periods=12, freq="MS")]
    )
    assert np.abs(ours - truth[:, None])[2:7].mean() < 0.7 * np.abs(blind - truth[:, None])[2:7].mean()
    assert "hindcast_after_fit" not in checks(trees[0], "outlook")
    overlapping = outlook(**keys)
    overlapping["catchment"]["fit_years"] = [1990, 2004]
    assert checks(hydroflow.lazy(overlapping), "outlook")["hindcast_after_fit"]["figures"] == {"issues": 12}


@pytest.mark.parametrize(
    ("last", "level", "is_used"),
    [("2005-03-30", "pass", True), ("2005-03-20", "warn", True), ("2005-01", "warn", False)],
)
def test_an_outlook_says_when_the_weather_ends_early(last, level, is_used):
    tree = hydroflow.lazy(keys := outlook(WEATHER[:last]))
    check = checks(tree, "streamflow")["outlook_catchment"]
    assert (check["level"], check["figures"]["is_used"]) == (level, is_used)
    blind = hydroflow.lazy(keys | {"catchment": False})
    assert np.array_equal(tree["streamflow/flow"], blind["streamflow/flow"]) != is_used
