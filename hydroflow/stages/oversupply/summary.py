"""Risk of loss by scenario, and what each mitigation is worth against its cost."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats, Ints
from hydroflow.checks import Check, warning
from hydroflow.discounting import discount_factors
from hydroflow.models import risk
from hydroflow.models.variance import split_variance
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Summary
from hydroflow.stages.oversupply.scenarios import Scenario
from hydroflow.stages.oversupply.section import NO_MITIGATION, OversupplySection
from hydroflow.store.headline import Table
from hydroflow.store.variables import labelled

MILLION = 1e6
NOTABLE_SPILL = 0.05  # of curtailed energy


@dataclass(frozen=True)
class Summariser:
    section: OversupplySection
    scenarios: list[Scenario]
    years: Ints
    members: Ints | None  # each trajectory's climate member

    def __call__(self, stored: Datasets) -> Summary:
        data = stored["oversupply"]
        pv_loss = data["pv_loss"].values
        results = xr.Dataset(coords={"measure": labelled("measure", risk.MEASURES, "1", "measure of the loss")})
        results.update(self._risks("pv_loss", "present value of the loss", list(pv_loss)))
        results.update(self._risks("yearly_loss", "loss in any one year", list(data["loss"].values)))
        results.update(self._energy_totals(data))
        results.update(self._benefits(pv_loss))
        tables = [self._loss_table(results), self._mitigation_table(results)]
        if self.members is not None:
            shares = [split_variance(values, self.members)[0] for values in pv_loss]
            name = "share of the variance of pv_loss that lies between climate members"
            results["climate_variance_share"] = labelled("scenario", np.array(shares, float), "1", name)
            tables.append(self._variance_table(results))
        return Summary(results, [table for table in tables if table.rows], self._checks(results))

    def _risks(self, name: str, meaning: str, losses: list[Floats]) -> dict[str, xr.Variable]:
        values, errors = np.stack([risk.measures(loss, self.section.risk_level) for loss in losses], axis=1)
        dims = ("scenario", "measure")
        return {
            f"{name}_risk": labelled(dims, values, self.section.money.units, meaning),
            f"{name}_risk_error": labelled(dims, errors, self.section.money.units, f"standard error of the {meaning}"),
        }

    def _energy_totals(self, data: xr.Dataset) -> dict[str, xr.Variable]:
        curtailed, available, spilled = (
            data[name].values.mean(axis=(1, 2)) for name in ("curtailment", "wind_available", "spill_above_caps")
        )
        share = np.divide(curtailed, available, out=np.zeros_like(curtailed), where=available > 0)
        return {
            "mean_curtailment": labelled("scenario", curtailed, "MWh", "wind curtailed in a mean year"),
            "curtailed_share": labelled("scenario", share, "1", "share of all available wind that is curtailed"),
            "mean_spill_above_caps": labelled("scenario", spilled, "MWh", "spill above the caps in a mean year"),
        }

    def _benefits(self, pv_loss: Floats) -> dict[str, xr.Variable]:
        # The start of a year is the end of the one before.
        at_start = np.r_[1, discount_factors(self.section.discount_rate, len(self.years))]
        cost = np.array([s.mitigation.cost * at_start[s.build_year - self.years[0]] for s in self.scenarios])
        avoided = pv_loss[[scenario.baseline for scenario in self.scenarios]] - pv_loss
        net = avoided - cost[:, None]
        variables = {
            "pv_cost": labelled("scenario", cost, self.section.money.units, "present value of the mitigation's cost"),
            "avoided_loss": labelled(
                ("scenario", "trajectory"), avoided, self.section.money.units, "present value avoided"
            ),
            "net_benefit": labelled(
                ("scenario", "trajectory"), net, self.section.money.units, "avoided loss less cost"
            ),
        }
        for name, values, units, meaning in (
            ("mean_avoided_loss", avoided, self.section.money.units, "mean present value of the avoided loss"),
            ("mean_net_benefit", net, self.section.money.units, "mean avoided loss less cost"),
            ("probability_pays", net > 0, "1", "probability that the avoided loss exceeds the cost"),
        ):
            means, errors = np.array([risk.mean(row) for row in values]).T
            variables[name] = labelled("scenario", means, units, meaning)
            variables[f"{name}_error"] = labelled("scenario", errors, units, f"standard error of the {meaning}")
        return variables

    def _loss_table(self, results: xr.Dataset) -> Table:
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
        note = (
            f"PV is the present value of {self.years[0]} to {self.years[-1]} at "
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

    def _checks(self, results: xr.Dataset) -> list[Check]:
        spilled, curtailed = results.mean_spill_above_caps.values, results.mean_curtailment.values
        worst = int(spilled.argmax())
        if spilled[worst] <= NOTABLE_SPILL * curtailed[worst]:
            return []
        message = (
            f"oversupply: in '{self.scenarios[worst].name}', {spilled[worst]:,.0f} MWh a year of must-run hydro has "
            "no room even with all wind curtailed. It is stored as spill_above_caps, and no loss is counted for it."
        )
        return [warning("spill_above_caps", message, scenario=self.scenarios[worst].name, mwh=spilled[worst])]
