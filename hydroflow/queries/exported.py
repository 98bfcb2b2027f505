"""What an export reads from: one run, or the points of a sweep."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.errors import InputError
from hydroflow.queries.checks import stand_in_notice
from hydroflow.queries.findings import UNWORDED, checks_of, is_doubted, reports, stage_attributes, worded
from hydroflow.queries.varied_keys import VariedKey, varied_keys
from hydroflow.stagekit.findings import CHANGE, RATIO, SHARE, YEAR
from hydroflow.store.groups import Store
from hydroflow.store.lifecycle import intact_place
from hydroflow.store.stacking import Sweep
from hydroflow.store.sweeps import is_sweep

_HEADLINE_COLUMNS = [
    *("stage", "key", "case", "figure", "value", "least", "greatest", "units", "basis", "better"),
    *("in_doubt", "requirement_missed"),
]


class Exported:
    def __init__(self, location: str) -> None:
        self.sweep = Sweep.open(location) if is_sweep(location) else None
        self.url = self.sweep.folder if self.sweep else intact_place(location)
        self.warnings = self.sweep.record.warnings if self.sweep else []
        if self.sweep and not any(self.sweep.trees):
            raise InputError("every point of this sweep failed, so there is nothing to export.", self.url)
        self._runs = [tree.attrs for tree in self.sweep.trees if tree] if self.sweep else [Store(self.url).attributes()]
        self.stages: list[str] = self.sweep.stages if self.sweep else self._runs[0]["stages"]

    @cached_property
    def about(self) -> dict[str, str]:
        """Which run a file came from."""
        if self.sweep:
            groups = [stage_attributes(tree) for tree in self.sweep.trees if tree]
        else:
            groups = [{stage: Store(self.url).attributes(stage) for stage in self.stages}]
        facts = {
            "study": self._runs[0]["study"]["name"],
            "seed": ", ".join(dict.fromkeys(str(run["seed"]) for run in self._runs)),
            "hydroflow": self._runs[0]["versions"]["hydroflow"],
            "notice": next(filter(None, map(stand_in_notice, groups)), ""),
        }
        return {key: value for key, value in facts.items() if value}

    def group(self, stage: str) -> xr.Dataset:
        """Values are read when they are indexed. A sweep's have a dimension for each key."""
        return self.sweep.tree()[stage].to_dataset() if self.sweep else Store(self.url).dataset(stage)

    def require_one_unit(self, array: xr.DataArray) -> None:
        if self.sweep and " or " in (units := array.attrs.get("units", "")):
            raise InputError(f"{array.name} is in {units}, by point. Export each point's own store.", self.url)

    def with_numbers(self, array: xr.DataArray) -> xr.DataArray:
        """With each varied quantity as a number too, beside its label."""
        pairs = zip(array.dims, self._keys, strict=False)
        return array.assign_coords(
            {_heading(key): (dim, key.numbers) for dim, key in pairs if _is_quantity(key) and dim == key.key}
        )

    def headlines(self) -> pd.DataFrame:
        """A row for each figure at each point. Shares are fractions, and a range has no single `value`."""
        rows, names = [], list(self._settings(0))
        for point, tree in enumerate(self.sweep.trees if self.sweep else [Store(self.url).tree(as_dask=False)]):
            rows += [[*self._settings(point).values(), *row] for row in (self._figures(tree) if tree else ())]
        return pd.DataFrame(rows, columns=[*names, *_HEADLINE_COLUMNS])

    @cached_property
    def _keys(self) -> list[VariedKey]:
        return varied_keys(self.sweep) if self.sweep else []

    def _settings(self, point: int) -> dict[str, Any]:
        cells: dict[str, Any] = {}
        for key in self._keys if self.sweep else ():
            assert self.sweep
            cells[key.key] = label = self.sweep.record.points[point].settings[key.key]
            if key.numbers is not None and _is_quantity(key):
                cells[_heading(key)] = key.numbers[key.labels.index(label)]
        return cells

    def _figures(self, tree: xr.DataTree) -> list[list[Any]]:
        rows, is_missed = [], any(check.is_missed_requirement for _, check in checks_of(tree))
        for stage in reports(tree.attrs["stages"]):
            for finding in worded(tree, stage):
                if finding.figure == UNWORDED and finding.text not in self.warnings:
                    self.warnings.append(finding.text)
                for each in finding.headlines:
                    low, high = np.broadcast_to(each.value, 2).tolist()
                    units = "1" if each.unit in (SHARE, CHANGE, RATIO, YEAR) else each.unit
                    named = stage, each.key, each.case, each.name
                    terms = units, each.basis, each.better or "", is_doubted(tree, stage, each.key), is_missed
                    rows.append([*named, low if low == high else np.nan, low, high, *terms])
        return rows


def _is_quantity(key: VariedKey) -> bool:
    """Whether its labels are texts such as "40 m3/s"."""
    return key.numbers is not None and isinstance(key.labels[0], str)


def _heading(key: VariedKey) -> str:
    return f"{key.key} ({key.unit or 'number'})"
