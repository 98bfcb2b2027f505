"""Reservoirs: a daily mass balance over a tree of storage and run-of-river dams."""

from hydroflow.models.plant import Curve
from hydroflow.models.reservoirs.river import (
    CalendarFlow,
    ControlPoint,
    Dam,
    Evaporation,
    FishSpill,
    FloodControl,
    Plant,
    Pool,
    ReleaseRule,
    River,
    Tier,
    Withdrawal,
)
from hydroflow.models.reservoirs.river_state import RiverState
from hydroflow.models.reservoirs.simulation import Operation, simulate

__all__ = [
    "CalendarFlow",
    "ControlPoint",
    "Curve",
    "Dam",
    "Evaporation",
    "FishSpill",
    "FloodControl",
    "Operation",
    "Plant",
    "Pool",
    "ReleaseRule",
    "River",
    "RiverState",
    "Tier",
    "Withdrawal",
    "simulate",
]
