"""The days that a study names, and how a bulletin writes them."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from hydroflow.calendar import stepped


def next_day(text: str, earliest: np.datetime64) -> np.datetime64:
    """A whole date, or the first such month and day from `earliest` on."""
    if len(text) > len("MM-DD"):
        return np.datetime64(text, "D")
    year = earliest.astype("datetime64[Y]")
    days = (np.datetime64(f"{stepped(year, later)}-{text}", "D") for later in (0, 1))
    return next(day for day in days if day >= earliest)


def ended_by(series: pd.DataFrame, day: date) -> pd.DataFrame:
    """The days or months that are over on the morning of `day`."""
    return series.iloc[: int((series.index + series.index.freq <= pd.Timestamp(day)).sum())]


def spelled(day: Any) -> str:
    stamp = pd.Timestamp(np.asarray(day).astype("datetime64[s]")[()])
    return f"{stamp.day} {stamp:%B %Y}"


def month_name(first: Any, last: Any) -> str:
    """Such as "Feb 2026", or "15–28 Feb 2026" for a part of it."""
    first, last = pd.Timestamp(first), pd.Timestamp(last)
    return ("" if first.is_month_start and last.is_month_end else f"{first.day}–{last.day} ") + f"{first:%b %Y}"
