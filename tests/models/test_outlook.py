"""The outlook's models, on made-up rivers whose answer is known."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import spearmanr

from hydroflow.calendar import Timeline
from hydroflow.models import streamflow
from hydroflow.models.outlook.departures import Departures
from hydroflow.models.outlook.ensemble import OutlookFlows
from hydroflow.models.outlook.issue import Issue
from hydroflow.models.outlook.official import SeasonForecast
from hydroflow.models.outlook.past import Past, Predictor, months_on
from hydroflow.models.outlook.scores import fair_crps, score
from hydroflow.models.outlook.start import started
from hydroflow.models.reservoirs import Dam, Pool, ReleaseRule, River, simulate
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.models.reservoirs.simulation import as_inflows, operate

DAYS = pd.date_range("1961-01-01", "2020-12-31")
TODAY = np.datetime64("2020-02-15")
MEMBERS = range(400)


def red(memory, seed):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], np.random.default_rng(seed).normal(size=len(DAYS)))


def river(seed=0, memory=0.99):
    return (60 + 30 * np.sin(2 * np.pi * DAYS.day_of_year.to_numpy() / 365.25)) * np.exp(0.4 * red(memory, seed))


def issue_of(*sites, day=TODAY, **more):
    return Issue.of(Past.of(DAYS[0], np.column_stack(sites), **more).before(day), 1)


def test_the_regression_equals_a_slow_one():
    flow = pd.Series(river(), DAYS)[: TODAY - 1]
    share, edges = flow / flow.mean(), (months_on(TODAY, np.arange(13)) - TODAY).astype(int)

    def g(first, end):
        part = share.iloc[max(first, 0) : max(end, 0)]
        return ((part.mean() + 0.01) ** 0.2 - 1) / 0.2 if len(part) >= 0.9 * (end - first) else np.nan

    xs, ys = [], []
    for shift in (0, -30, -15, 15, 30):
        starts = [(pd.Timestamp(year, 2, 15) - DAYS[0]).days + shift for year in range(2019, 1960, -1)]
        starts = [start for start in starts if start + edges[-1] <= len(flow) + 1]
        xs.append(pd.DataFrame([[g(start - days, start) for days in (1, 30, 365)] for start in starts]))
        ys.append(pd.DataFrame([[g(s + a, s + b) for a, b in pairwise(edges)] for s in starts]))
    x, y = (pd.concat([part - part.mean() for part in parts]).fillna(0).to_numpy() for parts in (xs, ys))
    deviation, years = x.std(axis=0) + 0.02, len(xs[0])
    today = ([g(len(flow) - days, len(flow)) for days in (1, 30, 365)] - xs[0].mean().to_numpy()) / deviation
    x = x / deviation
    inverse = np.linalg.inv(x.T @ x / 5 + np.diag([1, 6, 20]))
    slopes = inverse @ x.T @ y / 5
    rows = [
        ys[0].mean() + today @ slopes + (y[i] - x[i] @ slopes) / max(1 - x[i] @ inverse @ x[i] / 2, 0.6)
        for i in range(years)
    ]
    assert issue_of(river()).first_year.rows[..., 0] == pytest.approx(np.array(rows), abs=1e-9)


def test_days_keep_their_months_and_go_on_from_todays_flow():
    issue = issue_of(river())
    flow, edges = issue.flow(MEMBERS, 366)[..., 0], issue.first_year.edges
    months = issue.first_year.members(*issue.picks(MEMBERS))[..., 0]
    assert np.add.reduceat(flow, edges[:-1], axis=1) / np.diff(edges) == pytest.approx(months, rel=1e-4)
    steps = np.abs(np.diff(np.log(flow), prepend=np.log(issue.past.flow[-1, 0]))).mean(axis=0)
    real = np.abs(np.diff(np.log(river()))).mean()
    assert (steps[edges[:-1]] < 1.3 * real).all()
    assert steps[0] > 0.7 * real


def test_a_dry_season_stays_dry_and_a_losing_reach_still_loses():
    is_wet = np.isin(DAYS.month, (1, 2, 3, 4))
    flow = issue_of(river() * is_wet, river(1) - 70).flow(MEMBERS, 366)
    assert flow[..., 0].min() == flow[:, 110:290, 0].max() == 0
    assert flow[:, 180:, 1].mean() == pytest.approx(
        (river(1) - 70)[np.isin(DAYS.month, (9, 10, 11, 12, 1))].mean(), abs=8
    )


def test_sites_keep_their_correlation():
    first, second = river(0), river(0) ** 0.7 * river(1) ** 0.3
    flow = issue_of(first, second, river(2)).flow(MEMBERS, 366)[:, 200:260].mean(axis=1)
    seen = pd.DataFrame({0: first, 1: second, 2: river(2)}, DAYS)[np.isin(DAYS.month, (9, 10))].resample("YS").mean()
    assert np.corrcoef(flow.T) == pytest.approx(seen.corr().to_numpy(), abs=0.08)


def test_a_long_outlook_begins_as_a_short_one_and_ends_as_the_record():
    flow, whole = river(), DAYS.year < 2020
    generator, short = streamflow.fit(DAYS[whole], flow[whole]), issue_of(flow)
    long = short.reaching(np.datetime64("2025-02-14"), generator).flow(MEMBERS, 1827)[..., 0]
    assert np.array_equal(long[7:9, :366], short.flow([7, 8], 366)[..., 0])
    steps, days = np.abs(np.diff(np.log(long))).mean(axis=0), pd.date_range(TODAY, periods=1827)
    assert steps[[365, days.get_loc("2022-01-01") - 1]].max() < 1.3 * np.median(steps)
    years = pd.DataFrame(long.T, days)["2021":"2024"].resample("YS").mean().T
    seen = pd.Series(flow, DAYS)[whole].resample("YS").mean()
    assert years.mean().to_numpy() == pytest.approx(seen.mean(), rel=0.05)
    assert years.std().to_numpy() == pytest.approx(seen.std(), rel=0.2)


def test_the_generator_goes_on_from_each_members_last_year():
    flow, whole = river(memory=0.999), DAYS.year < 2020
    issue = issue_of(flow, day=np.datetime64("2020-01-01"))
    long = issue.reaching(np.datetime64("2021-12-31"), streamflow.fit(DAYS[whole], flow[whole])).flow(MEMBERS, 731)
    assert np.corrcoef(long[:, :366, 0].mean(axis=1), long[:, 366:, 0].mean(axis=1))[0, 1] > 0.4


def test_an_official_forecast_sets_the_quantiles_and_keeps_the_ranks():
    issue = issue_of(river())
    forecast = SeasonForecast(46, 168, np.array([0]), 0.0, (3e8, 4e8, 6e8), np.empty(0))
    own, scaled = (each.flow(MEMBERS, 366) for each in (issue, issue.conditioned(forecast)))
    assert np.quantile(forecast.volumes(scaled), [0.1, 0.5, 0.9]) == pytest.approx(forecast.quantiles, rel=0.02)
    assert spearmanr(forecast.volumes(own), forecast.volumes(scaled))[0] > 0.999
    assert np.array_equal(own[:, :36], scaled[:, :36])


def test_snow_tells_of_a_melt_that_flow_cannot():
    snow = np.random.default_rng(3).lognormal(0, 0.4, 60)
    snow[-1] = 0.5
    by_day = snow[DAYS.year - 1961]
    flow = river(memory=0.5) / 10 + 300 * by_day * np.isin(DAYS.month, (5, 6))
    pillow = Predictor("snow", (900 * by_day * (DAYS.month < 5))[:, None], is_amount=True)
    blind, seeing = (
        issue_of(flow, predictors=given).flow(MEMBERS, 120)[:, 90:].mean(axis=1) for given in ([], [pillow])
    )
    assert np.median(seeing) == pytest.approx(158, rel=0.08)
    assert np.median(blind) > 250


def test_the_fair_score_by_its_definition():
    members = np.random.default_rng(0).normal(size=9)
    by_pairs = np.abs(members - 0.3).mean() - np.abs(members[:, None] - members).sum() / (2 * 9 * 8)
    assert fair_crps(members, 0.3) == pytest.approx(by_pairs)


def test_skill_is_claimed_only_where_there_is_some():
    rng, issued = np.random.default_rng(0), Timeline(2000, 20).month_edges[:-1]
    signal, noise = rng.normal(size=(2, 240))
    rivals, truth = np.sqrt(2) * rng.normal(size=(240, 40)), signal + noise
    informed = score(issued, signal[:, None] + rng.normal(size=(240, 200)), rivals, truth, 0)
    assert informed.is_better
    assert (informed.skill, informed.held) == pytest.approx((1 - np.sqrt(0.5), 0.8), abs=0.06)
    assert not score(issued, rng.permutation(signal)[:, None] + rng.normal(size=(240, 200)), rivals, truth, 0).is_better


def test_todays_departure_fades_as_the_records_own_did():
    found = red(0.97, 5)
    departures = Departures.of(DAYS.to_numpy().astype("datetime64[D]"), found, np.datetime64("2021-01-01"))
    later = pd.Series(found, DAYS)
    recent = later.rolling(21).mean()
    slopes = [recent.cov(later.shift(-1 - day)) / recent.var() for day in (10, 40)]
    assert departures.fading[[10, 40]] == pytest.approx(slopes, abs=0.02)


def lake(release, share):
    rule = ReleaseRule(flow=release, inflow_share=[(0, share)], inflow_days=30, approach_days=1e9)
    return River([Dam("lake", [0], pool=Pool(2e11, 0, 5e10, release=rule))])


def test_a_departure_grows_with_the_release():
    inflows, given = as_inflows(np.full((3, 1), 50.0)), {"departures": np.full((1, 3, 1), 2.0), "growth": np.r_[0.1]}
    outflow = operate(lake(30, 0), DAYS[:3].to_numpy(), inflows, 1, daily=True, **given).daily["outflow"]
    assert outflow == pytest.approx(30 + 2 * (1 + 0.1 * 30), abs=1e-3)


@pytest.mark.parametrize("stale", [0, 9])
@pytest.mark.parametrize(("real", "share"), [(34, 0), (30, 0.5)])
def test_an_operator_goes_on_as_in_the_record(real, share, stale):
    """The rule of 30 m3/s with that operator must do what the real one does from the whole past."""
    issue, period = issue_of(river()), Timeline.between(TODAY, "2020-08-14")
    history = simulate(lake(real, share), issue.past.days, issue.past.flow)
    storage = history.daily["storage"][0].copy()
    storage[len(storage) - stale :] = np.nan
    flows = OutlookFlows.over(issue, ["lake"], period)
    dams = replace(started(RiverEnsemble(lake(30, share), flows, 1), storage, departs=True), daily_dams=["lake"])
    expected = simulate(lake(real, share), period.days, flows.flow([3])[0], state=history.state).daily
    assert dams.power([2, 3]).daily["outflow"][1] == pytest.approx(expected["outflow"][0], rel=1e-4)
    assert dams.power([3]).daily["storage"] == pytest.approx(expected["storage"], abs=2e4)
