"""What the streamflow stage gives to the stages that use it."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from hydroflow.arrays import Ints
from hydroflow.errors import InputError, suggestion
from hydroflow.models.inflow_source import Flows
from hydroflow.models.reservoirs.ensemble import Start
from hydroflow.stagekit.blocks import BlockInputs, Datasets


@dataclass(frozen=True)
class Streamflow:
    """Only `flows`, `start` and `forecast` should travel to workers.

    Parameters
    ----------
    flows
        The ensemble. Its `timeline` is the period of every later stage, and may start and end on any day.
    record
        The flows behind it, for naming sites and sizing plants: whole years in m3/s, one column a site. They are the
        record's `fit_years`, or the first trajectory of an ensemble that came without a record.
    draw_names
        The stored variables from which `flows` rebuilds a trajectory.
    history
        Every observed year, if there is a record.
    without_projection
        The same draws in the record's climate, if the flows follow a projection.
    in_other_weather
        Whether a catchment has carried a what-if's weather into the flows.
    start
        Gives a river's state in each trajectory on the first day. By default the pools start at `initial_storage`.
    forecast
        The same trajectories over a longer period, for the rules that look ahead. By default they see `flows`.
    """

    flows: Flows
    record: pd.DataFrame
    draw_names: tuple[str, ...]
    _: KW_ONLY
    history: pd.DataFrame | None = None
    without_projection: Flows | None = None
    in_other_weather: bool = False
    start: Start | None = None
    forecast: Flows | None = None

    def observed(self, key: str) -> pd.DataFrame:
        """`history`, for what the study asks at `key`, which no trajectory can stand in for."""
        if self.history is None:
            raise InputError("this needs observed flows. Give streamflow.record beside streamflow.traces.", key)
        return self.history

    def draws(self, earlier: Datasets) -> BlockInputs:
        """The inputs of a block that uses the flows."""
        return {name: earlier["streamflow"][name] for name in self.draw_names}


def site_positions(flows: Flows, names: list[str], key: str) -> Ints:
    """Where the sites that the study names at `key` lie in the record."""
    for name in names:
        if name not in flows.sites:
            raise InputError(f"the flow record has no site '{name}'. {suggestion(name, flows.sites)}", key)
    return np.array([flows.sites.index(name) for name in names], dtype=int)
