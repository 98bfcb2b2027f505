"""Blending, against a slow and obvious version, and on records that strain it."""

import numpy as np
import pandas as pd
import pytest
from helpers import made_up_flows

from hydroflow.calendar import Timeline
from hydroflow.models import streamflow
from hydroflow.models.streamflow import Years
from hydroflow.models.streamflow.disaggregation import inflows, site_flows
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.models.streamflow.model import fit


def ensemble_of(record, years=8, **options):
    model = streamflow.fit(record.index.to_numpy(), record.to_numpy(), **options)
    return FlowEnsemble(model, tuple(record.columns), Timeline(2023, years), 3)


def smooth_river(years=30):
    """Flow that wanders slowly, so that years which do not belong together meet in a large step."""
    days = pd.date_range("1980", periods=round(365.25 * years))
    rng = np.random.default_rng(0)
    wander = pd.DataFrame(rng.standard_normal((len(days), 2)), days).ewm(halflife=200).mean()
    return (100 * np.exp(8 * wander.clip(-0.15, 0.15))).set_axis(["upper", "lower"], axis=1)


@pytest.mark.parametrize(("step", "weights"), [("D", 1 - np.arange(15) / 15), ("MS", np.array([0.75, 0.25]))])
def test_against_a_slow_version(step, weights):
    record = made_up_flows().resample(step).mean()
    donors, scales = [1993, 1990, 1997], [1.1, 0.8, 1.3]
    model, timeline = ensemble_of(record).model, Timeline(2025, 3)
    made = inflows(model, Years(np.array([donors]) - 1990, np.array([scales])), timeline).at_sites()[0]
    days = record.loc["1990"].index.days_in_month.to_numpy()[:, None] if step == "MS" else 1
    expected, last_scale = [record.loc["1993"].to_numpy() * 1.1], 1.1
    for last, donor, scale in zip(donors, donors[1:], scales[1:], strict=False):
        own, following = record.loc[str(donor)].to_numpy(), record.loc[str(last + 1)].to_numpy()
        weight = np.pad(weights, (0, len(own) - len(weights)))[:, None]
        carried, kept = weight * following * last_scale, (1 - weight) * own
        last_scale = (scale * (own * days).sum() - (carried * days).sum()) / (kept * days).sum()
        expected.append(carried + last_scale * kept)
    np.testing.assert_allclose(made, np.concatenate(expected), rtol=1e-5)


@pytest.mark.parametrize("step", ["D", "MS"])
def test_the_step_between_years_is_like_the_records_at_every_site(step):
    record = smooth_river().resample(step).mean()

    def ratio(**options):
        ensemble = ensemble_of(record, **options)
        flow, starts = ensemble.inflows(range(40)).at_sites(), ensemble.steps.year_starts[1:]
        return np.abs(flow[:, starts] - flow[:, starts - 1]).mean(axis=(0, 1)) / record.diff().abs().mean().to_numpy()

    assert (ratio(blend_days=0) > 2.5).all()
    assert (ratio() < 1.5).all()


@pytest.mark.parametrize("blend_days", [1, 15, 90])
@pytest.mark.parametrize("step", ["D", "MS"])
def test_floods_at_the_join_and_dry_years_leave_totals_exact_and_no_negative_flow(step, blend_days):
    record = made_up_flows(14) * 1e-4
    record.loc["1992-01-01":"1992-01-03"] = 5000
    record.loc["1995"], record.loc["1998"] = 0, 0
    record.loc["1998-01-01"] = 300
    record = record[record.index.year != 2000].resample(step).mean().dropna()
    ensemble = ensemble_of(record, blend_days=blend_days)
    flow, draws = ensemble.daily_inflows(range(60)).at_sites(), ensemble.draw(range(60))
    assert flow.min() == 0
    volumes = np.add.reduceat(flow, ensemble.timeline.year_starts[:-1], axis=1, dtype=float)
    asked = ensemble.model.volumes.sum(axis=1)[ensemble.donors(range(60))] * draws["donor_scale"]
    assert (asked == 0).any()
    np.testing.assert_allclose(volumes.sum(axis=-1) * 86_400, asked, rtol=1e-5)
    annual = ensemble.annual_flow(range(60)) * ensemble.timeline.year_lengths[:, None]
    np.testing.assert_allclose(annual, volumes, rtol=1e-4, atol=1e-9)


def test_a_losing_reach_makes_no_other_site_negative():
    record = made_up_flows().assign(reach=lambda flows: -1.4 * flows.upper * (flows.index.month == 1) - 30)
    flow = ensemble_of(record).inflows(range(30)).at_sites()
    assert flow[..., :2].min() > 0 > flow[..., 2].max()


@pytest.mark.parametrize("days", [-20, 20])
def test_earlier_melt_keeps_each_total_and_makes_no_step(days):
    plain = ensemble_of(smooth_river())
    early = plain.what_if(-0.1, days, 0)
    totals = [one.annual_flow(range(20)).sum(axis=-1) for one in (plain, early)]
    np.testing.assert_allclose(totals[1], 0.9 * totals[0], rtol=1e-6)
    steps = [np.abs(np.diff(one.inflows(range(20)).total())).mean(axis=0) for one in (plain, early)]
    assert steps[1].max() < 1.5 * steps[0].max()


def test_a_trajectory_depends_on_no_other_and_a_longer_run_starts_alike():
    short, long = (ensemble_of(made_up_flows(), years, record_uncertainty=True) for years in (3, 8))
    alone = short.inflows([5]).at_sites()[0]
    np.testing.assert_array_equal(alone, long.inflows(range(2, 19)).at_sites()[3, : len(alone)])
    np.testing.assert_array_equal(alone[:, 1:], short.flow([5], None, np.array([1]))[0])
    assert short.own_parameters([5])["own_mean"] == long.own_parameters(range(9))["own_mean"][5]


def test_blending_wets_no_dry_month():
    record = made_up_flows(20).resample("MS").mean()
    record[(record.index.month <= 2) & (record.index.year % 3 == 0)] = 0
    plain, blended = (ensemble_of(record, blend_days=days).inflows(range(20)).total() for days in (0, 15))
    assert (plain == 0).any()
    assert not np.allclose(blended, plain)
    np.testing.assert_array_equal(blended == 0, plain == 0)


@pytest.mark.parametrize("step", ["D", "MS"])
@pytest.mark.parametrize("blend_days", [0, 15, 90])
@pytest.mark.parametrize("has_seasons", [False, True])
def test_the_stored_flows_are_those_that_later_stages_rebuild(step, blend_days, has_seasons):
    record, generator = made_up_flows().resample(step).mean(), np.random.default_rng(0)
    model = fit(record.index, record.to_numpy(), blend_days=blend_days)
    seasons = generator.uniform(0.5, 2, (3, 5, 12)) if has_seasons else None
    years = Years(generator.integers(len(model.donor_years), size=(3, 5)), generator.uniform(0.5, 2, (3, 5)), seasons)
    rebuilt = inflows(model, years, Timeline(2027, 5)).at_sites()
    np.testing.assert_array_equal(site_flows(model, years, Timeline(2027, 5)), rebuilt)
    np.testing.assert_array_equal(site_flows(model, years, Timeline(2027, 5), np.array([1])), rebuilt[..., 1:2])
