"""Observed years, laid out so that any of them can stand for a common or a leap year."""

from typing import Literal

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import (
    HOURS_PER_DAY,
    MONTH_LENGTHS,
    SECONDS_PER_DAY,
    Steps,
    Timeline,
    means_between,
    month_of,
    year_of,
)

Step = Literal["day", "month"]


def rows_per_year(step: Step) -> tuple[int, int]:
    """The rows of a donor as a common year, then as a leap year."""
    return (365, 366) if step == "day" else (12, 12)


def step_edges(timeline: Timeline, step: Step) -> Ints:
    """The position in `timeline.days` at which each step starts, and the number of days."""
    return np.arange(len(timeline.days) + 1) if step == "day" else timeline.month_starts


def year_edges(timeline: Timeline, step: Step) -> Ints:
    """The step at which each year starts, and the number of steps."""
    return timeline.year_starts if step == "day" else np.searchsorted(timeline.month_starts, timeline.year_starts)


def step_starts(timeline: Timeline, step: Step) -> Dates:
    return timeline.days[step_edges(timeline, step)[:-1]]


def steps_of(timeline: Timeline, step: Step) -> Steps:
    hours = np.diff(step_edges(timeline, step)) * float(HOURS_PER_DAY)
    return Steps(month_of(step_starts(timeline, step)), hours, year_edges(timeline, step)[:-1], timeline.labels)


def monthly_means(flow: Floats, timeline: Timeline, step: Step) -> Floats:
    """From whole years of (..., step, site) to (..., year, month of the study's year, site)."""
    means = flow.astype(float) if step == "month" else means_between(flow, timeline.month_starts, axis=-2, dtype=float)
    return means.reshape(*flow.shape[:-2], timeline.years, 12, -1)


def first_year_rows(timeline: Timeline, step: Step) -> tuple[Ints, Ints]:
    """For each step of `timeline`, the position of its year and its row in the first donor's pattern."""
    starts = step_edges(timeline, step)[:-1]
    year = timeline.year_index[starts]
    within = starts - timeline.year_starts[year] if step == "day" else np.arange(len(starts)) % 12
    return year, within + (timeline.year_lengths[year] == 366) * rows_per_year(step)[0]


def month_lengths(first_month: int) -> Ints:
    """The days of each month of the study's year: (common or leap year, month)."""
    return np.roll(np.stack([MONTH_LENGTHS, MONTH_LENGTHS + (np.arange(12) == 1)]), 1 - first_month, axis=1)


def month_volumes(patterns: Floats, first_month: int, step: Step) -> Floats:
    """The volumes of laid-out `patterns`: (year, common or leap year, month, site) in m3."""
    days = month_lengths(first_month).ravel()
    if step == "day":
        months = np.split(patterns, np.cumsum(days)[:-1], axis=1)
        flow_days = np.stack([month.sum(axis=1, dtype=float) for month in months], axis=1)  # `reduceat` is far slower
    else:
        flow_days = patterns * days[:, None]
    volumes: Floats = flow_days.reshape(len(patterns), 2, 12, -1) * SECONDS_PER_DAY
    return volumes


def shift_earlier(patterns: Floats, days: int, first_month: int, step: Step) -> Floats:
    """Laid-out `patterns` with all flow `days` earlier. What leaves a year's start joins its end."""
    forms = []
    for form, lengths in zip(
        np.split(patterns, rows_per_year(step)[:1], axis=1), month_lengths(first_month), strict=True
    ):
        if step == "day":
            forms.append(np.roll(form, -days, axis=1))
        else:
            daily = np.roll(np.repeat(form, lengths, axis=1), -days, axis=1)
            forms.append(means_between(daily, np.r_[0, np.cumsum(lengths)], axis=1, dtype=float))
    return np.concatenate(forms, axis=1).astype(patterns.dtype)


def lay_out(dates: Dates, flow: Floats, first_month: int, step: Step) -> Floats:
    """Each year of `flow` twice, with a February of 28 and of 29 days: (year, row, site).

    Every month keeps its volume at every site.
    """
    year, month = year_of(dates, first_month), month_of(dates)
    patterns = []
    for label in np.unique(year):
        rows, february = flow[year == label], np.flatnonzero(month[year == label] == 2)
        before, during, after = np.split(rows, [february[0], february[-1] + 1])
        observed_days = Timeline(int(label), 1, first_month).year_lengths[0] - 365 + MONTH_LENGTHS[1]
        forms = [(before, _february(during, observed_days, days), after) for days in (28, 29)]
        patterns.append(np.concatenate([part for form in forms for part in form]))
    return np.stack(patterns)


def _february(flow: Floats, observed_days: int, days: int) -> Floats:
    """February's rows with their volume spread over `days`."""
    if days == observed_days:
        return flow
    if len(flow) == 1:
        return flow * (observed_days / days)
    old, new = np.arange(observed_days + 1), np.linspace(0, observed_days, days + 1)
    overlap = np.minimum(new[1:, None], old[1:]) - np.maximum(new[:-1, None], old[:-1])
    spread: Floats = np.einsum("no,os->ns", overlap.clip(min=0), flow)
    return spread
