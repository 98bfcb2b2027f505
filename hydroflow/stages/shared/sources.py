"""How a result differs between parameter sets, and the shares of water, parameters and climate in its variance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats, Ints
from hydroflow.models.variance import split_variance
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Plan, Summary
from hydroflow.stagekit.reductions import Stored
from hydroflow.stages.shared.between_sets import SOURCES
from hydroflow.store.headline import Table
from hydroflow.store.variables import labelled
from hydroflow.wording import scale_for


@dataclass(frozen=True)
class Sources:
    """Each trajectory's parameter set, and its climate member if there is a projection."""

    sets: Ints
    members: Ints | None

    def variables(self, name: str, meaning: str, values: xr.DataArray) -> dict[str, xr.Variable]:
        """For `values` with one value a trajectory, and any other dimensions."""
        values = values.transpose("trajectory", ...)
        dims, draws, numbers = [str(dim) for dim in values.dims[1:]], values.values.astype(float), np.unique(self.sets)
        means = np.stack([draws[self.sets == number].mean(axis=0) for number in numbers], axis=-1)
        shares = np.stack(self._shares(draws), axis=-1)
        units = values.attrs["units"]
        return {
            "set": labelled("set", numbers, "1", "parameter set; 0 is the best fit"),
            "source": labelled("source", list(SOURCES), "1", "source of variance; water includes all other chance"),
            f"{name}_by_set": labelled((*dims, "set"), means, units, f"mean {meaning} in each parameter set"),
            f"{name}_by_set_error": labelled(
                tuple(dims),
                draws.std(axis=0) * np.sqrt((1 - np.nan_to_num(shares[..., 1])) * len(numbers) / len(draws)),
                units,
                f"standard error of one set's mean {meaning}",
            ),
            f"{name}_variance_share": labelled(
                (*dims, "source"), shares, "1", f"share of the variance of the {meaning}"
            ),
        }

    def added_to(self, plan: Plan, name: str, meaning: str, read: Callable[[Datasets], xr.DataArray]) -> Plan:
        """The plan, with `variables` and a table in its summary for the one value a trajectory that `read` gives."""
        return replace(plan, summarise=partial(self._summarise, plan, name, meaning, read))

    def _summarise(
        self, plan: Plan, name: str, meaning: str, read: Callable[[Datasets], xr.DataArray], stored: Stored
    ) -> Summary:
        summary, values = plan.summarise(stored), read(stored)
        if not values.any():
            return summary
        results = summary.dataset.assign(self.variables(name, meaning, values))
        table = self.table(name, meaning.capitalize(), ["mean"], results)
        return Summary(results, [*summary.tables, table], summary.checks)

    def _shares(self, draws: Floats) -> list[Floats]:
        """Sets are dealt independently of members, so the two parts add."""
        parameters = split_variance(draws, self.sets)[0]
        climate = 0 * parameters if self.members is None else split_variance(draws, self.members)[0]
        total = np.maximum(parameters + climate, 1)
        return [1 - (parameters + climate) / total, parameters / total, climate / total]

    def table(self, name: str, title: str, rows: Sequence[str], results: xr.Dataset) -> Table:
        """Of what `variables` gave, with one of `rows` for each value of its other dimension."""
        means, errors = results[f"{name}_by_set"], results[f"{name}_by_set_error"]
        factor, unit = scale_for(means.values, means.attrs["units"])
        shown = SOURCES[: 2 if self.members is None else 3]
        columns = [factor * each.values for each in (means.min("set"), means.max("set"), errors)]
        columns += [100 * results[f"{name}_variance_share"].sel(source=source).values for source in shown]
        cells = [[label, *row] for label, row in zip(rows, np.column_stack(columns).tolist(), strict=True)]
        headings = ["case", "lowest set", "highest set", "± s.e. of a set", *(f"{source} (%)" for source in shown)]
        note = "The percentages are shares of the variance. Water includes all other chance."
        return Table(f"{title} by parameter set, in {unit}", headings, cells, note)
