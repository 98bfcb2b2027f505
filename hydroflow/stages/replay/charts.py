"""Charts of the record run through the model, against what was observed."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import BLUE, INK, OBSERVED, chart, finished, group
from hydroflow.wording import scale_for

_MOST_YEARS = 12


def replayed_outflow(tree: xr.DataTree, dam: str | None = None) -> Figure:
    """Monthly outflow of one dam; by default the largest that has observations, or else the largest."""
    data = group(tree, "replay", "outflow")
    data = data[[name for name in ("outflow", "observed_outflow") if name in data]].compute()
    size = data["outflow"].mean("time")
    if "observed_outflow" in data and (seen := data["observed_outflow"].notnull().any("time")).any():
        size = size.where(seen, -1)
    data = canvas.chosen(data, "dam", dam, int(size.values.argmax()))
    return _months(tree, data, "outflow", "monthly outflow (m³/s)", f"at {data['dam'].item()}")


def replayed_hydro(tree: xr.DataTree) -> Figure:
    """Monthly hydro output."""
    return _months(tree, group(tree, "replay", "hydro"), "hydro", "monthly hydro output (MW)")


def replayed_curtailment(tree: xr.DataTree) -> Figure:
    """Wind curtailed in each year."""
    data = group(tree, "replay", "curtailment")
    modelled = data["curtailment"].values
    observed = data["observed_curtailment"].values if "observed_curtailment" in data else np.nan * modelled
    factor, unit = scale_for([modelled, observed], "MWh")
    known = np.isfinite(modelled) | np.isfinite(observed)
    years, axes = data["year"].values[known], chart("year", f"curtailed wind ({unit})")
    axes.bar(years, factor * modelled[known], 0.6, color=canvas.MID, label="model")
    if np.isfinite(observed).any():
        axes.plot(years, factor * observed[known], "D", color=INK, markersize=5, clip_on=False, label="observed")
    return _finished(tree, axes, -0.5)


def _months(tree: xr.DataTree, data: xr.Dataset, name: str, label: str, note: str = "") -> Figure:
    """The last of the scored years. Where there are observations, both series are cut to the days that have one."""
    frame = data[name].to_series().to_frame("model")
    if span := tree.attrs["study"]["replay"].get("score_years"):
        frame = frame[(frame.index.year >= span[0]) & (frame.index.year <= span[1])]
    if f"observed_{name}" in data:
        paired = frame.assign(observed=data[f"observed_{name}"].to_series().reindex(frame.index)).dropna()
        frame = paired if len(paired) else frame
    means = frame.resample("MS").mean().tail(12 * _MOST_YEARS)
    years, axes = means.index.year + (means.index.month - 0.5) / 12, chart("year", label)
    axes.plot(years, means["model"], color=BLUE, label="model")
    if "observed" in means:
        axes.plot(years, means["observed"], **OBSERVED, label="observed")
    return _finished(tree, axes, 0, note)


def _finished(tree: xr.DataTree, axes: Axes, shift: float, note: str = "") -> Figure:
    """Shade the fitted years, each of which starts `shift` after its number."""
    if calibration := tree.attrs["study"].get("calibration"):
        (first, last), (left, right) = calibration["fit_years"], axes.get_xlim()
        if first + shift < right and last + 1 + shift > left:
            axes.axvspan(first + shift, last + 1 + shift, color="#eef0f3", linewidth=0, zorder=0, label="fitted years")
            axes.set_xlim(left, right)
    canvas.by_year(axes)
    canvas.from_zero(axes)
    return finished(axes, note)


CHARTS = {
    "Outflow": replayed_outflow,
    "Hydro output": replayed_hydro,
    "Curtailment": replayed_curtailment,
}
