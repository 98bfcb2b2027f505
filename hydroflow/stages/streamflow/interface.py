"""What the streamflow stage gives to the stages that use it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydroflow.arrays import Ints
from hydroflow.errors import InputError, suggestion
from hydroflow.models.flows import Flows
from hydroflow.stagekit.blocks import BlockInputs, Datasets


@dataclass(frozen=True)
class Streamflow:
    """Only `flows` should travel to workers."""

    flows: Flows
    record: pd.DataFrame  # whole years in m3/s, one column a site
    draw_names: tuple[str, ...]

    def draws(self, earlier: Datasets) -> BlockInputs:
        """The inputs of a block that uses the flows."""
        return {name: earlier["streamflow"][name] for name in self.draw_names}


def site_positions(flows: Flows, names: list[str], key: str) -> Ints:
    """Where the sites that the study names at `key` lie in the record."""
    for name in names:
        if name not in flows.sites:
            raise InputError(f"the flow record has no site '{name}'. {suggestion(name, flows.sites)}", key)
    return np.array([flows.sites.index(name) for name in names], dtype=int)
