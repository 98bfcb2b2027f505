"""Synthetic streamflow: AR(1) annual totals, spread over days and sites by K nearest neighbours.

The method is that of Nowak, Prairie, Rajagopalan and Lall (2010).
"""

from hydroflow.calendar import Timeline
from hydroflow.models.streamflow.disaggregation import Inflows, simulate
from hydroflow.models.streamflow.donors import Years
from hydroflow.models.streamflow.model import StreamflowModel, fit

__all__ = ["Inflows", "StreamflowModel", "Timeline", "Years", "fit", "simulate"]
