"""What the report says of each stage, and which charts it shows."""

from collections.abc import Callable
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from hydroflow import plots

Draw = Callable[[xr.DataTree], Figure]


class Section(NamedTuple):
    title: str
    introduction: str
    charts: dict[str, Draw]  # by caption


# In the order of the page: decisions first, then what they rest on.
SECTIONS = {
    "oversupply": Section(
        "Oversupply losses",
        "When dams must run and the grid has no room, wind farms are turned down, or curtailed. The loss is the price "
        "and credits that they forgo. VaR is the loss exceeded only in the worst futures; CVaR is the mean of those.",
        {
            "Loss in each scenario": plots.loss_distribution,
            "What each mitigation avoids, against its cost": plots.mitigation_benefit,
            "Curtailment by month": plots.monthly_curtailment,
            "Loss year by year": plots.yearly_loss,
        },
    ),
    "options": Section(
        "When to invest",
        "Waiting lets one learn before committing. In each simulated future, the decision uses only what is known by "
        "then. NPV is net present value: benefits less costs, discounted to the start.",
        {
            "The value of waiting": plots.option_value,
            "When the investment is made": plots.option_timing,
            "The cost of each strategy": plots.strategy_costs,
        },
    ),
    "feasibility": Section(
        "Will the project pay?",
        "Inputs are given as ranges, so the chance of a loss has a lower and an upper bound. A loss is a negative net "
        "present value (NPV): revenue less cost, discounted to the start.",
        {
            "Upper and lower distributions of the NPV": plots.npv_bounds,
            "Discounted cash flow, added up": plots.cash_flow,
            "What knowing one input precisely would settle": plots.input_importance,
        },
    ),
    "design": Section(
        "Size of the plant",
        "Each pair of a reservoir level and a turbine flow is one possible plant.",
        {"Net present value of each plant": plots.npv_surface, "Energy of each plant": plots.energy_surface},
    ),
    "lcoe": Section(
        "Cost of energy",
        "The levelised cost of energy (LCOE) is the steady price at which a plant just repays its costs. Each trial "
        "draws a site's capital cost, running cost and generation.",
        {
            "Supply curve, cheapest site first": plots.supply_curve,
            "Where the uncertainty comes from": plots.variance_shares,
            "Sites by position; larger dots have more capacity": plots.site_positions,
        },
    ),
    "climate": Section(
        "Climate and generation",
        "Yearly generation is fitted to runoff. R² is the share of its variation that the line explains; the left-out "
        "R² is that share in years withheld from the fit. A member is one climate projection.",
        {
            "Generation against runoff": plots.runoff_regression,
            "Generation year by year": plots.projected_generation,
            "Projected change in runoff": plots.runoff_change,
            "How well the lines fit": plots.regression_skill,
        },
    ),
    "replay": Section(
        "The model against the past",
        "The record is run through the model and compared with what happened. NSE and KGE are 1 for a perfect match; "
        "an NSE below 0 is worse than guessing the average. Only held-out years test a fitted model.",
        {
            "Outflow": plots.replayed_outflow,
            "Hydro output": plots.replayed_hydro,
            "Curtailment": plots.replayed_curtailment,
        },
    ),
    "streamflow": Section(
        "River flow",
        "Synthetic futures keep the record's statistics, but order wet and dry years anew. Flows are summed over all "
        "sites, and include any change of climate that the study sets. The model was fitted to this record, so "
        "agreement with it shows a sound fit, not a forecast.",
        {
            "Flow through the year": plots.seasonal_flow,
            "Flow year by year": plots.annual_flow,
            "Flow duration curve": plots.flow_duration,
        },
    ),
    "reservoirs": Section(
        "Dams",
        "Each day's water is routed through the dams. Must-run output is what they cannot avoid making.",
        {"Energy by dam": plots.dam_energy},
    ),
    "demand": Section(
        "Demand",
        "Hourly demand is simulated from temperature and the calendar, and compared with the record it was fitted to.",
        {"Demand through the year": plots.seasonal_demand},
    ),
    "wind": Section(
        "Wind",
        "Hourly wind output is simulated, and compared with the record it was fitted to.",
        {"Wind through the year": plots.seasonal_wind},
    ),
}
