"""The report's charts. Each takes what `hydroflow.open` gives and returns a Matplotlib figure, without pyplot.

With `ax`, it draws on those axes and returns their figure. A sweep, or a run that lacks the results, raises
`InputError`.
"""

from hydroflow.report.charts import for_users
from hydroflow.stages.catchment.charts import catchment_fit, catchment_snow, changed_flow
from hydroflow.stages.climate.charts import projected_generation, regression_skill, runoff_change, runoff_regression
from hydroflow.stages.demand.charts import seasonal_demand
from hydroflow.stages.design.charts import energy_surface, npv_surface
from hydroflow.stages.feasibility.charts import (
    cash_and_debt_service,
    cash_flow,
    debt_cover,
    input_importance,
    npv_bounds,
    risk_matrix,
)
from hydroflow.stages.lcoe.charts import site_positions, supply_curve, variance_shares
from hydroflow.stages.market.charts import added_revenue, typical_week, water_values
from hydroflow.stages.options.charts import option_timing, option_value, strategy_costs
from hydroflow.stages.outlook.charts import energy_outlook, inflow_outlook, pool_outlook, revenue_outlook
from hydroflow.stages.oversupply.charts import loss_distribution, mitigation_benefit, monthly_curtailment, yearly_loss
from hydroflow.stages.replay.charts import (
    replayed_curtailment,
    replayed_hydro,
    replayed_level,
    replayed_outflow,
    replayed_storage,
)
from hydroflow.stages.reservoirs.charts import (
    chance_below,
    dam_energy,
    least_storage,
    monthly_energy,
    must_run,
    shortages,
    storage_by_month,
    yearly_spill,
)
from hydroflow.stages.revenue.charts import output_and_price, yearly_revenue
from hydroflow.stages.streamflow.charts import annual_flow, flow_duration, seasonal_flow
from hydroflow.stages.wind.charts import seasonal_wind

__all__ = [
    "added_revenue",
    "annual_flow",
    "cash_and_debt_service",
    "cash_flow",
    "catchment_fit",
    "catchment_snow",
    "chance_below",
    "changed_flow",
    "dam_energy",
    "debt_cover",
    "energy_outlook",
    "energy_surface",
    "flow_duration",
    "inflow_outlook",
    "input_importance",
    "least_storage",
    "loss_distribution",
    "mitigation_benefit",
    "monthly_curtailment",
    "monthly_energy",
    "must_run",
    "npv_bounds",
    "npv_surface",
    "option_timing",
    "option_value",
    "output_and_price",
    "pool_outlook",
    "projected_generation",
    "regression_skill",
    "replayed_curtailment",
    "replayed_hydro",
    "replayed_level",
    "replayed_outflow",
    "replayed_storage",
    "revenue_outlook",
    "risk_matrix",
    "runoff_change",
    "runoff_regression",
    "seasonal_demand",
    "seasonal_flow",
    "seasonal_wind",
    "shortages",
    "site_positions",
    "storage_by_month",
    "strategy_costs",
    "supply_curve",
    "typical_week",
    "variance_shares",
    "water_values",
    "yearly_loss",
    "yearly_revenue",
    "yearly_spill",
]
globals().update({name: for_users(globals()[name]) for name in __all__})
