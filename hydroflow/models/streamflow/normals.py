"""The flow that a record makes usual on each date."""

import numpy as np

from hydroflow.arrays import Dates, Floats, as_days
from hydroflow.calendar import MONTH_LENGTHS, calendar_day_of, month_of


def normal_flow(dates: Dates, flow: Floats) -> Floats:
    """The mean by (date of a 365-day year, site), from whole years of days or months (time, site)."""
    dates = as_days(dates)
    if dates[1] - dates[0] > np.timedelta64(1, "D"):
        months = month_of(dates)
        return np.repeat([flow[months == month].mean(axis=0) for month in range(1, 13)], MONTH_LENGTHS, axis=0)
    places = calendar_day_of(dates)
    return np.array([flow[places == place].mean(axis=0) for place in range(365)])
