"""A dam's output at a storage and a flow, for plans that are made outside the mass balance."""

from typing import Any

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.models.plant import Curve, hydropower
from hydroflow.models.reservoirs.river import Dam, River


def output_per_flow(dam: Dam, flow: Any, storage: Any = None) -> Floats:
    """MW for each m3/s of an outflow in m3/s, at a storage in m3. By default the pool is full."""
    assert dam.plant
    plant, storage = dam.plant, (dam.pool.full if dam.pool else 0.0) if storage is None else storage
    head = np.interp(storage, *np.transpose(plant.forebay)) - np.interp(flow, *np.transpose(plant.tailwater))
    curve = plant.efficiency if isinstance(plant.efficiency, Curve) else Curve.constant(plant.efficiency)
    efficiency = curve(np.asarray(flow) / (plant.turbine_flow or 1))
    return np.asarray(hydropower(1.0, np.maximum(head, 0), efficiency) * (storage >= plant.min_storage))


def full_output(dam: Dam, river: River) -> float:
    """MW of all usable turbines, at the full pool."""
    assert dam.plant
    flow = dam.plant.turbine_flow * river.usable_turbine_share
    return min(float(flow * output_per_flow(dam, flow)), dam.plant.capacity)
