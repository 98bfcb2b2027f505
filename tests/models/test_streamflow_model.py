from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import made_up_flows

from hydroflow.calendar import Timeline, month_of, year_of
from hydroflow.checks import messages
from hydroflow.errors import InputError
from hydroflow.models import streamflow
from hydroflow.models.streamflow import Years, diagnostics
from hydroflow.models.streamflow.disaggregation import inflows
from hydroflow.models.streamflow.donors import choose_donors
from hydroflow.models.streamflow.ensemble import FlowEnsemble, Trends
from hydroflow.stages.streamflow.checks import fit_checks


def fitted(record, first_month=1, **options):
    return streamflow.fit(record.index.to_numpy(), record.to_numpy(), first_month, **options)


def ensemble_of(record, first_month=1, years=6, **options):
    model = fitted(record, first_month, **options)
    return FlowEnsemble(model, tuple(record.columns), Timeline(2023, years, first_month), 3)


def assert_days_add_up(ensemble):
    timeline, daily = ensemble.timeline, ensemble.daily_inflows(range(8)).at_sites()
    assert np.isfinite(daily).all()
    sums = np.add.reduceat(daily, timeline.year_starts[:-1], axis=1, dtype=float)
    np.testing.assert_allclose(sums / timeline.year_lengths[:, None], ensemble.annual_flow(range(8)), rtol=1e-5)


@pytest.mark.parametrize("step", ["D", "MS"])
@pytest.mark.parametrize("first_month", range(1, 13))
def test_each_unblended_month_is_its_donors_month_scaled(first_month, step):
    daily = made_up_flows(8, start=f"1990-{first_month:02}-01")
    assert_days_add_up(ensemble_of(daily.resample(step).mean(), first_month, blend_days=70))
    ensemble = ensemble_of(daily.resample(step).mean(), first_month, blend_days=0)
    assert_days_add_up(ensemble)
    days, years = ensemble.timeline.days, ensemble.years([0])
    flow = pd.DataFrame(ensemble.daily_inflows([0]).at_sites()[0], days)
    synthetic = flow.groupby([year_of(days, first_month), month_of(days)]).sum()
    observed = daily.groupby([year_of(daily.index.to_numpy(), first_month), daily.index.month]).sum()
    for label, donor, scale in zip(ensemble.timeline.labels, years.donor[0], years.scale[0], strict=True):
        np.testing.assert_allclose(synthetic.loc[label], observed.loc[ensemble.model.donor_years[donor]] * scale, 1e-5)


@pytest.mark.parametrize(("donor", "year"), [(1992, 2023), (1992, 2024), (1993, 2023), (1993, 2024)])
def test_a_flood_at_februarys_end_keeps_its_volume(donor, year):
    record = made_up_flows()
    record.loc[["1992-02-29", "1993-02-28"]] = 50_000
    flow = inflows(fitted(record), Years(np.array([[donor - 1990]]), np.ones((1, 1))), Timeline(year, 1)).at_sites()[0]
    np.testing.assert_allclose(flow.sum(axis=0, dtype=float), record.loc[str(donor)].sum(), rtol=1e-6)
    np.testing.assert_allclose(flow[-306:], record.loc[f"{donor}-03" : f"{donor}-12"], rtol=1e-6)


def test_a_dry_month_year_and_site_give_finite_flows():
    record = made_up_flows().assign(dry=0.0)
    record[(record.index.month == 8) | (record.index.year == 1995)] = 0
    ensemble = ensemble_of(record)
    assert_days_add_up(ensemble)
    assert 1995 not in ensemble.model.donor_years
    assert not ensemble.annual_flow(range(8))[..., 2].any()


def test_a_total_ten_times_the_record_is_kept():
    model = fitted(made_up_flows())
    total = 10 * model.volumes.sum(axis=1).max()
    years = choose_donors(model, np.array([[total]]), np.array([[0.99]]))
    assert inflows(model, years, Timeline(2023, 1)).total().sum(dtype=float) * 86_400 == pytest.approx(total)


