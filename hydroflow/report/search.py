"""The report of a search: its answer, the way to it, and the front of a trade-off."""

import itertools
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hydroflow.queries.checks import for_a_stranger, stand_in_notice
from hydroflow.queries.findings import checks_of, limits, stage_attributes
from hydroflow.report.charts import chart_of
from hydroflow.report.templates import template
from hydroflow.stagekit import canvas
from hydroflow.store import searches
from hydroflow.store.lifecycle import open_finished
from hydroflow.store.searches import SearchRecord


def render(folder: str, record: SearchRecord, *, in_us_units: bool = False) -> str:
    best = open_finished(f"{folder}/{searches.BEST_STORE}", as_dask=False)
    if record.front:
        pairs = itertools.combinations(range(len(record.aims)), 2)
        charts = [chart_of("The trade-off, on fresh trajectories", partial(front, record, *pair)) for pair in pairs]
    else:
        charts = [chart_of("The way to the best, on the search's own trajectories", partial(progress, record))]
    raised = [(check, for_a_stranger(stage, check)) for stage, check in checks_of(best) if check.level != "pass"]
    return template("search.html", set() if in_us_units else None).render(
        record=record,
        charts=charts,
        notice=stand_in_notice(stage_attributes(best)),
        checks=sorted(raised, key=lambda pair: pair[0].level != "fail"),
        limits=list(limits(best)),
        run=best.attrs,
    )


def progress(record: SearchRecord) -> Figure:
    tried = np.array(record.tried, float)
    allowed, values, numbers, sign = tried[:, 0] > 0, tried[:, 1], np.arange(1, len(tried) + 1), record.signs[0]
    up, note = _upright(record.aims[0])
    axes = canvas.chart("candidate", up)
    for shown, colour, label in ((~allowed, canvas.GREY, "misses a limit"), (allowed, canvas.MID, "tried")):
        if shown.any():
            axes.scatter(numbers[shown], values[shown], 8, colour, linewidths=0, label=label)
    if allowed.any():
        best_so_far = sign * np.fmax.accumulate(np.where(allowed, sign * values, np.nan))
        axes.step(numbers, best_so_far, where="post", color=canvas.BLUE, label="best so far")
    return canvas.finished(axes, note)


def front(record: SearchRecord, across: int, up: int) -> Figure:
    points, start = np.array(record.front, float), np.array(record.start, float)
    label, note = _upright(record.aims[up])
    axes = canvas.chart(record.aims[across], label)
    axes.scatter(points[:, across], points[:, up], 16, canvas.BLUE, label="front")
    axes.scatter(record.best[across], record.best[up], 60, canvas.ORANGE, marker="D", label="best.toml")
    if np.isfinite(start[[across, up]]).all():
        axes.scatter(start[across], start[up], 50, canvas.INK, marker="x", label="starting study")
    return canvas.finished(axes, note)


def _upright(aim: str) -> tuple[str, str]:
    """The label of the upright axis, and a note. A name too long for the axis stands above the chart, whole."""
    if len(aim) <= canvas.LONGEST_UPRIGHT:
        return aim, ""
    name, bracket, unit = aim.rpartition(" (")
    return (unit.removesuffix(")"), name) if bracket else ("", aim)
