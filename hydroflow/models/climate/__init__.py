"""Hydropower under climate change, from annual runoff.

The method is that of Kao, Sale, Ashfaq and others (2015). Years run along the last axis, without breaks, and NaN marks
a missing value.
"""

from hydroflow.models.climate.correction import quantile_map
from hydroflow.models.climate.regression import Generation, Relation, fit, simulate
from hydroflow.models.climate.weather import RunoffModel, fit_runoff

__all__ = ["Generation", "Relation", "RunoffModel", "fit", "fit_runoff", "quantile_map", "simulate"]
