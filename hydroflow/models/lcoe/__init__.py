"""The levelised cost of energy of screening-level hydropower projects, by Monte Carlo.

The method and its defaults are those of Chalise, O'Connor, DeNeale, Uria-Martinez and Kao, "LCOE Uncertainty
Analysis for Hydropower using Monte Carlo Simulations" (Oak Ridge National Laboratory).
"""

from hydroflow.models.lcoe.costs import CAPITAL, OM, CostEquation
from hydroflow.models.lcoe.finance import Finance, levelised_cost
from hydroflow.models.lcoe.generation import GenerationModel, fit, simulate

__all__ = ["CAPITAL", "OM", "CostEquation", "Finance", "GenerationModel", "fit", "levelised_cost", "simulate"]
