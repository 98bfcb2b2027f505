"""The headline results of the reservoirs stage."""

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.checks import warning
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Summary
from hydroflow.store.headline import Table
from hydroflow.store.variables import labelled

_TRAJECTORIES_AT_ONCE = 1024
_SHORTFALL_WORTH_A_WARNING = 1e-3  # of the outflow


def summarise(stored: Datasets) -> Summary:
    group = stored["reservoirs"]
    means = {name: _mean_by_dam(group[name]) for name in ("energy", "outflow", "spill", "shortfall")}
    rows = [
        [label, values.mean(dtype=float), *np.quantile(values, [0.05, 0.95])]
        for label, values in (("hydro", group["mean_hydro"].values), ("must-run", group["mean_must_run"].values))
    ]
    table = Table("Hydro output of the balancing area", ["yearly mean (MW)", "mean", "5%", "95%"], rows)
    by_dam = {
        f"mean_{name}": labelled("dam", values, group[name].attrs["units"], f"mean yearly {name}")
        for name, values in means.items()
    }
    short = group["dam"].values[means["shortfall"] > _SHORTFALL_WORTH_A_WARNING * means["outflow"]]
    message = f"Negative inflow took more water than there was at {', '.join(short)}. See reservoirs/shortfall."
    return Summary(
        xr.Dataset(by_dam), [table], [warning("negative_inflow_shortfall", message, dams=short)] if len(short) else []
    )


def _mean_by_dam(variable: xr.DataArray) -> Floats:
    """Read in parts, so that memory does not grow with the ensemble."""
    trajectories, years, dams = variable.shape
    total = np.zeros(dams)
    for first in range(0, trajectories, _TRAJECTORIES_AT_ONCE):
        total += variable[first : first + _TRAJECTORIES_AT_ONCE].values.sum(axis=(0, 1), dtype=float)
    return total / (trajectories * years)
