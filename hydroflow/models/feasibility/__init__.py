"""A project's cash flow and its indicators, and their bounds when the inputs are random sets.

The method is that of Beisler (2010), chapters 2 to 5.
"""

from hydroflow.models.feasibility.bounds import Bounds, propagate
from hydroflow.models.feasibility.cashflow import CashFlow, Project, Schedule, cash_flow
from hydroflow.models.feasibility.indicators import Indicators, indicators, internal_rates
from hydroflow.models.feasibility.randomsets import Focal, Option, ProbabilityBox
from hydroflow.models.feasibility.sensitivity import break_even

__all__ = [
    "Bounds",
    "CashFlow",
    "Focal",
    "Indicators",
    "Option",
    "ProbabilityBox",
    "Project",
    "Schedule",
    "break_even",
    "cash_flow",
    "indicators",
    "internal_rates",
    "propagate",
]
