"""From a plant's monthly energy to its revenue: the market's prices, their link to the water, and contracts.

The method follows no paper. The manual's page on revenue gives it.
"""

from hydroflow.models.prices import Prices, WaterLink, fit_water_link
from hydroflow.models.revenue.sales import Contract, Sales, sell

__all__ = ["Contract", "Prices", "Sales", "WaterLink", "fit_water_link", "sell"]