def test_donors_are_the_nearest_years_weighted_by_one_over_rank():
    record = made_up_flows(9, start="2001-01-01")
    model, chance = fitted(record), (np.arange(1100) + 0.5) / 1100
    ranked = np.argsort(model.volumes.sum(axis=1))
    chosen = choose_donors(model, np.ones(1100), chance).donor
    assert np.bincount(chosen, minlength=9)[ranked].tolist() == [600, 300, 200, 0, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("neighbours", [1, 5, 30])
@pytest.mark.parametrize("observed", [np.arange(30) * 7 % 30 + 1.0, np.arange(30) % 4 + 1.0], ids=["unlike", "tied"])
def test_donors_are_those_of_a_sort_of_all_years(observed, neighbours):
    model = replace(fitted(made_up_flows(30), neighbours=neighbours), volumes=observed[:, None])
    totals, weights = np.arange(0, 33, 0.25), np.cumsum(1 / np.arange(1, neighbours + 1))
    for rank, chance in enumerate(weights / weights[-1] - 1e-9):
        expected = [sorted(range(30), key=lambda year: abs(total - observed[year]))[rank] for total in totals]
        assert choose_donors(model, totals, np.full(len(totals), chance)).donor.tolist() == expected


def test_inflows_at_some_sites_are_those_columns_of_all():
    ensemble, sites = ensemble_of(made_up_flows(sites=("a", "b", "c"))), np.array([2, 0])
    some, every = ensemble.inflows(range(3), sites=sites), ensemble.inflows(range(3))
    np.testing.assert_array_equal(some.at_sites(), every.at_sites(sites))


@pytest.mark.parametrize(
    ("years", "options", "words"),
    [
        (12, {"neighbours": 13}, "13 neighbours are more than the 12 donor years"),
        (12, {"donor_years": np.array([1950])}, "within 1990-2001"),
        (3, {}, "3 whole years"),
        (1, {}, r"1 whole year\."),
    ],
)
def test_what_cannot_be_fitted_is_refused(years, options, words):
    with pytest.raises(InputError, match=words):
        fitted(made_up_flows(years), **options)


def test_read_only_inputs_give_the_same_answer_twice():
    record = made_up_flows()
    dates, flow = record.index.to_numpy(), record.to_numpy().copy()
    flow.flags.writeable = False
    runs = [streamflow.simulate(streamflow.fit(dates, flow), Timeline(2026, 3), np.random.default_rng(1)) for _ in "ab"]
    np.testing.assert_array_equal(*runs)


def test_earlier_melt_moves_every_day_and_keeps_every_year():
    plain = ensemble_of(made_up_flows(), years=1, blend_days=0)
    early = plain.what_if(0, 14, 0)
    np.testing.assert_array_equal(early.inflows([0]).total()[0, :-14], plain.inflows([0]).total()[0, 14:])
    assert_days_add_up(early)


def test_earlier_melt_in_a_monthly_record_moves_part_of_a_month():
    record = made_up_flows().resample("MS").mean()
    record[record.index.month != 6] = 0
    plain = ensemble_of(record, years=1)
    june, early = plain.inflows([0]).total()[0, 5], plain.what_if(0, 10, 0)
    np.testing.assert_allclose(early.inflows([0]).total()[0, 4:7], [june * 10 / 31, june * 20 / 30, 0], rtol=1e-6)
    assert_days_add_up(early)


@pytest.mark.parametrize("step", ["D", "MS"])
def test_seasonal_factors_move_water_and_volume_factors_change_it(step):
    plain = ensemble_of(made_up_flows(start="1990-10-01").resample(step).mean(), 10)
    volume, seasons = np.array([[1.0] * 6, np.linspace(1, 0.5, 6)]), np.ones((2, 6, 12))
    seasons[1, :, 3] = 2  # January
    changed = replace(plain, trends=Trends(volume, seasons)).what_if(0, 0, 0)
    assert_days_add_up(changed)
    assert_days_add_up(changed.what_if(-0.1, 20, 0))
    totals = [ensemble.annual_flow([2, 3]).sum(axis=-1) for ensemble in (changed, plain)]
    np.testing.assert_allclose(totals[0] / totals[1], volume, rtol=1e-6)
    ratio = (changed.daily_inflows([3]).total() / plain.daily_inflows([3]).total())[0, :365]
    np.testing.assert_allclose(ratio / ratio[0], 1 + (month_of(plain.timeline.days[:365]) == 1), rtol=1e-5)


def test_droughts_by_hand():
    # Runs of 2 and 1 years, with deficits of 0.2 + 0.4 and 0.3.
    assert diagnostics.droughts(np.array([[12, 8, 6, 11, 7, 13.0]]), 10) == pytest.approx((1.5, 0.45))


@pytest.mark.parametrize(
    ("name", "factor", "words"),
    [
        ("annual_mean", 1.2, "the mean flow is"),
        ("annual_deviation", 0.5, "deviation of annual flow"),
        ("monthly_mean", 0.8, "the mean flow of"),
        ("monthly_deviation", 2, "the standard deviation of"),
        ("autocorrelation", 0.5, "with the next"),
        ("duration_curve", 1.5, "of the time"),
        ("site_correlation", 0.5, "between 'upper' and"),
        ("drought_deficit", 5, "drought"),
        ("year_jump", 4, "jump"),
    ],
)
def test_each_family_of_statistics_can_warn(name, factor, words):
    record = made_up_flows(60)
    sample = diagnostics.observed_sample(record.index.to_numpy(), record.to_numpy(), 1, "day")
    observed = diagnostics.describe(sample, record.sum(axis=1).mean())
    [message] = messages(
        fit_checks(observed, replace(observed, **{name: getattr(observed, name) * factor}), 60, record.columns)
    )
    assert words in message


def test_a_spread_that_rests_on_rare_floods_is_judged_against_records_of_the_same_length():
    """Both come from one heavy-tailed law, so a warning would be a false alarm."""
    record = made_up_flows(30)
    plain = diagnostics.describe(diagnostics.observed_sample(record.index.to_numpy(), record.to_numpy(), 1, "day"), 1)
    months = np.random.default_rng(0).lognormal(3, 1.5, (2530, 12))
    observed, synthetic = (
        replace(plain, monthly_flows=part, monthly_deviation=part.std(axis=0, ddof=1))
        for part in (months[:30], months[30:])
    )
    assert (synthetic.monthly_deviation > 2 * observed.monthly_deviation).any()
    assert messages(fit_checks(observed, synthetic, 30, record.columns)) == []
