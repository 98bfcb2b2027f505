"""A projection's runoff, and its correction. This is what workers hold."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Bools, Floats, Ints
from hydroflow.models.climate import RunoffModel, quantile_map
from hydroflow.models.climate.series import mean_of_present
from hydroflow.models.statistics import ratio
from hydroflow.stages.climate.field import Field
from hydroflow.units import Quantity


@dataclass(frozen=True)
class WeatherRunoff:
    """Runoff that follows from projected precipitation and temperature."""

    precipitation: Field
    temperature: Field
    models: list[RunoffModel | None]  # by region
    baseline: Bools
    normals: Floats | None  # (precipitation or temperature, region): observed means that the baseline is moved onto

    def read(self, members: range, regions: Ints, until: int | None = None) -> Floats:
        rain, heat = (f.read(members, regions, until).sum(axis=-1) for f in (self.precipitation, self.temperature))
        if self.normals is not None:
            rain *= ratio(self.normals[0, regions], mean_of_present(rain[..., self.baseline]))[..., None]
            heat += (self.normals[1, regions] - mean_of_present(heat[..., self.baseline]))[..., None]
        runoff = np.full(rain.shape, np.nan)
        for place, region in enumerate(regions):
            if model := self.models[region]:
                runoff[:, place] = model.runoff(rain[:, place], heat[:, place])
        return runoff[..., None]


@dataclass(frozen=True)
class Projection:
    source: Field | WeatherRunoff
    members: list[str]
    years: Ints
    quantity: Quantity
    monthly: bool

    def read(self, members: range, regions: Ints, until: int | None = None) -> Floats:
        """(member, region, year, month or whole year). A year with a gap or a negative total is NaN."""
        parts = self.source.read(members, regions, until)
        parts[~(parts.sum(axis=-1) >= 0)] = np.nan
        return parts


@dataclass(frozen=True)
class Correction:
    baseline: Bools  # which of the projection's years
    observed: Floats | None  # (region, year) in the baseline; None leaves the projection as it is

    def apply(self, region: int, raw: Floats) -> Floats:
        """`raw` is (member, year)."""
        # In the store's precision, so that the flows follow the very numbers that this stage stores.
        raw = np.ascontiguousarray(raw, dtype=np.float32).astype(float)
        if self.observed is None or np.isnan(raw).all():
            return raw
        return quantile_map(raw, self.baseline, self.observed[region])
