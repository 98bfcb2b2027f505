"""The kept results of a sweep as maps over its keys, and what they say of a limit."""

from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hydroflow.arrays import Bools, Floats
from hydroflow.store.headline import Table
from hydroflow.wording import counted, scale_for, with_unit

_DRAWS = ("trajectory", "trial")
_TIMES = ("year", "month", "time")
_MOST_LABELS = 6


@dataclass(frozen=True)
class StressMap:
    name: str  # with its unit
    values: xr.DataArray  # along the keys
    limit: tuple[str, float] | None

    def meets(self, values: Any) -> Bools:
        assert self.limit
        meets: Bools = np.asarray(values >= self.limit[1] if self.limit[0] == ">=" else values <= self.limit[1])
        return meets

    def at(self, places: dict[str, list[float]]) -> Floats:
        """Interpolated at each projection; NaN off the map."""
        indexers = {key: xr.DataArray(values, dims="projection") for key, values in places.items()}
        return self.values.sortby(list(places)).interp(indexers).to_numpy()


def sample_dims(dims: Collection[Hashable]) -> list[str]:
    """Those that a statistic is taken over: the draws and their times. Without draws, each time is a label."""
    draws = [dim for dim in _DRAWS if dim in dims]
    return draws + [dim for dim in _TIMES if draws and dim in dims]


def stress_maps(tree: xr.DataTree) -> Iterator[StressMap]:
    """A mean over the draws, for each label. With a limit or with many labels, there is one map for all of them."""
    keys = list(tree.attrs["vary"])
    for path, limit in tree.attrs["limits"].items():
        array = tree[path]
        assert isinstance(array, xr.DataArray)
        mean = array.mean(sample := sample_dims(array.dims))
        labels = [dim for dim in mean.dims if dim not in keys]
        factor, unit = scale_for(mean, array.attrs.get("units", "1"))
        name = with_unit("mean " * bool(sample) + array.attrs.get("long_name", path), unit)
        mean, limit = mean * factor, limit and (limit[0], limit[1] * factor)
        if (count := int(np.prod([mean.sizes[dim] for dim in labels]))) == 1:
            yield StressMap(name, mean.squeeze(labels, drop=True), limit)
        elif limit:
            worst = mean.min(labels) if limit[0] == ">=" else mean.max(labels)
            yield StressMap(f"{name}, for the worst {' and '.join(map(str, labels))}", worst, limit)
        elif count > _MOST_LABELS:
            yield StressMap(f"{name}, averaged over each {' and '.join(map(str, labels))}", mean.mean(labels), None)
        else:
            for place in np.ndindex(*(mean.sizes[dim] for dim in labels)):
                one = mean.isel(dict(zip(labels, place, strict=True)))
                yield StressMap(f"{name}: {', '.join(str(one[dim].item()) for dim in labels)}", one, None)


def overview(tree: xr.DataTree) -> Table:
    rows = [[each.name, float(each.values.min()), float(each.values.max())] for each in stress_maps(tree)]
    return Table("Over all points", ["result", "lowest", "highest"], rows)


def answer(tree: xr.DataTree) -> Iterator[str]:
    projected = tree.attrs["projected"]
    for each in stress_maps(tree):
        if not each.limit:
            continue
        rule = f"at {'least' if each.limit[0] == '>=' else 'most'} {each.limit[1]:g}"
        count = counted(int(each.values.count()), "point")
        yield f"The {each.name} is {rule} at {each.meets(each.values).sum():,} of {count}."
        places = projected.get("places", {})
        if set(places) == set(each.values.dims) and min(each.values.shape) > 1:
            values = each.at(places)
            yield (
                f"Of {counted(len(values), 'climate projection')} for {projected['name']}, {each.meets(values).sum()} "
                f"fall where that holds, {(~each.meets(values) & np.isfinite(values)).sum()} where it does not, and "
                f"{np.isnan(values).sum()} off the map. A share of projections is no probability."
            )
    if "why_not" in projected:
        yield f"The climate projections are not shown: {projected['why_not']}"
    for where, failure in tree.attrs["failures"][:1]:
        yield f"{counted(len(tree.attrs['failures']), 'point')} failed. The first, at {where}: {failure}"
