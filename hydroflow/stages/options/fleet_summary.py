"""Solving the choice among fleets on the stored paths."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.models.options import Decision, Lattice, Stops, with_hindsight
from hydroflow.models.options.futures import Costs, Futures
from hydroflow.models.options.lattice import RISKS
from hydroflow.models.options.processes import Market
from hydroflow.models.options.stopping import with_fixed_plan, without_waiting
from hydroflow.money import Money
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Summary
from hydroflow.stages.options.checks import sampling_error
from hydroflow.stages.options.section import OptionsSection
from hydroflow.stages.options.strategies import strategies
from hydroflow.stages.options.sweeps import Case, sweep
from hydroflow.stages.options.tables import fleet_tables
from hydroflow.store.variables import labelled


@dataclass(frozen=True)
class FleetSummariser:
    section: OptionsSection
    decision: Decision
    market: Market
    lattice: Lattice | None
    start_year: int
    money: Money

    def __call__(self, stored: Datasets) -> Summary:
        case = self._case(stored["options"])
        costs = case.futures.costs(self.decision)
        stops = costs.least_squares(self.decision.fee)
        parts = [
            self._values(costs.at(self.decision.fee), stops),
            self._choices(case.futures, stops),
            strategies(self.decision, case.futures, stops, self.start_year, self.money.price_units),
            self._thresholds(case.futures, costs),
            self._flexibility(case),
            sweep(case, self.section.sweeps, self.money),
        ]
        results = xr.merge(parts, combine_attrs="override")
        tables = fleet_tables(results.merge(stored["options"]), self.section, self.money)
        return Summary(results, tables, [sampling_error(results)])

    def _case(self, data: xr.Dataset) -> Case:
        draws = data["breakthrough_draw"].values
        prices = data["price"].values if self.section.prices else np.ones((len(draws), self.decision.years, 0))
        futures = Futures.of(self.decision, self.market, prices, data["breakthroughs"].values)
        return Case(self.decision, futures, self.lattice, draws)

    def _values(self, lcoe: Floats, stops: Stops) -> xr.Dataset:
        now, cost = without_waiting(lcoe), partial(labelled, units=self.money.price_units)
        value, error = stops.saving(now)
        fixed, hindsight = with_fixed_plan(lcoe).saving(now)[0], with_hindsight(lcoe).saving(now)[0]
        return xr.Dataset(
            {
                "lcoe": cost("trajectory", stops.cost, long_name="levelised cost with the option to wait"),
                "lcoe_now": cost("trajectory", now.cost, long_name="levelised cost of the best choice at once"),
                "value_of_waiting": cost((), value, long_name="fall in mean levelised cost from the option to wait"),
                "standard_error": cost((), error, long_name="standard error of the value of waiting"),
                "fixed_plan_value": cost(
                    (), fixed, long_name="value of waiting under the best plan that is fixed today"
                ),
                "hindsight_value": cost((), hindsight, long_name="value of waiting if the future were known"),
            }
        )

    def _choices(self, futures: Futures, stops: Stops) -> xr.Dataset:
        shares = stops.probabilities(self.decision.dates, len(self.decision.alternatives))
        reduction = futures.co2_reduction(self.decision, stops)
        return xr.Dataset(
            {
                "exercise_probability": labelled(
                    ("decision_year", "alternative"),
                    shares,
                    "1",
                    "share of trajectories that choose the alternative in the year",
                ),
                "chosen_year": labelled("trajectory", self.start_year + stops.date, "1", "year of investing"),
                "chosen_alternative": labelled("trajectory", stops.choice, "1", "position of the alternative chosen"),
                "co2_reduction": labelled("trajectory", reduction, "1", "share of the existing fleet's CO2 avoided"),
            }
        )

    def _thresholds(self, futures: Futures, costs: Costs) -> xr.Dataset:
        rules = {"least squares": costs.least_squares, "hindsight": costs.hindsight}
        details = {
            "threshold_fee": (
                f"{self.money.units} year-1",
                "yearly fee for waiting at which 99% of futures wait to the end (lower) or do not wait (upper)",
            ),
            "threshold_lcoe_mean": (self.money.price_units, "mean levelised cost at the threshold fee"),
            "threshold_lcoe_max": (self.money.price_units, "highest levelised cost at the threshold fee"),
            "threshold_co2_mean": ("1", "mean CO2 reduction at the threshold fee"),
            "threshold_co2_max": ("1", "highest CO2 reduction at the threshold fee"),
        }
        figures = np.full((len(rules), 2, len(details) + len(self.decision.alternatives)), np.nan)
        for row, solve in zip(figures, rules.values(), strict=True):
            for cell, fee in zip(row, costs.threshold_fees(solve), strict=True):
                if not np.isnan(fee):
                    cell[:] = fee, *self._outcome(futures, solve(fee))
        dims = ("rule", "threshold")
        variables = {name: labelled(dims, figures[..., at], *details[name]) for at, name in enumerate(details)}
        shares = labelled(
            (*dims, "alternative"),
            figures[..., len(details) :],
            "1",
            "share of trajectories that choose the alternative at the threshold fee",
        )
        coordinates = {
            "rule": labelled("rule", list(rules), "1", "rule by which each trajectory decides when to invest"),
            "threshold": labelled(
                "threshold", ["lower", "upper"], "1", "lower or upper threshold of the fee for waiting"
            ),
        }
        return xr.Dataset(variables | {"threshold_probability": shares}, coordinates)

    def _outcome(self, futures: Futures, stops: Stops) -> list[float]:
        reduction = futures.co2_reduction(self.decision, stops)
        shares = stops.probabilities(self.decision.dates, len(self.decision.alternatives)).sum(axis=0)
        return [stops.cost.mean(), stops.cost.max(), reduction.mean(), reduction.max(), *shares]

    def _flexibility(self, case: Case) -> xr.Dataset:
        if not self.lattice:
            return xr.Dataset()
        now, flexible = case.on_lattice().T
        return xr.Dataset(
            {
                "lattice_lcoe_now": labelled(
                    "risk",
                    now,
                    self.money.price_units,
                    "expected levelised cost of investing at once, on the scenario lattice",
                ),
                "lattice_lcoe": labelled(
                    "risk",
                    flexible,
                    self.money.price_units,
                    "expected levelised cost with the option to wait, on the scenario lattice",
                ),
                "flexibility": labelled(
                    "risk", now - flexible, self.money.price_units, "value of flexibility on the lattice"
                ),
            },
            {"risk": labelled("risk", RISKS, "1", "what is uncertain on the scenario lattice")},
        )
