"""A sweep that keeps only named results. Its points need no stores, and run side by side on a cluster."""

import math
import re
import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hydroflow.checks import messages
from hydroflow.engine.evaluating import PreparedStudy
from hydroflow.engine.request import Request
from hydroflow.engine.run import write_own_report
from hydroflow.engine.schedulers import cluster_for
from hydroflow.errors import InputError
from hydroflow.log import RunLog
from hydroflow.paths import file_name
from hydroflow.search.folders import own_folder
from hydroflow.search.grid import Grid
from hydroflow.search.portable import portable_keys
from hydroflow.search.variants import Variants
from hydroflow.seeds import first_seed
from hydroflow.stages import all_stages
from hydroflow.store import kept, lock
from hydroflow.store.credentials import masked
from hydroflow.store.sweeps import spelled_settings
from hydroflow.study.loading import LoadedStudy
from hydroflow.wording import counted

_LIMIT = re.compile(r"\s*([^<>=\s]+)\s*(?:(>=|<=)\s*([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?))?\s*")
_MOST_BYTES = 1e9
_POINTS_IN_A_ROUND = 64  # on a cluster, between two signs of progress
Results = Mapping[str, xr.DataArray]


@dataclass(frozen=True)
class StressTest:
    """One whose grid and folder have been checked. Nothing has been read or started."""

    request: Request
    loaded: LoadedStudy
    grid: Grid
    limits: dict[str, tuple[str, float] | None]  # by result: ">=" or "<=", and the value
    folder: str

    @classmethod
    def of(cls, request: Request, vary: Mapping[str, Iterable[Any]], keep: Sequence[str]) -> "StressTest":
        grid, loaded = Grid.of(vary, request.overrides), request.load()
        if request.reuse:
            raise InputError("a sweep that keeps only named results reads no store. Leave out --reuse.")
        folder = own_folder(request, f"{file_name(loaded.study.name)}-sweep", "sweep with --keep", kept.is_kept)
        if kept.is_kept(folder) and not request.overwrite:
            raise InputError("this holds a finished sweep. Choose another --out, or add --overwrite.", folder)
        return cls(request, loaded, grid, dict(map(_limit, [keep] if isinstance(keep, str) else keep)), folder)

    def complete(self, log: RunLog) -> None:
        """Try every point, write those that worked, and then raise if any failed."""
        study, points = self.loaded.study, self.grid.points()
        keys = portable_keys(self.request) | {"seed": first_seed(study.seed)}
        size = len(points) * study.trajectories
        cluster = cluster_for(self.request, self.loaded, self.folder, threading.Event(), trajectories=size)
        with ExitStack() as held:
            held.enter_context(lock.Lock(self.folder))
            if cluster:
                held.enter_context(closing(cluster))
            variants = Variants[Results](Request(keys), list(self.limits), dict, cluster, self.folder)
            self._require_small(variants.model.evaluate({}, self.limits), len(points))
            for message in messages(variants.model.checks):
                log.warn(message)
            outcomes = self._outcomes(variants, [settings for settings, _ in points], log)
            failures = [
                [spelled_settings(labels), masked(str(outcome))]
                for (_, labels), outcome in zip(points, outcomes, strict=True)
                if isinstance(outcome, InputError)
            ]
            if len(failures) < len(points):
                record = self._record(variants.model, keys["seed"], failures)
                kept.write_kept(self.folder, self._stacked(outcomes), record)
                if self.request.report:
                    write_own_report(self.folder, log)
        if failures:
            others = " The others are stored, and open as usual." if len(failures) < len(points) else ""
            count = f"{len(failures)} of {counted(len(points), 'point')}"
            raise InputError(f"{count} failed.{others} The first, at {': '.join(failures[0])}", self.folder)

    def _require_small(self, results: Results, points: int) -> None:
        for path, array in results.items():
            if array.dtype.kind not in "biuf":
                raise InputError("this result is not a number. Keep another.", path)
            if (size := array.nbytes * points) > _MOST_BYTES:
                remedy = "Keep a yearly result in its place, or sweep without --keep."
                raise InputError(f"at every point together this would take {size / 1e9:.1f} GB. {remedy}", path)

    def _outcomes(
        self, variants: Variants[Results], points: list[dict[str, Any]], log: RunLog
    ) -> list[Results | InputError]:
        """In the order of the grid. In that of the work, the keys of early stages change slowest."""
        order, step = self.grid.order_of_work(), _POINTS_IN_A_ROUND if variants.cluster else 1
        outcomes: dict[int, Results | InputError] = {}
        with log.progress("sweep", 0, len(points), things="points", verb="done") as advance:
            for places in (order[first : first + step] for first in range(0, len(order), step)):
                outcomes |= zip(places, variants.evaluate([points[place] for place in places]), strict=True)
                for _ in places:
                    advance()
        return [outcomes[place] for place in range(len(points))]

    def _stacked(self, outcomes: list[Results | InputError]) -> xr.DataTree:
        """Each result has a dimension for each key, and is NaN at a point that failed."""
        labels, groups = self.grid.labels, dict[str, xr.Dataset]()
        shape = [len(each) for each in labels.values()]
        worked = {place: each for place, each in enumerate(outcomes) if not isinstance(each, InputError)}
        for path in self.limits:
            arrays = xr.align(*(results[path] for results in worked.values()), join="outer", copy=False)
            values = np.full((len(outcomes), *arrays[0].shape), np.nan)
            values[list(worked)] = [array.transpose(*arrays[0].dims).to_numpy() for array in arrays]
            coordinates = labels | {dim: arrays[0][dim].variable for dim in arrays[0].indexes}
            dims, (stage, _, name) = (*labels, *arrays[0].dims), path.partition("/")
            stacked = xr.DataArray(values.reshape(*shape, *values.shape[1:]), coordinates, dims, attrs=arrays[0].attrs)
            groups[stage] = xr.merge([groups.get(stage, {}), stacked.to_dataset(name=name)], join="outer")
        return xr.DataTree.from_dict(groups)

    def _record(self, model: PreparedStudy, seed: int, failures: list[list[str]]) -> dict[str, Any]:
        return {
            "study": self.loaded.study.name,
            "seed": seed,
            "vary": self.grid.labels,
            "limits": self.limits,
            "failures": failures,
            "checks": masked([check.to_json() for check in model.checks if check.level != "pass"]),
            "projected": self._projected(model),
        }

    def _projected(self, model: PreparedStudy) -> dict[str, Any]:
        """A stage with a module `projected` knows where its projections lie along some keys."""
        for stage in self.loaded.stages:
            module = all_stages()[stage.name].module("projected")
            if module and (keys := [key for key in self.grid.values if key in module.KEYS]):
                try:
                    name, places = module.places(self.loaded.study, lambda results: model.evaluate({}, results))
                except InputError as error:
                    return {"why_not": error.message}
                return {"name": name, "places": {key: places[key].tolist() for key in keys}}
        return {}


def _limit(text: str) -> tuple[str, tuple[str, float] | None]:
    if not (found := _LIMIT.fullmatch(text)) or not math.isfinite(float(found[3] or 0)):
        remedy = 'Write a result, perhaps with a limit, as in "reservoirs/yearly_reliability>=0.95".'
        raise InputError(f"this cannot be read. {remedy}", f"--keep {text}")
    return found[1], (found[2], float(found[3])) if found[2] else None
