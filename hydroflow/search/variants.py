"""Evaluating many variants of one study: in turn in this process, or side by side on a cluster."""

import threading
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

import xarray as xr

from hydroflow.clusters.cluster import Cluster
from hydroflow.engine.evaluating import PreparedStudy
from hydroflow.engine.request import Request
from hydroflow.errors import InputError
from hydroflow.stagekit.reductions import each_of
from hydroflow.store import files
from hydroflow.subgraphs import all_in_this_task, in_this_task

Value = TypeVar("Value")
Settings = Mapping[str, Any]
_SCRATCH = ".workers"  # where they show that they can reach the folder
_on_worker = threading.local()  # each thread of a worker keeps the study that it last prepared


@dataclass(frozen=True)
class Variants(Generic[Value]):
    """Of the study of `request`. Each gives what `reduce` makes of its `results`, or its mistake."""

    request: Request
    results: Sequence[str]
    reduce: Callable[[Mapping[str, xr.DataArray]], Value]
    cluster: Cluster | None
    folder: str  # of the search or the sweep

    @cached_property
    def model(self) -> PreparedStudy:
        # Dask's threads would cost more than they save on so few blocks.
        return PreparedStudy(self.request, in_this_task)

    def evaluate(self, variants: Sequence[Settings]) -> list[Value | InputError]:
        if not self.cluster or not variants:
            return [_outcome(self.model, self.results, self.reduce, settings) for settings in variants]
        scratch, cluster = f"{self.folder}/{_SCRATCH}", self.cluster
        files.annotate(scratch, {"run": self._name})
        work = partial(_on_a_worker, self._name, self.request, self.model.fingerprints, self.results, self.reduce)
        try:
            return each_of(work, variants, lambda tasks: cluster.compute(*tasks.culled(), scratch, "search"), "variant")
        finally:
            files.remove(scratch)

    @cached_property
    def _name(self) -> str:
        return uuid.uuid4().hex


def _outcome(
    model: PreparedStudy, results: Sequence[str], reduce: Callable[[Any], Value], settings: Settings
) -> Value | InputError:
    try:
        return reduce(model.evaluate(settings, results))
    except InputError as error:
        return error


def _on_a_worker(
    name: str,
    request: Request,
    fingerprints: Mapping[str, str],
    results: Sequence[str],
    reduce: Callable[[Any], Value],
    settings: Settings,
) -> Value | InputError:
    with all_in_this_task():
        return _outcome(_prepared(name, request, fingerprints), results, reduce, settings)


def _prepared(name: str, request: Request, fingerprints: Mapping[str, str]) -> PreparedStudy:
    if getattr(_on_worker, "name", None) != name:
        remedy = "Here every worker must read the same input files as the command, and have the same packages."
        try:
            model = PreparedStudy(request, in_this_task)
        except InputError as error:
            raise InputError(f"a worker cannot prepare the study ({error}). {remedy}") from None
        if model.fingerprints != fingerprints:
            raise InputError(f"a worker prepares another study than the command does. {remedy}")
        _on_worker.name, _on_worker.model = name, model
    prepared: PreparedStudy = _on_worker.model
    return prepared
