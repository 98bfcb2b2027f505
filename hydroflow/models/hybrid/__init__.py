"""Turbines with a pond, solar, wind and stores behind one connection, run hour by hour for price.

The method follows no paper. The manual's page on the market gives it.
"""

from hydroflow.models.hybrid.scheduling import HybridPlant, Schedule, Store, schedule

__all__ = ["HybridPlant", "Schedule", "Store", "schedule"]
