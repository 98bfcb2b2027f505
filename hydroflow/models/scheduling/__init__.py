"""Hourly scheduling of hydro, wind and thermal power over a rolling horizon (Su, Kern and Characklis 2017)."""

from hydroflow.models.scheduling.dispatch import Dispatch, schedule
from hydroflow.models.scheduling.grid import Grid, Storage

__all__ = ["Dispatch", "Grid", "Storage", "schedule"]
