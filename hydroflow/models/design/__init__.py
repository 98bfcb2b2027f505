"""Sizing a run-of-river plant: its power, energy and cost for each operating level and design discharge.

The method is that of Beisler (2010), chapter 2.
"""

from hydroflow.calendar import Steps
from hydroflow.models.design.costs import powerhouse_cost
from hydroflow.models.plant import Curve, Grid, Production, Site, simulate

__all__ = ["Curve", "Grid", "Production", "Site", "Steps", "powerhouse_cost", "simulate"]
