"""Risk of loss by scenario, and what each mitigation is worth against its cost."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import Timeline
from hydroflow.discounting import discount_factors
from hydroflow.models import risk
from hydroflow.models.statistics import ratio
from hydroflow.models.variance import split_variance
from hydroflow.stagekit.plan import Summary
from hydroflow.stagekit.reductions import Stored
from hydroflow.stages.oversupply.checks import result_checks
from hydroflow.stages.oversupply.open_limits import limit_variables
from hydroflow.stages.oversupply.scenarios import Scenario
from hydroflow.stages.oversupply.section import NO_MITIGATION, OversupplySection
from hydroflow.stages.shared.period import mean_year, span, whole_years
from hydroflow.stages.shared.sources import Sources
from hydroflow.store.headline import Table, table_of
from hydroflow.store.variables import labelled
from hydroflow.wording import counted

MILLION = 1e6


@dataclass(frozen=True)
class Summariser:
    section: OversupplySection
    scenarios: list[Scenario]
    period: Timeline
    members: Ints | None  # each trajectory's climate member
    sources: Sources | None  # where there are several parameter sets
    open_limits: dict[str, Floats]

    @property
    def years(self) -> Ints:
        return self.period.labels

    def __call__(self, stored: Stored) -> Summary:
        data = stored["oversupply"]
        pv_loss = data["pv_loss"].values
        results = xr.Dataset(
            coords={
                "measure": labelled(
                    "measure", risk.MEASURES, "1", "risk measure: the mean, a quantile or a value at risk"
                )
            }
        )
        results.update(self._risks("pv_loss", "present value of the loss from curtailed wind", stored, "pv_loss"))
        results.update(self._risks("yearly_loss", "loss from curtailed wind in any one year", stored, "loss"))
        results.update(self._energy_totals(stored))
        results.update(self._benefits(pv_loss))
        results.update(self._spill_within_caps(data))
        results.update(_line_limit_share(data))
        tables = [
            self._loss_table(results, span(data) if self.period.has_part_year else None),
            self._mitigation_table(results),
        ]
        tables += [self._energy_table(data, results)] if self.period.is_whole_year.any() else []
        if self.members is not None:
            shares = [split_variance(values, self.members)[0] for values in pv_loss]
            name = "share of the variance of the present value of the loss that lies between climate members"
            results["climate_variance_share"] = labelled("scenario", np.array(shares, float), "1", name)
            tables += [] if self.sources else [self._variance_table(results)]
        if self.sources:
            results.update(self.sources.variables("pv_loss", "present value of the loss", data["pv_loss"]))
            results.update(limit_variables(self.open_limits, results["pv_loss_by_set"]))
            avoided = results["pv_loss_by_set"].values[data["baseline"].values] - results["pv_loss_by_set"].values
            meaning = "mean present value of the avoided loss in each parameter set"
            results["avoided_loss_by_set"] = labelled(("scenario", "set"), avoided, self.section.money.units, meaning)
            tables.insert(1, self.sources.table("pv_loss", "PV of loss", [s.name for s in self.scenarios], results))
        checks = list(result_checks(self.section, data, results))
        return Summary(results, [table for table in tables if table.rows], checks)

    def _risks(self, name: str, meaning: str, stored: Stored, losses: str) -> dict[str, xr.Variable]:
        # An exact quantile needs all trajectories at once, so a task takes one scenario.
        measures = partial(_measures, self.section.risk_level)
        array = stored["oversupply"][losses]
        array = whole_years(array) if "year" in array.dims else array
        if array.size:
            values, errors = np.stack(stored.in_parts(measures, array, "scenario", 1), axis=1)
        else:
            values = errors = np.full((len(self.scenarios), len(risk.MEASURES)), np.nan)
        dims = ("scenario", "measure")
        return {
            f"{name}_risk": labelled(dims, values, self.section.money.units, f"risk measures of the {meaning}"),
            f"{name}_risk_error": labelled(
                dims, errors, self.section.money.units, f"standard error of each risk measure of the {meaning}"
            ),
        }

    def _energy_totals(self, stored: Stored) -> dict[str, xr.Variable]:
        by_year = [stored.mean(stored["oversupply"][n]) for n in ("curtailment", "wind_available", "spill_above_caps")]
        curtailed, _, spilled = (mean_year(values, self.period.is_whole_year, axis=1) for values in by_year)
        lost, available, _ = (values.mean(axis=1) for values in by_year)
        share = ratio(lost, available, otherwise=0)
        totals = {
            "period_curtailment": labelled("scenario", by_year[0].sum(axis=1), "MWh", "wind curtailed in the period"),
            "period_spill_above_caps": labelled(
                "scenario", by_year[2].sum(axis=1), "MWh", "hydro spilled above the gas caps in the period"
            ),
        }
        return {
            **(totals if self.period.has_part_year else {}),
            "mean_curtailment": labelled("scenario", curtailed, "MWh", "wind curtailed in a mean year"),
            "curtailed_share": labelled("scenario", share, "1", "share of all available wind that is curtailed"),
            "mean_spill_above_caps": labelled(
                "scenario", spilled, "MWh", "hydro spilled above the gas caps in a mean year"
            ),
        }

    def _spill_within_caps(self, data: xr.Dataset) -> dict[str, xr.Variable]:
        cases = whole_years(data["spill_within_caps"]).values
        means, errors = np.array([risk.mean(case) if case.size else (np.nan, np.nan) for case in cases]).T
        meaning = "hydro spilled within the gas caps for want of load, in a mean year of the first trajectories"
        return {
            "mean_spill_within_caps": labelled("wind_case", means, "MWh", meaning),
            "mean_spill_within_caps_error": labelled("wind_case", errors, "MWh", f"standard error of the {meaning}"),
        }

    def _benefits(self, pv_loss: Floats) -> dict[str, xr.Variable]:
        # The start of a year is the end of the one before.
        at_start = np.r_[1, discount_factors(self.section.discount_rate, len(self.years))]
        if self.period.has_part_year:
            at_start = (1 + self.section.discount_rate) ** -np.r_[0, np.cumsum(self.period.year_shares)]
        cost = np.array([s.mitigation.cost * at_start[s.build_year - self.years[0]] for s in self.scenarios])
        avoided = pv_loss[[scenario.baseline for scenario in self.scenarios]] - pv_loss
        net = avoided - cost[:, None]
        variables = {
            "pv_cost": labelled("scenario", cost, self.section.money.units, "present value of the mitigation's cost"),
            "avoided_loss": labelled(
                ("scenario", "trajectory"),
                avoided,
                self.section.money.units,
                "present value of the loss that the mitigation avoids",
            ),
            "net_benefit": labelled(
                ("scenario", "trajectory"),
                net,
                self.section.money.units,
                "present value of the avoided loss less the mitigation's cost",
            ),
        }
        for name, values, units, meaning in (
            ("mean_avoided_loss", avoided, self.section.money.units, "mean present value of the avoided loss"),
            (
                "mean_net_benefit",
                net,
                self.section.money.units,
                "mean present value of the avoided loss less the mitigation's cost",
            ),
            ("probability_pays", net > 0, "1", "probability that the avoided loss exceeds the mitigation's cost"),
        ):
            means, errors = np.array([risk.mean(row) for row in values]).T
            variables[name] = labelled("scenario", means, units, meaning)
            variables[f"{name}_error"] = labelled("scenario", errors, units, f"standard error of the {meaning}")
        return variables

    def _loss_table(self, results: xr.Dataset, days: str | None) -> Table:
        level = f"{100 * self.section.risk_level:g}%"
        present, error = results.pv_loss_risk / MILLION, results.pv_loss_risk_error / MILLION
        columns = {
            "curtailed (%)": 100 * results.curtailed_share,
            "mean yearly loss": results.yearly_loss_risk.sel(measure="mean") / MILLION,
            "mean PV": present.sel(measure="mean"),
            "± s.e.": error.sel(measure="mean"),
            f"PV VaR {level}": present.sel(measure="value_at_risk"),
            f"PV CVaR {level}": present.sel(measure="conditional_value_at_risk"),
        }
        if not self.period.is_whole_year.any():
            del columns["mean yearly loss"]
        note = (
            f"PV is the present value of {days or f'{self.years[0]} to {self.years[-1]}'} at "
            f"{100 * self.section.discount_rate:g}%. The standard error is that of sampling alone, not of the model."
        )
        return self._table(
            f"Oversupply losses, in {self.section.money.scaled(MILLION).heading}", columns, note, mitigated_only=False
        )

    def _mitigation_table(self, results: xr.Dataset) -> Table:
        columns = {
            "avoided loss": results.mean_avoided_loss / MILLION,
            "± s.e.": results.mean_avoided_loss_error / MILLION,
            "cost": results.pv_cost / MILLION,
            "net benefit": results.mean_net_benefit / MILLION,
            "chance it pays (%)": 100 * results.probability_pays,
        }
        note = f"Only curtailment avoided up to {self.years[-1]} counts: no other use, and no value after that."
        return self._table(
            f"Mitigation, as present values in {self.section.money.scaled(MILLION).heading}",
            columns,
            note,
            mitigated_only=True,
        )

    def _energy_table(self, data: xr.Dataset, results: xr.Dataset) -> Table:
        unmitigated = results.isel(scenario=np.unique(data["baseline"].values))
        columns = {
            "wind curtailed": "mean_curtailment",
            "hydro spilled within the gas caps": "mean_spill_within_caps",
            "± s.e.": "mean_spill_within_caps_error",
            "hydro spilled above the caps": "mean_spill_above_caps",
        }
        energies = {heading: unmitigated[name].values / 1000 for heading, name in columns.items()}
        note = (
            f"Spill within the caps is that of the first {counted(data.sizes['spill_sample'], 'future')}. "
            "No loss is counted for spilled hydro."
        )
        title = "Energy without a buyer, in GWh a year, without mitigation"
        return table_of(title, {"scenario": data["wind_case"], **energies}, note)

    def _variance_table(self, results: xr.Dataset) -> Table:
        share = 100 * results.climate_variance_share
        columns = {"climate members (%)": share, "all other chance (%)": 100 - share}
        note = "The members' part is an upper estimate: it holds some of their own weather."
        return self._table("Variance of the present value of loss", columns, note, mitigated_only=False)

    def _table(self, title: str, columns: dict[str, xr.DataArray], note: str, mitigated_only: bool) -> Table:
        rows = [
            [scenario.name, *(values.values[place] for values in columns.values())]
            for place, scenario in enumerate(self.scenarios)
            if not (mitigated_only and scenario.mitigation_name == NO_MITIGATION)
        ]
        return Table(title, ["scenario", *columns], rows, note)


def _line_limit_share(data: xr.Dataset) -> dict[str, xr.Variable]:
    if "sample_curtailment" not in data:
        return {}
    part, whole = (data[name].values.sum(axis=(1, 2)) for name in ("curtailment_at_line_limit", "sample_curtailment"))
    meaning = "share of the first trajectories' curtailment that comes in hours when the lines are full"
    return {"line_limit_share": labelled("wind_case", ratio(part, whole), "1", meaning)}


def _measures(level: float, one_scenario: Floats) -> Floats:
    return risk.measures(one_scenario[0], level)
