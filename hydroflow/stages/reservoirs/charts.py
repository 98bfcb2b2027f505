"""Charts of the dams."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import BLUE, finished, group


def dam_energy(tree: xr.DataTree) -> Figure:
    """Mean yearly energy of the largest dams."""
    energy = group(tree, "reservoirs")["mean_energy"]
    values, scale = canvas.scaled(energy)
    largest = np.argsort(-values, kind="stable")[:8]
    axes = canvas.row_chart(f"energy ({scale.unit} a year)", energy["dam"].values[largest])
    axes.barh(range(len(largest)), values[largest], 0.36, color=BLUE)
    axes.set_xlim(left=0)
    return finished(axes, canvas.part_note(len(largest), len(values), "dams"))


CHARTS = {"Energy by dam": dam_energy}
