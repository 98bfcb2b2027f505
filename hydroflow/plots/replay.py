"""Charts of the record run through the model, against what was observed."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hydroflow.plots import canvas
from hydroflow.plots.canvas import BLUE, INK, OBSERVED, chart, finished, group
from hydroflow.queries.wording import scale_for


def replayed_outflow(tree: xr.DataTree, dam: str | None = None) -> Figure:
    """Monthly outflow of one dam; by default the largest that has observations, or else the largest."""
    data = group(tree, "replay", "outflow")
    data = data[[name for name in ("outflow", "observed_outflow") if name in data]].compute()
    size = data["outflow"].mean("time")
    if "observed_outflow" in data and (seen := data["observed_outflow"].notnull().any("time")).any():
        size = size.where(seen, -1)
    data = canvas.chosen(data, "dam", dam, int(size.values.argmax()))
    return _months(data, "outflow", "monthly outflow (m³/s)", f"at {data['dam'].item()}")


def replayed_hydro(tree: xr.DataTree) -> Figure:
    """Monthly hydro output."""
    return _months(group(tree, "replay", "hydro"), "hydro", "monthly hydro output (MW)")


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
    canvas.by_year(axes)
    canvas.from_zero(axes)
    return finished(axes)


def _months(data: xr.Dataset, name: str, label: str, note: str = "") -> Figure:
    """Where there are observations, both series are cut to the days that have one."""
    frame = data[name].to_series().to_frame("model")
    if f"observed_{name}" in data and (observed := data[f"observed_{name}"].to_series()).notna().any():
        frame = frame.assign(observed=observed).dropna()
    means = frame.resample("MS").mean()
    years, axes = means.index.year + (means.index.month - 0.5) / 12, chart("year", label)
    axes.plot(years, means["model"], color=BLUE, label="model")
    if "observed" in means:
        axes.plot(years, means["observed"], **OBSERVED, label="observed")
    canvas.by_year(axes)
    canvas.from_zero(axes)
    return finished(axes, note)
