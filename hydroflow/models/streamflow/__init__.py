"""Synthetic streamflow: AR(1) annual totals, spread over days and sites by K nearest neighbours.

The method is that of Nowak, Prairie, Rajagopalan and Lall (2010).
"""

from hydroflow.calendar import Timeline
from hydroflow.models.streamflow.disaggregation import Inflows, StreamflowModel, Years, fit, simulate

__all__ = ["Inflows", "StreamflowModel", "Timeline", "Years", "fit", "simulate"]
