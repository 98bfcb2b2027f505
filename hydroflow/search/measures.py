"""The aims and the limits of a search, each as one number from a candidate's results."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.errors import InputError
from hydroflow.queries.selection import select
from hydroflow.queries.stress_maps import sample_dims
from hydroflow.study.search import Limit, Measure, SearchSection
from hydroflow.wording import percent


@dataclass(frozen=True)
class Criterion:
    """An aim, or with a `limit` a requirement."""

    measure: Measure
    sign: int  # 1 if more is better, and -1 if less is
    limit: float | None = None

    @property
    def is_key(self) -> bool:
        return "/" not in self.measure.result

    @property
    def name(self) -> str:
        measure = self.measure
        details = [*map(str, measure.select.values()), *(f"every {dim} together" for dim in measure.add_up)]
        if measure.quantile is not None:
            details.append(f"{percent(measure.quantile)} quantile")
        if measure.worst:
            details.append(f"mean of the worst {percent(measure.worst)}")
        return measure.result + (f" ({', '.join(details)})" if details else "")

    def shortfall(self, value: float) -> float:
        """How far a requirement is missed; negative by the room that it has."""
        assert self.limit is not None
        return self.sign * (self.limit - value) if math.isfinite(value) else math.inf

    def value(self, results: Mapping[str, xr.DataArray]) -> float:
        """That of the worst label."""
        values = [self._statistic(sample.ravel()) for sample in self._samples(results[self.measure.result])]
        return float(self.sign * np.min(self.sign * np.array(values)))

    def by_draw(self, results: Mapping[str, xr.DataArray]) -> Floats | None:
        """Where the value is a mean over draws: what each of them gives."""
        if self.is_key or self.measure.quantile is not None or self.measure.worst:
            return None
        array = results[self.measure.result]
        if len(samples := self._samples(array)) > 1 or not sample_dims(array.dims):
            return None
        draws: Floats = samples[0].reshape(len(samples[0]), -1).mean(axis=1)
        return draws

    def _samples(self, array: xr.DataArray) -> Floats:
        """(label, draw, ...)"""
        measure = self.measure
        if array.dtype.kind not in "biuf":
            raise InputError("this result is not a number. Choose another.", f"search: {measure.result}")
        try:
            array = select(array, [f"{dim}={label}" for dim, label in measure.select.items()])[0]
        except InputError as error:
            raise InputError(error.message, f"search: the `select` of {measure.result}") from None
        if unknown := [dim for dim in measure.add_up if dim not in array.dims]:
            raise InputError(f"it has no '{unknown[0]}' to add up, only {_listed(array.dims)}.", self._place)
        variable = array.variable.sum(measure.add_up, skipna=False) if measure.add_up else array.variable
        sample = sample_dims(variable.dims)
        labels = [dim for dim in variable.dims if dim not in sample]
        if not sample and (measure.quantile is not None or measure.worst):
            raise InputError("it is one figure for the whole ensemble. Remove `quantile` or `worst`.", self._place)
        if not variable.size:
            raise InputError("it has no values in this study. Choose another result.", self._place)
        if self.limit is None and (several := [dim for dim in labels if variable.sizes[dim] > 1]):
            example = (
                f'{{ result = "{measure.result}", select = {{ {several[0]} = "{array[several[0]].values[0]}" }} }}'
            )
            problem = f"an aim is one number, and this has one for each {_listed(several)}."
            raise InputError(f"{problem} Choose one, as in {example}, or give `add_up`.", self._place)
        values = variable.transpose(*labels, *sample).to_numpy().astype(float)
        return values.reshape(-1, *(values.shape[len(labels) :] or (1,)))

    def _statistic(self, sample: Floats) -> float:
        if self.measure.quantile is not None:
            return float(np.quantile(sample, self.measure.quantile))
        if self.measure.worst and not np.isnan(sample).any():
            sample = np.sort(sample)[:: self.sign][: math.ceil(round(self.measure.worst * len(sample), 9))]
        return float(sample.mean())

    @property
    def _place(self) -> str:
        return f"search: {self.measure.result}"


def criteria_of(section: SearchSection) -> list[Criterion]:
    """The aims, and then the limits."""
    aims = [*(Criterion(aim, 1) for aim in section.maximize), *(Criterion(aim, -1) for aim in section.minimize)]
    return aims + [limit_of(limit) for limit in section.require]


def limit_of(limit: Limit) -> Criterion:
    return Criterion(limit, 1, limit.at_least) if limit.at_least is not None else Criterion(limit, -1, limit.at_most)


def results_for(criteria: Sequence[Criterion]) -> list[str]:
    return list(dict.fromkeys(each.measure.result for each in criteria if not each.is_key))


def values_of(criteria: Sequence[Criterion], results: Mapping[str, xr.DataArray]) -> list[float]:
    """A varied key is not among the results, and gives NaN here."""
    return [math.nan if each.is_key else each.value(results) for each in criteria]


def _listed(dims: Sequence[Any]) -> str:
    return " and ".join(map(str, dims)) or "one value"
