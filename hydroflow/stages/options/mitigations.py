"""In which year, if ever, to build each mitigation of the oversupply stage."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats, Ints
from hydroflow.errors import InputError, suggestion
from hydroflow.models.options import Stops, with_hindsight, with_least_squares
from hydroflow.models.options.assets import NEVER, Asset, building_costs, seen_before
from hydroflow.models.options.stopping import with_fixed_plan, without_waiting
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Context, Plan, Summary
from hydroflow.stages.options.checks import late_building, sampling_error
from hydroflow.stages.options.section import OptionsSection
from hydroflow.stages.shared.period import require_whole_years
from hydroflow.store.headline import Table, table_of
from hydroflow.store.variables import labelled, year_axis

if TYPE_CHECKING:
    from hydroflow.stages.oversupply.plan import Investment, Oversupply

# The dimensions after `investment`, whether it is money, and the long name.
_VARIABLES = {
    "npv_now": ((), True, "mean net present value of building at once"),
    "npv_waiting": ((), True, "mean net present value with the option to wait or never build"),
    "gain_over_building_now": ((), True, "gain in net present value from the option to wait, over building at once"),
    "value_of_waiting": ((), True, "gain from waiting, over deciding today whether to build"),
    "standard_error": ((), True, "standard error of the value of waiting"),
    "fixed_plan_value": ((), True, "value of waiting under the best plan that is fixed today"),
    "hindsight_value": ((), True, "value of waiting if the future were known"),
    "npv_by_year": (("year",), True, "mean net present value of building in a given year on every trajectory"),
    "exercise_probability": (("year",), False, "share of trajectories that build in each year"),
    "never_probability": ((), False, "share of trajectories that never build"),
    "rival_probability": ((), False, "share of trajectories that choose the mitigation when only one may be built"),
    "asset_life": ((), False, "years of service over which the mitigation's cost is spread"),
}


def plan_mitigations(context: Context, section: OptionsSection, waiting_years: int) -> Plan:
    oversupply: Oversupply | None = context.models.get("oversupply")
    if not (oversupply and oversupply.investments):
        raise InputError("there is nothing to decide. Give options.alternatives, or [oversupply] with a mitigation.")
    require_whole_years(period := oversupply.period, "options")
    lives = _lives(section.asset_life or period.years, oversupply.mitigations, period.years)
    years, names = period.labels, [investment.name for investment in oversupply.investments]
    frame = xr.Dataset(
        coords={
            "investment": labelled("investment", names, "1", "name of the scenario whose mitigation is timed"),
            "year": year_axis(years),
        }
    )
    return Plan(frame, _Summariser(section, oversupply, lives, years, min(waiting_years + 1, period.years)))


def _lives(given: int | dict[str, int], names: list[str], default: int) -> dict[str, int]:
    if isinstance(given, int):
        return dict.fromkeys(names, given)
    for name in given:
        if name not in names:
            raise InputError(f"there is no mitigation '{name}'. {suggestion(name, names)}", "options.asset_life")
    return dict.fromkeys(names, default) | given


@dataclass(frozen=True)
class _Summariser:
    section: OptionsSection
    oversupply: "Oversupply"
    lives: dict[str, int]  # by mitigation
    years: Ints
    dates: int

    def __call__(self, stored: Datasets) -> Summary:
        investments, group = self.oversupply.investments, stored["oversupply"]
        figures: dict[int, dict[str, Any]] = {}
        for baseline in dict.fromkeys(investment.baseline for investment in investments):
            figures |= self._wind_case(group, [one for one in investments if one.baseline == baseline])
        columns = {name: [figures[one.scenario][name] for one in investments] for name in [*_VARIABLES, "sweep_fee"]}
        results, units = xr.Dataset(), self.oversupply.money.units
        for name, (dims, is_money, long_name) in _VARIABLES.items():
            results[name] = labelled(("investment", *dims), columns[name], units if is_money else "1", long_name)
        results.asset_life.attrs["units"] = "year"
        if fees := self.section.sweeps.fee:
            results.coords["fee"] = labelled("fee", fees, f"{units} year-1", "fee for waiting")
            results["sweep_fee"] = labelled(
                ("investment", "fee"), columns["sweep_fee"], units, "value of waiting at each fee"
            )
        return Summary(
            results, [self._table(results)], [sampling_error(results), late_building(results, list(self.years))]
        )

    def _wind_case(self, group: xr.Dataset, rivals: list["Investment"]) -> dict[int, dict[str, Any]]:
        """The figures, by scenario, of the investments that share a baseline."""
        unmitigated = group.isel(scenario=rivals[0].baseline)
        loss = unmitigated.loss.values
        state = seen_before([unmitigated.wind_capacity.values, group.price.values, loss], self.dates)
        assets = [
            Asset(
                loss - group.loss[one.scenario].values,
                one.cost,
                self.lives[str(group.mitigation.values[one.scenario])],
                one.build_year - int(self.years[0]),
            )
            for one in rivals
        ]
        choice = with_least_squares(self._costs(assets, self.section.fee), state).choice
        return {
            one.scenario: self._alone(asset, state) | {"rival_probability": np.mean(choice == place)}
            for place, (one, asset) in enumerate(zip(rivals, assets, strict=True), NEVER + 1)
        }

    def _alone(self, asset: Asset, state: Floats) -> dict[str, Any]:
        cost = self._costs([asset], self.section.fee)
        stops, today = with_least_squares(cost, state), without_waiting(cost)
        value, error = stops.saving(today)
        by_year = np.full(len(self.years), np.nan)
        for date in range(asset.earliest, len(self.years)):
            by_year[date] = -asset.net_cost(date, self.oversupply.discount_rate).mean()
        swept = (with_least_squares(self._costs([asset], fee), state) for fee in self.section.sweeps.fee)
        return {
            "npv_now": by_year[asset.earliest],
            "npv_waiting": 0 - stops.cost.mean(),
            "gain_over_building_now": -stops.cost.mean() - by_year[asset.earliest],
            "value_of_waiting": value,
            "standard_error": error,
            "fixed_plan_value": with_fixed_plan(cost).saving(today)[0],
            "hindsight_value": with_hindsight(cost).saving(today)[0],
            "npv_by_year": by_year,
            "exercise_probability": self._built(asset, stops),
            "never_probability": np.mean(stops.choice == NEVER),
            "asset_life": asset.life,
            "sweep_fee": [other.saving(today)[0] for other in swept],
        }

    def _costs(self, assets: list[Asset], fee: float) -> Floats:
        return building_costs(assets, self.dates, self.oversupply.discount_rate, fee)

    def _built(self, asset: Asset, stops: Stops) -> Floats:
        dates = np.maximum(stops.date[stops.choice != NEVER], asset.earliest)
        return np.bincount(dates, minlength=len(self.years)) / len(stops.date)

    def _table(self, results: xr.Dataset) -> Table:
        built = results.exercise_probability.values.cumsum(axis=1)
        median = [int(self.years[np.argmax(row >= row[-1] / 2)]) if row[-1] else "never" for row in built]
        columns = {
            "investment": [one.name for one in self.oversupply.investments],
            "NPV if built now": results.npv_now / 1e6,
            "NPV with the option": results.npv_waiting / 1e6,
            "value of waiting": results.value_of_waiting / 1e6,
            "standard error": results.standard_error / 1e6,
            "with hindsight": results.hindsight_value / 1e6,
            "ever built (%)": 100 * built[:, -1],
            "median year": median,
        }
        lives = " or ".join(map(str, sorted(set(self.lives.values()))))
        note = (
            "The value of waiting is the gain over deciding today whether to build. A cost is spread over a life of "
            f"{lives} years; years after {self.years[-1]} are neither charged nor credited."
        )
        if any(one.build_year > self.years[0] for one in self.oversupply.investments):
            note += " A mitigation with a build_year cannot be built sooner, and for it that year is now."
        return table_of(f"When to build ({self.oversupply.money.scaled(1e6).heading})", columns, note)
