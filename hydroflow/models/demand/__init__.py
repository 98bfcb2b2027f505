"""Synthetic demand: a daily peak that follows temperature, month and weekday, times an hourly profile.

The method is that of Su, Kern and Characklis (2017).
"""

from hydroflow.calendar import Timeline
from hydroflow.models.demand.peaks import DemandModel, fit, simulate

__all__ = ["DemandModel", "Timeline", "fit", "simulate"]
