import numpy as np
import pandas as pd
import pytest

from hydroflow.calendar import Timeline, calendar_day_of, month_of, weekday_of, year_of


@pytest.mark.parametrize(
    ("first_month", "first_day", "lengths"),
    [
        (1, "2020-01-01", [366, 365, 365, 365, 366]),
        (2, "2019-02-01", [365, 366, 365, 365, 365]),
        (4, "2019-04-01", [366, 365, 365, 365, 366]),
        (10, "2019-10-01", [366, 365, 365, 365, 366]),
    ],
)
def test_years_are_named_for_the_year_they_end_in(first_month, first_day, lengths):
    timeline = Timeline(2020, 5, first_month)
    assert timeline.days[0] == np.datetime64(first_day)
    assert timeline.year_lengths.tolist() == lengths
    np.testing.assert_array_equal(year_of(timeline.days, first_month), np.repeat(range(2020, 2025), lengths))
    np.testing.assert_array_equal(timeline.labels[timeline.year_index], year_of(timeline.days, first_month))


def test_months_and_weekdays_agree_with_pandas_across_1900_and_1970():
    days = pd.date_range("1899-01-01", "1972-12-31")
    np.testing.assert_array_equal(month_of(days.to_numpy()), days.month)
    np.testing.assert_array_equal(weekday_of(days.to_numpy()), days.day_of_week)
    assert Timeline(1900, 1).year_lengths.tolist() == [365]


def test_a_step_on_1_march_falls_on_1_march_in_common_and_leap_years():
    days = Timeline(2023, 2).days
    curve = (np.arange(365) >= 31 + 28)[calendar_day_of(days)]
    assert days[1:][curve[1:] & ~curve[:-1]].astype(str).tolist() == ["2023-03-01", "2024-03-01"]


def test_every_day_has_24_hours_whatever_the_clocks_do():
    hours = Timeline(2023, 2).hours
    assert len(hours) == 24 * 731
    assert (np.diff(hours) == np.timedelta64(1, "h")).all()


def test_a_period_starts_and_ends_on_any_day():
    period = Timeline.between("2027-08-15", "2028-10-10", first_month=10)
    assert period.labels.tolist() == [2027, 2028, 2029]
    assert period.year_lengths.tolist() == [47, 366, 10]
    assert period.is_whole_year.tolist() == [False, True, False]
    assert period.month_shares[0, 6:10].tolist() == [0, 17 / 31, 1, 0]
    days = period.monthly_totals(np.ones(len(period.days)))
    assert days[[0, 2]].tolist() == [[0] * 10 + [17, 30], [10] + [0] * 11]
    assert len(period.hours) == 24 * 423


def test_a_period_of_whole_years_is_the_plain_timeline():
    assert Timeline.between("2025-10-01", "2027-09-30", 10) == Timeline(2026, 2, 10)
