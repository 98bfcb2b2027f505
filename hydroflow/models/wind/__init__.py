"""Synthetic hourly wind, as a share of nameplate: monthly, daily, diurnal and hourly parts.

The structure is that of Su, Kern and Characklis (2017), applied by default to normal scores.
"""

from hydroflow.calendar import Timeline
from hydroflow.models.wind.fitting import WindModel, fit
from hydroflow.models.wind.generation import simulate

__all__ = ["Timeline", "WindModel", "fit", "simulate"]
