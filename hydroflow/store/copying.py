"""Taking stored work into another store: a whole stage, or some blocks of one. Nothing damaged is taken."""

import json
import os
import uuid
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from hydroflow.arrays import Arrays
from hydroflow.store import files
from hydroflow.store.arrays import StoredStep
from hydroflow.store.chunks import expected_chunks
from hydroflow.store.groups import Store
from hydroflow.store.work import StoredStage

_COPIERS = 4


@dataclass(frozen=True)
class Copier:
    """Copies from `work` to the store at `url`. With `link`, the two share their files where the disk allows it."""

    work: StoredStage
    url: str
    link: bool = False
    verified: set[tuple[str, str]] = field(default_factory=set)  # linked files, with their checksums: read only once

    def stage(self) -> bool:
        """Copy every array and then the group's attributes, or stop at the first damage and return false."""
        group, checksums, descriptions = self.work.group, dict[str, str](), {}
        for array in self.work.record.checksums:
            if not (description := self.work.description(array)):
                return False
            descriptions[f"{self.url}/{group}/{array}/{files.METADATA}"] = description
            checksums |= self.work.chunk_checksums(array, description)
        if not self.chunks(checksums):
            return False
        files.write(descriptions)
        files.annotate(f"{self.url}/{group}", self.work.attributes)
        return True

    def chunks(self, checksums: Mapping[str, str]) -> bool:
        """Whether all of these were whole, and are now copied."""
        if self.link and files.is_local(self.url) and files.is_local(self.work.url):
            return all(map(self._chunk, checksums, checksums.values()))
        with ThreadPoolExecutor(_COPIERS) as readers:
            return all(readers.map(self._chunk, checksums, checksums.values()))

    def _chunk(self, key: str, checksum: str) -> bool:
        source, target = f"{self.work.url}/{key}", f"{self.url}/{key}"
        if self.link and (source, checksum) in self.verified and _linked(source, target):
            return True
        if (content := self.work.chunk(key, checksum)) is None:
            return False
        if self.link and _linked(source, target):
            self.verified.add((source, checksum))
        else:
            files.write({target: content})
        return True


def duplicate(url: str, copy: str) -> None:
    """Copy a finished store, by links where the disk allows it. The copy is marked complete last."""
    root = files.read(f"{url}/{files.METADATA}") or b""
    files.annotate(copy, files.json_object(root)["attributes"] | {"state": "unfinished"})
    for key in files.sizes(url).keys() - {files.METADATA}:
        if not _linked(f"{url}/{key}", f"{copy}/{key}"):
            files.write({f"{copy}/{key}": files.read(f"{url}/{key}") or b""})
    files.write({f"{copy}/{files.METADATA}": root})


def _linked(source: str, target: str) -> bool:
    """A chunk is only ever replaced, never changed, so a hard link is as good as a copy."""
    if not (files.is_local(source) and files.is_local(target)):
        return False
    file = Path(target)
    partial = file.with_name(f"{file.name}.{uuid.uuid4().hex}{files.PARTIAL}")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        os.link(os.path.realpath(source), partial)
        partial.replace(file)
        partial.unlink(missing_ok=True)  # a rename between two links to one file leaves both
    except OSError:  # another disk, or one without links
        return False
    return True


@dataclass(frozen=True)
class KeptBlocks:
    """The values of one step that another store holds, perhaps for more or fewer indices, or in other chunks."""

    copier: Copier
    step: StoredStep

    @cached_property
    def count(self) -> int:
        """The leading indices of the step's dimension that both stores have."""
        counts = [self.step.size]
        for name, axis in self.step.axes.items():
            theirs, ours = self._theirs.get(name), self._ours[name]
            if not theirs or any(theirs.get(key) != ours[key] for key in ("data_type", "dimension_names", "codecs")):
                return 0
            if any(a != b for at, (a, b) in enumerate(zip(theirs["shape"], ours["shape"], strict=True)) if at != axis):
                return 0
            counts.append(theirs["shape"][axis])
        return min(counts)

    def take(self, number: int) -> bool:
        """Store one block from the other store, if that has all of it undamaged."""
        span = self.step.span(number)
        if span.stop > self.count:
            return False
        if all(self._is_same_chunk(name, span) for name in self.step.axes):
            return self.copier.chunks(self._checksums(span))
        if (values := self.read(span)) is None:
            return False
        self.step.destination().write(number, *values.values())
        return True

    def read(self, span: range) -> Arrays | None:
        """Every variable at these indices, unless one is damaged."""
        work = self.copier.work
        if not all(work.chunk(key, checksum) for key, checksum in self._checksums(span).items()):
            return None
        return {
            name: Store(work.url)
            .array(f"{work.group}/{name}")
            .read((*[slice(None)] * axis, slice(span.start, span.stop)))
            for name, axis in self.step.axes.items()
        }

    def _is_same_chunk(self, name: str, span: range) -> bool:
        theirs, axis = self._theirs[name], self.step.axes[name]
        is_filled_alike = min(span.start + self.step.block, theirs["shape"][axis]) == span.stop
        return bool(theirs["chunk_grid"] == self._ours[name]["chunk_grid"] and is_filled_alike)

    def _checksums(self, span: range) -> dict[str, str]:
        """Of the other store's chunks that hold these indices."""
        return {key: self._recorded.get(key, "") for name in self.step.axes for key in self._keys(name, span)}

    def _keys(self, name: str, span: range) -> Iterable[str]:
        theirs, axis = self._theirs[name], self.step.axes[name]
        length = theirs["chunk_grid"]["configuration"]["chunk_shape"][axis]
        numbers = range(span.start // length, (span.stop - 1) // length + 1)
        return (key.format(n) for key in expected_chunks(f"{self.step.group}/{name}", theirs, axis) for n in numbers)

    @cached_property
    def _descriptions(self) -> dict[str, bytes]:
        return {name: found for name in self.step.axes if (found := self.copier.work.description(name))}

    @cached_property
    def _theirs(self) -> dict[str, dict[str, Any]]:
        return {name: json.loads(description) for name, description in self._descriptions.items()}

    @cached_property
    def _ours(self) -> dict[str, dict[str, Any]]:
        return {name: self.step.store.metadata(f"{self.step.group}/{name}") for name in self.step.axes}

    @cached_property
    def _recorded(self) -> dict[str, str]:
        each = (self.copier.work.chunk_checksums(*pair) for pair in self._descriptions.items())
        return {key: checksum for checksums in each for key, checksum in checksums.items()}
