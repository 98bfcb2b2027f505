"""Storing one stage: its frame, the blocks that the store lacks, its summary, and last its completion mark.

What an earlier store holds with the same fingerprint is copied and not computed.
"""

import itertools
import threading
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import xarray as xr
from dask.highlevelgraph import HighLevelGraph

from hydroflow.checks import messages
from hydroflow.clusters.worker_checks import package_checks
from hydroflow.engine.batches import Outputs
from hydroflow.engine.planning import PlannedStudy, check_attributes
from hydroflow.engine.reusing import Earlier
from hydroflow.engine.workers import Workers
from hydroflow.errors import RunError, StoppedError
from hydroflow.log import RunLog
from hydroflow.stagekit.blocks import Blocks, Datasets, Known, Step
from hydroflow.stagekit.plan import daily_series, extended
from hydroflow.stagekit.reductions import Stored, each_of
from hydroflow.store import chunks, files
from hydroflow.store.arrays import StoredStep
from hydroflow.store.copying import Copier, KeptBlocks
from hydroflow.store.groups import Store, StoredGroups
from hydroflow.store.work import Contents, Fingerprint, Work, array_contents, contents_of, recorded
from hydroflow.wording import counted

WHOLE, IN_PART = "whole", "in part"  # how much of a stage was reused
# Along this dimension alone, a value does not depend on how many others there are.
_GROWING = "trajectory"
_FEW_FILES = 1000


