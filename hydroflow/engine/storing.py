"""Storing one stage: its frame, the blocks that the store lacks, its summary, and last its completion mark.

What an earlier store holds with the same fingerprint is copied and not computed.
"""

import threading
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import xarray as xr

from hydroflow.checks import messages
from hydroflow.clusters.worker_checks import package_checks
from hydroflow.engine.planning import PlannedStudy, summary_attributes
from hydroflow.engine.reusing import ReusableStores
from hydroflow.engine.schedulers import Scheduler
from hydroflow.engine.stored_arrays import read_back, writing
from hydroflow.errors import RunError, StoppedError
from hydroflow.log import RunLog
from hydroflow.on_demand import OnDemand
from hydroflow.stagekit.blocks import Datasets, StepArrays
from hydroflow.stagekit.graphs import Tasks
from hydroflow.stagekit.plan import daily_series, extended
from hydroflow.stagekit.reductions import Stored, each_of
from hydroflow.store import chunks, files
from hydroflow.store.arrays import StoredStep
from hydroflow.store.copying import Copier, KeptBlocks
from hydroflow.store.groups import Store
from hydroflow.store.work import Contents, Fingerprint, StoredStage, array_contents, contents_of, recorded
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
    scheduler: Scheduler
    earlier: ReusableStores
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
        if self.stopping.is_set():
            raise StoppedError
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
        for position in range(len(plan.steps)):
            arrays = self.planned.step_arrays(self.stage, position, dataset, used)
            if (stored := self._stored(arrays)).axes:
                stored.declare(plan.frame)
                missing = self._take_blocks(stored, stored.missing(whole), kept)
                todo.append((stored, writing(stored, arrays.blocks, missing)))
            dataset = extended(extended(dataset, read_back(stored, self.fingerprint.whole)), arrays.dataset)
        if resumed or self.earlier:
            self._remove_leftovers(dataset)
        if self.earlier:
            done = f"reused {' and '.join(kept)}, and computing the rest" if kept else "computing"
            self.log.note(f"{self.stage}: {done}, since {self.earlier.why_not(self.stage, self.fingerprint)}")
        self._store_blocks(todo, resumed)
        self._summarise(self._contents([step for step, _ in todo]))
        return IN_PART if kept else None

    def _stored(self, arrays: StepArrays) -> StoredStep:
        left_out = [] if self.planned.study.store_daily else daily_series(arrays.dataset)
        return StoredStep(self.store, self.stage, arrays.dataset.drop_vars(left_out), arrays.dim)

    def _take_blocks(self, step: StoredStep, missing: list[int], kept: list[str]) -> list[int]:
        """Copy the blocks that earlier stores have, and say so in `kept`. Returns those still missing."""
        works = self.earlier.fitting(self.stage, self.fingerprint, any_size=step.dim == _GROWING)
        sources = sorted((KeptBlocks(self._copier(work), step) for work in works), key=lambda source: -source.count)
        taken = {number for number in missing if any(source.take(number) for source in sources)}
        if count := sum(len(step.span(number)) for number in taken):
            phrase = (
                f"{count:,} of {step.size:,} trajectories" if step.dim == _GROWING else counted(len(taken), "block")
            )
            if phrase not in kept:
                kept.append(phrase)
        return [number for number in missing if number not in taken]

    def _copier(self, work: StoredStage) -> Copier:
        return Copier(work, self.url, work.url in self.earlier.linked, self.earlier.verified)

    def _store_blocks(self, todo: Sequence[tuple[StoredStep, Tasks]], resumed: bool) -> None:
        total = sum(step.count for step, _ in todo)
        done = total - sum(len(writes.numbers) for _, writes in todo)
        if done and resumed:
            self.log.note(f"{self.stage}: resuming with {done} of {total} blocks stored")
        if done < total:
            with self.log.progress(self.stage, done, total) as advance:
                for writes in (writes for _, writes in todo if writes.numbers):
                    self.scheduler.run(*writes.culled(), self.url, self.stage, advance)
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

    def _reduce(self, parts: Tasks) -> list[Any]:
        return self.scheduler.compute(*parts.culled(), self.url, self.stage)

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
        groups = OnDemand([*self.planned.uses(self.stage), self.stage], cache(self.store.dataset))
        summary = self.planned.plans[self.stage].summarise(Stored(groups, self._reduce))
        checks = [*summary.checks, *package_checks(self.stage, self.store.attributes(self.stage))]
        for message in messages(checks):
            self.log.warn(message)
        self.store.add(self.stage, summary.dataset)
        checks = [*self.planned.checks[self.stage], *checks]
        results = self.store.attributes(self.stage) | summary_attributes(summary, checks)
        others = self._whole(contents_of(self.url, self.stage, in_blocks.keys() - summary.dataset.variables.keys()))
        self.store.annotate(self.stage, recorded(results, self.fingerprint, list(in_blocks), in_blocks | others))
