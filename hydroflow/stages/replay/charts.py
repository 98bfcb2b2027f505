"""Charts of the record run through the model, against what was observed."""

from functools import wraps

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hydroflow.calendar import in_span
from hydroflow.errors import InputError
from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import BLUE, INK, OBSERVED, chart, finished, group
from hydroflow.stages.replay.checks import fitted_years
from hydroflow.wording import scale_for

_MOST_YEARS = 12


def replayed_outflow(tree: xr.DataTree, dam: str | None = None) -> Figure:
    """Monthly outflow of one dam; by default the largest that has observations, or else the largest.

    Parameters
    ----------
    tree
        An opened store that has the stage `replay`.
    dam
        Its name in the study.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = _of_dam(group(tree, "replay", "outflow"), "outflow", dam)
    return _months(tree, data, "outflow", "monthly outflow (m³/s)", f"at {data['dam'].item()}")


def replayed_storage(tree: xr.DataTree, dam: str | None = None) -> Figure:
    """Monthly storage of one pool against its record; by default the largest that has one.

    Parameters
    ----------
    tree
        An opened store that has the stage `replay`.
    dam
        Its name in the study.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = _of_dam(group(tree, "replay", "observed_storage"), "storage", dam)
    return _months(tree, data / 1e6, "storage", "storage (hm³)", f"at {data['dam'].item()}")


def replayed_level(tree: xr.DataTree, dam: str | None = None) -> Figure:
    """Monthly level of one pool against its record; by default the highest that has one.

    Parameters
    ----------
    tree
        An opened store that has the stage `replay`.
    dam
        Its name in the study.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = _of_dam(group(tree, "replay", "observed_level"), "level", dam)
    return _months(tree, data, "level", "level (m)", f"at {data['dam'].item()}")


def _of_dam(data: xr.Dataset, name: str, dam: str | None) -> xr.Dataset:
    data = data[[each for each in (name, f"observed_{name}") if each in data]].compute()
    size = data[name].mean("time")
    if f"observed_{name}" in data and (seen := data[f"observed_{name}"].notnull().any("time")).any():
        size = size.where(seen, -np.inf)
    return canvas.chosen(data, "dam", dam, int(size.values.argmax()))


def replayed_hydro(tree: xr.DataTree) -> Figure:
    """Monthly hydro output.

    Parameters
    ----------
    tree
        An opened store that has the stage `replay`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    return _months(tree, group(tree, "replay", "hydro"), "hydro", "monthly hydro output (MW)")


def replayed_curtailment(tree: xr.DataTree) -> Figure:
    """Wind curtailed in each year.

    Parameters
    ----------
    tree
        An opened store that has the stage `replay`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "replay", "curtailment")
    modelled = data["curtailment"].values
    observed = data["observed_curtailment"].values if "observed_curtailment" in data else np.nan * modelled
    if not np.isfinite(modelled).any():
        raise InputError("this replay has no wind to curtail. That needs [oversupply], and records of load and wind.")
    factor, unit = scale_for([modelled, observed], "MWh")
    known = np.isfinite(modelled) | np.isfinite(observed)
    years, axes = data["year"].values[known], chart("year", f"curtailed wind ({unit})")
    axes.bar(years, factor * modelled[known], 0.6, color=canvas.MID, label="model")
    if np.isfinite(observed).any():
        axes.plot(years, factor * observed[known], "D", color=INK, markersize=5, clip_on=False, label="observed")
    canvas.from_zero(axes)
    return _finished(tree, axes, -0.5)


def _months(tree: xr.DataTree, data: xr.Dataset, name: str, label: str, note: str = "") -> Figure:
    """The last of the scored years. Where there are observations, both series are cut to the days that have one."""
    frame = data[name].to_series().to_frame("model")
    if span := tree.attrs["study"]["replay"].get("score_years"):
        frame = frame[in_span(frame.index.year, span)]
    if f"observed_{name}" in data:
        paired = frame.assign(observed=data[f"observed_{name}"].to_series().reindex(frame.index)).dropna()
        frame = paired if len(paired) else frame
    means = frame.resample("MS").mean().tail(12 * _MOST_YEARS)
    years, axes = means.index.year + (means.index.month - 0.5) / 12, chart("calendar year", label)
    axes.plot(years, means["model"], color=BLUE, label="model")
    if "observed" in means:
        axes.plot(years, means["observed"], **OBSERVED, label="observed")
    if name != "level":
        canvas.from_zero(axes)
    return _finished(tree, axes, 0, note)


def _finished(tree: xr.DataTree, axes: Axes, shift: float, note: str = "") -> Figure:
    """Shade the fitted years, each of which starts `shift` after its number."""
    if fitted := fitted_years(tree):
        (first, last), (left, right) = fitted, axes.get_xlim()
        if first + shift < right and last + 1 + shift > left:
            axes.axvspan(first + shift, last + 1 + shift, color="#eef0f3", linewidth=0, zorder=0, label="fitted years")
            axes.set_xlim(left, right)
    canvas.by_year(axes)
    return finished(axes, note)


@wraps(replayed_level)
def _level_of_second_pool(tree: xr.DataTree) -> Figure:
    levels = group(tree, "replay", "observed_level")["observed_level"].mean("time").to_series().dropna()
    if len(levels) < 2:
        raise InputError("this run has no second pool whose level was observed.")
    return replayed_level(tree, str(levels.nlargest(2).index[1]))


CHARTS = {
    "Outflow": replayed_outflow,
    "Storage": replayed_storage,
    "Level": replayed_level,
    "Level of the second pool": _level_of_second_pool,
    "Hydro output": replayed_hydro,
    "Curtailment": replayed_curtailment,
}
