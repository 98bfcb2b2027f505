"""Trying variants of one study in memory, on the same draws. Only what a variant touches is done again."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import dask.base
import dask.threaded
import numpy as np
import xarray as xr

from hydroflow.checks import Check
from hydroflow.engine.planning import PlanCache, PlannedStudy, plan_study, summary_attributes
from hydroflow.engine.request import Request
from hydroflow.errors import InputError, naming_arguments, suggestion
from hydroflow.on_demand import OnDemand
from hydroflow.stagekit.blocks import StepArrays
from hydroflow.stagekit.plan import Summary, daily_series
from hydroflow.stagekit.reductions import Stored
from hydroflow.stages import BUILT_IN
from hydroflow.store.credentials import masking_errors
from hydroflow.study.loading import LoadedStudy, overridden, read_study, validate
from hydroflow.threads import one_thread


@dataclass
class _StageValues:
    arrays: xr.Dataset
    summary: Summary | None = None  # once it is asked for
    whole: xr.Dataset | None = None  # both, with tables and checks, once another stage reads them


class PreparedStudy:
    """A study whose inputs are read and whose models are fitted. `hydroflow.prepare` makes one.

    It keeps the results of the study itself and of the latest variant. Use it from one thread at a time.
    """

    def __init__(self, request: Request, get: Callable[..., Any] | None = None) -> None:
        with masking_errors():
            self._keys, self._folder = read_study(request.study, request.data, request.overrides)
        self._label, self._cache = request.label, PlanCache(documents={})
        with closing(plan_study(self._loaded({}), plan_cache=self._cache)) as self._base:
            self._cache.kept.update(self._base.fitted)
        self._get: Callable[..., Any] = get or dask.base.get_scheduler() or dask.threaded.get
        self._values: dict[str, _StageValues] = {}  # by fingerprint

    @property
    def fingerprints(self) -> dict[str, str]:
        """Of the study's own stages."""
        return {stage: each.whole for stage, each in self._base.fingerprints.items()}

    @property
    def checks(self) -> list[Check]:
        """Those of reading and fitting the study itself."""
        return [check for checks in self._base.checks.values() for check in checks]

    @naming_arguments()
    def evaluate(self, overrides: Mapping[str, Any] | None, results: Iterable[str]) -> dict[str, xr.DataArray]:
        """Give some results of the study with some keys changed. They equal those that a run would store.

        Parameters
        ----------
        overrides
            Values for dotted study keys. They hold for this call alone.
        results
            Stored variables, such as `"reservoirs/yearly_reliability"`.

        Returns
        -------
        dict
            A DataArray for each of `results`.
        """
        planned = plan_study(self._loaded(overrides or {}), self._base.study.seed, plan_cache=self._cache)
        wanted = {each.whole for study in (self._base, planned) for each in study.fingerprints.values()}
        self._values = {fingerprint: values for fingerprint, values in self._values.items() if fingerprint in wanted}
        with closing(planned), one_thread(), masking_errors():
            return {path: self._result(planned, path) for path in ([results] if isinstance(results, str) else results)}

    def _loaded(self, overrides: Mapping[str, Any]) -> LoadedStudy:
        with masking_errors():
            return LoadedStudy(validate(overridden(self._keys, overrides), self._label), self._label, self._folder)

    def _result(self, planned: PlannedStudy, path: str) -> xr.DataArray:
        stage, _, name = path.partition("/")
        if stage not in planned.fingerprints or not name:
            raise InputError(f"write it as STAGE/VARIABLE. This study has {', '.join(planned.fingerprints)}.", path)
        dataset = self._arrays(planned, stage)
        if name not in dataset.variables:
            statistics = self._summary(planned, stage).dataset
            if name in statistics.data_vars:  # joining all the others would cost more than making them
                variable, coordinates = statistics.variables[name], {**dataset.coords, **statistics.coords}
                own = {key: each.variable for key, each in coordinates.items() if set(each.dims) <= set(variable.dims)}
                return xr.DataArray(variable, own, name=name).copy().load(scheduler=self._get)
            dataset = self._whole(planned, stage)
        if name not in dataset.variables:
            raise InputError(f"{stage} has no such result. {suggestion(name, list(map(str, dataset)), 30)}", path)
        return dataset[name].copy().load(scheduler=self._get)

    def _arrays(self, planned: PlannedStudy, stage: str) -> xr.Dataset:
        """A stage without its summary."""
        fingerprint = planned.fingerprints[stage].whole
        if fingerprint not in self._values:
            # The steps of the built-in stages read no summary, and those would often cost more than the steps.
            make = self._arrays if stage in BUILT_IN else self._whole
            used = OnDemand(planned.uses(stage), lambda name: make(planned, name))
            dataset = planned.plans[stage].frame
            for position in range(len(planned.plans[stage].steps)):
                arrays = planned.step_arrays(stage, position, dataset, used)
                dataset = dataset.assign(self._computed(arrays, planned.study.store_daily))
            self._values[fingerprint] = _StageValues(dataset)
        return self._values[fingerprint].arrays

    def _summary(self, planned: PlannedStudy, stage: str) -> Summary:
        arrays = self._arrays(planned, stage)
        values = self._values[planned.fingerprints[stage].whole]
        if values.summary is None:
            stages = [*planned.uses(stage), stage]
            groups = OnDemand(stages, lambda name: arrays if name == stage else self._whole(planned, name))
            values.summary = planned.plans[stage].summarise(Stored(groups))
        return values.summary

    def _whole(self, planned: PlannedStudy, stage: str) -> xr.Dataset:
        summary = self._summary(planned, stage)
        values = self._values[planned.fingerprints[stage].whole]
        if values.whole is None:
            attributes = summary_attributes(summary, [*planned.checks[stage], *summary.checks])
            whole = values.arrays.assign_coords(summary.dataset.coords).assign(summary.dataset.data_vars)
            values.whole = whole.assign_attrs(summary.dataset.attrs | attributes)
        return values.whole

    def _computed(self, arrays: StepArrays, with_daily: bool) -> dict[str, xr.Variable]:
        """Daily series that a run would not store stay lazy, and so take no memory here either."""
        lazy = {} if with_daily else {name: arrays.dataset.variables[name] for name in daily_series(arrays.dataset)}
        layout = {name: each for name, each in arrays.layout.items() if name not in lazy}
        blocks = self._get(*arrays.blocks.only(list(layout)).culled()) if layout else []
        made = {}
        for name, (dims, attributes) in layout.items():
            values = np.concatenate([block[name] for block in blocks], dims.index(arrays.dim))
            values.flags.writeable = False  # later variants build on them
            made[name] = xr.Variable(dims, values, attributes)
        return made | lazy
