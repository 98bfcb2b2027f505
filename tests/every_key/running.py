"""A study planned, computed and summarised in memory, and what differs between two of them."""

import numbers
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace

import numpy as np
import xarray as xr

from hydroflow.checks import SERIES_USED
from hydroflow.engine.planning import PlanCache, PlannedStudy
from hydroflow.engine.reusing import ReusableStores
from hydroflow.stagekit.plan import extended
from hydroflow.stagekit.reductions import Stored
from hydroflow.study.loading import LoadedStudy, validate


@dataclass
class Result:
    """All that a run would store of one stage."""

    dataset: xr.Dataset
    tables: list
    checks: list
    by_trajectory: list  # the variables whose first trajectories a larger ensemble would take

    def exactly(self):
        variables = self.dataset.variables.items()
        arrays = {name: (each.dims, each.shape, _bits(each), repr(each.attrs)) for name, each in variables}
        return arrays | {"attributes": repr(self.dataset.attrs), "tables": self.tables, "checks": self.checks}

    def first(self, count):
        return {name: _bits(self.dataset.variables[name][{"trajectory": slice(count)}]) for name in self.by_trajectory}


def _bits(variable):
    values = variable.to_numpy()
    return repr(values.tolist()) if values.dtype.kind in "OT" else (values.dtype.str, values.tobytes())


class NotReusableError(Exception):
    pass


class Trial(PlannedStudy):
    """With a `base`, it takes whatever a run with `--reuse` would. Without one, it shares nothing."""

    def __init__(self, keys, folder, base=None):
        self.keys, self.base, self.results, self.may_plan = keys, base, {}, True
        self.loaded = LoadedStudy(validate(keys, "study"), "study", str(folder))
        memo = PlanCache(fitted=dict(base.fitted), unchanged=_hashes_known(folder)) if base else PlanCache()
        super().__init__(self.loaded, self.loaded.study.seed, memo)

    def take(self, stage):
        """Plan a stage, or recognise it in the base. False if it would need planning, and may not be planned."""
        held = [self.base.fingerprints[stage.name]] if self.base and stage.name in self.base.fingerprints else []
        earlier = ReusableStores()
        earlier.work = lambda name: (SimpleNamespace(record=SimpleNamespace(fingerprint=each)) for each in held)
        try:
            for problem in self.add(stage, earlier):
                raise problem
        except NotReusableError:
            return False
        return stage.name in self.fingerprints

    def _plan(self, stage):
        if not self.may_plan:
            raise NotReusableError
        return super()._plan(stage)

    def shares(self, stage, part="whole"):
        theirs = self.base and self.base.fingerprints.get(stage)
        return bool(theirs) and getattr(theirs, part) == getattr(self.fingerprints[stage], part)

    def result(self, stage):
        if stage not in self.results:
            self.results[stage] = self.base.result(stage) if self.shares(stage) else self._computed(stage)
        return self.results[stage]

    def _computed(self, stage):
        plan, used = self.plans[stage], {name: self.result(name).dataset for name in self.uses(stage)}
        dataset, by_trajectory = plan.frame, []
        for position, step in enumerate(plan.steps):
            made = self.step_arrays(stage, position, dataset, used).dataset
            dataset = extended(dataset, made.compute(scheduler="synchronous"))
            by_trajectory += list(made.data_vars) * (step.dim == "trajectory")
        summary = plan.summarise(Stored(used | {stage: dataset}))
        dataset = dataset.assign_coords(summary.dataset.coords).assign(summary.dataset.data_vars)
        checks = [check.to_json() for check in (*self.checks[stage], *summary.checks)]
        tables = [table.to_json() for table in summary.tables]
        return Result(dataset.assign_attrs(summary.dataset.attrs), tables, checks, by_trajectory)


@cache
def _hashes_known(folder):
    return {}


def numbers_in(value):
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [number for child in value for number in numbers_in(child)]
    return [float(value)] if isinstance(value, numbers.Real) else []


def effect(before, after, echoes):
    """The weightiest kind of difference: "arrays", "tables", "checks", "words" or "nothing".

    A number among `echoes` only repeats the key. Coordinates and copies of an input do too, and count as words.
    """

    def differ(old, new):
        old, new = np.asarray(old, float), np.asarray(new, float)
        if old.shape != new.shape:
            return True
        moved = new[~np.isclose(old, new, rtol=1e-6, atol=1e-9, equal_nan=True)]  # rounding is no effect
        return not np.isclose(moved[:, None], echoes, rtol=1e-6, atol=0).any(axis=1).all()

    def arrays(result):
        variables = result.dataset.data_vars.variables.items()
        return {n: v.values for n, v in variables if v.dtype.kind in "biuf" and not n.startswith("observed_")}

    def checks(result):
        return [check for check in result.checks if check["name"] not in (SERIES_USED, "input_reading")]

    old, new = arrays(before), arrays(after)
    if old.keys() != new.keys() or any(differ(old[name], new[name]) for name in old):
        return "arrays"
    if differ(numbers_in(before.tables), numbers_in(after.tables)):
        return "tables"
    levels = [[check["level"] for check in checks(result)] for result in (before, after)]
    if levels[0] != levels[1] or differ(numbers_in(checks(before)), numbers_in(checks(after))):
        return "checks"
    return "words" if before.exactly() != after.exactly() else "nothing"
