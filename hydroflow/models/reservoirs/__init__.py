"""Reservoirs: a daily mass balance over a tree of storage and run-of-river dams."""

from hydroflow.models.reservoirs.river import Dam, FishSpill, FloodControl, FloodLimit, Plant, Pool, River
from hydroflow.models.reservoirs.simulation import Operation, simulate

__all__ = ["Dam", "FishSpill", "FloodControl", "FloodLimit", "Operation", "Plant", "Pool", "River", "simulate"]
