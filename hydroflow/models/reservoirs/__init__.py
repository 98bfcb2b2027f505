"""Reservoirs: a daily mass balance over a tree of storage and run-of-river dams."""

from hydroflow.models.reservoirs.river import ControlPoint, Dam, FishSpill, FloodControl, Plant, Pool, River
from hydroflow.models.reservoirs.simulation import Operation, simulate

__all__ = ["ControlPoint", "Dam", "FishSpill", "FloodControl", "Operation", "Plant", "Pool", "River", "simulate"]
