"""The grid's limits that differ between parameter sets, and how closely the loss follows each."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.models.scheduling import Grid
from hydroflow.stages.oversupply.limit_names import LIMITS
from hydroflow.stages.shared.calibration_section import CalibrationSection
from hydroflow.store.variables import labelled


def open_limits(grids: Sequence[Grid], calibration: CalibrationSection | None) -> dict[str, Floats]:
    """Each one's value in every set.

    Where the study leaves some open, only those count: the others move to make up for them, and would share the blame.
    """
    values = {name: np.array([getattr(grid, name) for grid in grids], float) for name in LIMITS}
    varied = {name: each for name, each in values.items() if np.isfinite(each).all() and np.ptp(each)}
    parameters = calibration.parameters.values() if calibration else ()
    left_open = {key for parameter in parameters if parameter.left_open for key in parameter.keys}
    return {name: each for name, each in varied.items() if f"oversupply.{name}" in left_open} or varied


def limit_variables(limits: dict[str, Floats], loss: xr.DataArray) -> dict[str, xr.Variable]:
    """`loss` is by (scenario, set). A small run has only some of the sets."""
    if not limits:
        return {}
    used = {name: values[loss["set"].values] for name, values in limits.items()}
    by_set, means = (_standard_ranks(rows) for rows in (np.array(list(used.values())), loss.values))
    meaning = "rank correlation of the sets' mean present value of the loss with a limit of the grid"
    return {
        "limit": labelled("limit", list(used), "1", "limit of the grid that differs between parameter sets"),
        "pv_loss_correlation": labelled(("scenario", "limit"), means @ by_set.T, "1", meaning),
        **{
            f"{name}_by_set": labelled("set", values, LIMITS[name].unit, f"{LIMITS[name].words} in each parameter set")
            for name, values in used.items()
        },
    }


def _standard_ranks(rows: Floats) -> Floats:
    """Centred and of length 1, so that their products are Spearman's correlations. A constant row gives zeros."""
    ranks = np.sign(rows[:, :, None] - rows[:, None, :]).sum(axis=-1)
    return np.asarray(ranks / np.maximum(np.linalg.norm(ranks, axis=1, keepdims=True), 1))