@dataclass(frozen=True)
class StageWriter:
    planned: PlannedStudy
    stage: str
    url: str
    workers: Workers
    earlier: Earlier
    stopping: threading.Event
    log: RunLog

    @cached_property
    def store(self) -> Store:
        return Store(self.url)

    @property
    def fingerprint(self) -> Fingerprint:
        return self.planned.fingerprints[self.stage]

    def write(self, used: Datasets) -> str | None:
        """Store the stage, given the stored datasets that it uses. Returns how much of it was reused, if any."""
        self._heed_stop()
        found = self.store.attributes(self.stage)
        if found.get("fingerprint") != self.fingerprint.whole:  # absent, or begun by other code
            files.remove(f"{self.url}/{self.stage}")
            found = {}
        if found.get("state") == "complete" and found["manifest"] == chunks.manifest(self.url, self.stage):
            self.log.note(f"{self.stage}: already complete")
            return None
        self.store.annotate(self.stage, {"state": "unfinished", "fingerprint": self.fingerprint.whole})
        if any(self._copier(work).stage() for work in self.earlier.fitting(self.stage, self.fingerprint)):
            return WHOLE
        return self._compute(used, resumed=bool(found))

    def _compute(self, used: Datasets, resumed: bool) -> str | None:
        """Each step is built on the stored arrays of those before it."""
        plan = self.planned.plans[self.stage]
        whole = chunks.whole_chunks(self.url, self.stage) if resumed else set()
        self.store.add(self.stage, plan.frame)
        dataset, todo, kept = plan.frame, [], list[str]()
        for step in plan.steps:
            lazy = self._lazy(step, dataset, used)
            if (stored := self._stored(lazy, step)).axes:
                stored.declare(plan.frame)
                lacking, known = self._take_blocks(stored, stored.lacking(whole), kept)
                if known and isinstance(step, Blocks):
                    stored = self._stored(self._lazy(replace(step, known=known), dataset, used), step)
                todo.append((stored, lacking))
            dataset = extended(extended(dataset, stored.read_back()), lazy)
        if resumed or self.earlier:
            self._remove_leftovers(dataset)
        if self.earlier:
            done = f"reused {' and '.join(kept)}, and computing the rest" if kept else "computing"
            self.log.note(f"{self.stage}: {done}, since {self.earlier.why_not(self.stage, self.fingerprint)}")
        self._store_blocks(todo, resumed)
        self._summarise(self._contents([step for step, _ in todo]))
        return IN_PART if kept else None

    def _lazy(self, step: Step, so_far: xr.Dataset, used: Any) -> xr.Dataset:
        return step.dataset(so_far, ChainMap({self.stage: so_far}, used), self.planned.study.chunk_size)

    def _stored(self, lazy: xr.Dataset, step: Step) -> StoredStep:
        wanted = lazy if self.planned.study.store_daily else lazy.drop_vars(daily_series(lazy))
        return StoredStep(self.store, self.stage, wanted, step.dim)

    def _take_blocks(self, step: StoredStep, lacking: list[int], kept: list[str]) -> tuple[list[int], Known | None]:
        """Copy the blocks that earlier stores have, and say so in `kept`.

        Returns those still lacking, and the start of the one in which a smaller ensemble ended.
        """
        works = self.earlier.fitting(self.stage, self.fingerprint, any_size=step.dim == _GROWING)
        sources = sorted((KeptBlocks(self._copier(work), step) for work in works), key=lambda source: -source.count)
        taken = {number for number in lacking if any(source.take(number) for source in sources)}
        lacking, known = [number for number in lacking if number not in taken], None
        if sources and (last := sources[0].count // step.block) in lacking:
            head = range(step.span(last).start, sources[0].count)
            if head and head != step.span(last) and (values := sources[0].read(head)):
                known = Known(head, values)
        if count := sum(len(step.span(number)) for number in taken) + (len(known.indices) if known else 0):
            phrase = (
                f"{count:,} of {step.size:,} trajectories" if step.dim == _GROWING else counted(len(taken), "block")
            )
            kept += [phrase] * (phrase not in kept)
        return lacking, known

    def _copier(self, work: Work) -> Copier:
        return Copier(work, self.url, work.url in self.earlier.linked, self.earlier.verified)

    def _store_blocks(self, todo: Sequence[tuple[StoredStep, list[int]]], resumed: bool) -> None:
        total = sum(step.count for step, _ in todo)
        done = total - sum(len(numbers) for _, numbers in todo)
        if done and resumed:
            self.log.note(f"{self.stage}: resuming with {done} of {total} blocks stored")
        if total:
            blocks = (self._run(step, numbers) for step, numbers in todo if numbers)
            self.log.follow(self.stage, itertools.chain.from_iterable(blocks), done, total)
        if resumed:
            self._remove_partial_files()

    def _contents(self, steps: Sequence[StoredStep]) -> dict[str, Contents]:
        """Of the arrays that were stored in blocks. Where their files are many, the workers go through them."""
        names = [name for step in steps for name in step.axes]
        if sum(step.count * len(step.axes) for step in steps) > _FEW_FILES:
            parts = each_of(partial(array_contents, self.url, self.stage), names, self._reduce)
        else:
            frame = set(map(str, self.planned.plans[self.stage].frame.variables)) - set(names)
            parts = [contents_of(self.url, self.stage, without=frame)] if names else []
        found = ChainMap(*parts)
        return self._whole({name: found.get(name, Contents({}, None)) for name in names})

    def _whole(self, contents: dict[str, Contents]) -> dict[str, Contents]:
        if not all(each.checksums for each in contents.values()):
            raise RunError(f"{self.url}: chunks of {self.stage} were lost during the run. Run the command again.")
        return contents

    def _run(self, step: StoredStep, numbers: Sequence[int]) -> Iterator[None]:
        """Yield as each block is stored."""
        for stored in self._progress(Outputs(*step.graph(), numbers)):
            yield from (None for _ in stored)

    def _reduce(self, graph: HighLevelGraph, name: str, count: int) -> list[Any]:
        values: dict[int, Any] = {}
        for done in self._progress(Outputs(graph, name, range(count), are_light=True), fetch=True):
            values |= done
        return [values[number] for number in range(count)]

    def _progress(self, outputs: Outputs, fetch: bool = False) -> Iterator[Mapping[int, Any]]:
        with closing(self.workers.run(outputs, self.stage, fetch=fetch)) as progress:
            for done in progress:
                self._heed_stop()
                yield done

    def _heed_stop(self) -> None:
        if self.stopping.is_set():
            raise StoppedError

    def _remove_leftovers(self, dataset: xr.Dataset) -> None:
        """A copy or a summary that was cut short leaves parts of arrays."""
        for name, is_array in files.entries(f"{self.url}/{self.stage}").items():
            if is_array and name not in dataset.variables:
                files.remove(f"{self.url}/{self.stage}/{name}")

    def _remove_partial_files(self) -> None:
        """Killed writers leave them."""
        for name in files.sizes(f"{self.url}/{self.stage}"):
            if name.endswith(files.PARTIAL):
                files.remove(f"{self.url}/{self.stage}/{name}")

    def _summarise(self, in_blocks: dict[str, Contents]) -> None:
        groups = StoredGroups(self.store, (*self.planned.uses(self.stage), self.stage))
        summary = self.planned.plans[self.stage].summarise(Stored(groups, self._reduce))
        checks = [*summary.checks, *package_checks(self.stage, self.store.attributes(self.stage))]
        for message in messages(checks):
            self.log.warn(message)
        self.store.add(self.stage, summary.dataset)
        results = self.store.attributes(self.stage) | {
            "tables": [table.to_json() for table in summary.tables],
            **check_attributes([*self.planned.checks[self.stage], *checks]),
            "state": "complete",
        }
        others = self._whole(contents_of(self.url, self.stage, in_blocks.keys() - summary.dataset.variables.keys()))
        self.store.annotate(self.stage, recorded(results, self.fingerprint, list(in_blocks), in_blocks | others))
