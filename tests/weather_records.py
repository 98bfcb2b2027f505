"""Made-up hourly records whose structure is known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr


def hours_of(first_year, years):
    return pd.date_range(f"{first_year}-01-01", f"{first_year + years}-01-01", freq="h", inclusive="left", name="time")


def red_noise(count, correlation, seed):
    shocks = np.random.default_rng(seed).normal(0, np.sqrt(1 - correlation**2), count)
    return lfilter([1], [1, -correlation], shocks)


def made_up_factors(years=3):
    """Capacity factors that are highest in July and at midnight."""
    hours = hours_of(2001, years)
    cycles = 0.4 * np.cos(2 * np.pi * hours.hour / 24) - 0.3 * np.cos(2 * np.pi * hours.day_of_year / 365)
    return pd.Series(ndtr(red_noise(len(hours), 0.95, 0) + cycles.to_numpy()) ** 2, hours, name="wind")


def made_up_temperature(first_year=1990, years=12):
    days = hours_of(first_year, years)[::24].rename("date")
    season = -10 * np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365)
    return pd.Series(12 + season + 3 * red_noise(len(days), 0.7, 1), days, name="city").round(2)


def true_peak(temperature):
    """Heating of 30 MW a degree below 12, the median, and cooling of 20 above."""
    return 1000 + 30 * np.maximum(12 - temperature, 0) + 20 * np.maximum(temperature - 12, 0)


SHAPE = 0.85 - 0.15 * np.cos(2 * np.pi * np.arange(24) / 24)


def made_up_load(temperature):
    """`true_peak`, less 100 MW at weekends, with noise of 20 MW, times `SHAPE`."""
    peak = (
        true_peak(temperature) - 100 * (temperature.index.day_of_week >= 5) + 20 * red_noise(len(temperature), 0.6, 2)
    )
    hours = pd.date_range(temperature.index[0], periods=24 * len(peak), freq="h", name="time")
    return pd.Series(np.outer(peak, SHAPE).ravel(), hours, name="load")
