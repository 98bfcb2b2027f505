"""The report's charts. Each takes what `hydroflow.open` gives and returns a Matplotlib figure, without pyplot.

A chart of results that the run lacks raises `InputError`.
"""

from hydroflow.plots.appraisal import cash_flow, energy_surface, input_importance, npv_bounds, npv_surface
from hydroflow.plots.climate import projected_generation, regression_skill, runoff_change, runoff_regression
from hydroflow.plots.lcoe import site_positions, supply_curve, variance_shares
from hydroflow.plots.options import option_timing, option_value, strategy_costs
from hydroflow.plots.oversupply import loss_distribution, mitigation_benefit, monthly_curtailment, yearly_loss
from hydroflow.plots.replay import replayed_curtailment, replayed_hydro, replayed_outflow
from hydroflow.plots.water import annual_flow, dam_energy, flow_duration, seasonal_demand, seasonal_flow, seasonal_wind

__all__ = [
    "annual_flow",
    "cash_flow",
    "dam_energy",
    "energy_surface",
    "flow_duration",
    "input_importance",
    "loss_distribution",
    "mitigation_benefit",
    "monthly_curtailment",
    "npv_bounds",
    "npv_surface",
    "option_timing",
    "option_value",
    "projected_generation",
    "regression_skill",
    "replayed_curtailment",
    "replayed_hydro",
    "replayed_outflow",
    "runoff_change",
    "runoff_regression",
    "seasonal_demand",
    "seasonal_flow",
    "seasonal_wind",
    "site_positions",
    "strategy_costs",
    "supply_curve",
    "variance_shares",
    "yearly_loss",
]
