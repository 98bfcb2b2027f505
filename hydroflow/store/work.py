"""What a finished stage records of its work, so that another run can tell whether it fits and whether it is whole.

A store may come from anyone. The record is plain JSON, and one that does not validate counts as absent.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import google_crc32c
from pydantic import BaseModel, StringConstraints, ValidationError

from hydroflow.store import chunks, files

ATTRIBUTE = "work"
_DIGITS = 8  # of one checksum
_ArrayName = Annotated[str, StringConstraints(pattern=r"^[^./\\][^/\\]*$")]


class Fingerprint(BaseModel, frozen=True):
    whole: str
    any_size: str  # leaves out the number of trajectories and the size of a chunk
    parts: dict[str, str]  # the hashes behind `any_size`, which tell what has changed
    asked: list[str]  # what the stage's plan asked of the study
    inputs: dict[str, str]  # the hash of each input that it read, by key


class Record(BaseModel, frozen=True):
    fingerprint: Fingerprint
    in_blocks: list[_ArrayName]  # the variables that were stored block by block
    checksums: dict[_ArrayName, str]  # by array: of its description and then of each chunk, in hexadecimal
    attributes: str  # the checksum of the group's attributes, this record included


@dataclass(frozen=True)
class Work:
    """One finished stage of a store."""

    url: str
    group: str
    record: Record
    attributes: dict[str, Any]

    @classmethod
    def of(cls, url: str, group: str) -> Self | None:
        """None where the stage is absent or unfinished, was written before records were kept, or was edited."""
        attributes = files.attributes(f"{url}/{group}")
        try:
            record = Record.model_validate(attributes.get(ATTRIBUTE))
        except ValidationError:
            return None
        is_sound = attributes.get("state") == "complete" and record.attributes == _checksum_of(attributes)
        return cls(url, group, record, attributes) if is_sound else None

    def description(self, array: str) -> bytes | None:
        """The content of an array's zarr.json, if it is as it was written."""
        content = files.read(f"{self.url}/{self.group}/{array}/{files.METADATA}")
        return content if content and _checksum(content) == self.record.checksums.get(array, "")[:_DIGITS] else None

    def chunk_checksums(self, array: str, description: bytes) -> dict[str, str]:
        """By the chunk's path in the store."""
        keys = chunks.expected_chunks(f"{self.group}/{array}", json.loads(description))
        return dict(zip(keys, _split(self.record.checksums[array][_DIGITS:]), strict=False))

    def chunk(self, key: str, checksum: str) -> bytes | None:
        """A chunk's content, if it is as it was written."""
        content = files.read(f"{self.url}/{key}")
        is_whole = content and not chunks.flaw(content) and content[-chunks.CHECKSUM_BYTES :].hex() == checksum
        return content if is_whole else None


def recorded(
    url: str, group: str, attributes: Mapping[str, Any], fingerprint: Fingerprint, in_blocks: Sequence[str]
) -> dict[str, Any]:
    """A group's last `attributes`, with the manifest and the record of the arrays that it now holds."""
    sizes = files.sizes(f"{url}/{group}")
    arrays = sorted(name.partition("/")[0] for name in sizes if name.partition("/")[2] == files.METADATA)
    found = files.read_each(f"{url}/{group}", [f"{array}/{files.METADATA}" for array in arrays])
    descriptions = [description or b"" for description in found]
    keys = {a: list(chunks.expected_chunks(a, json.loads(d))) for a, d in zip(arrays, descriptions, strict=True)}
    # Each chunk ends in its own checksum.
    lengths = {key: sizes.get(key, chunks.CHECKSUM_BYTES) for array in arrays for key in keys[array]}
    tails = iter(files.read_ends(f"{url}/{group}", lengths, chunks.CHECKSUM_BYTES))
    checksums = {
        array: _checksum(description) + "".join(next(tails).hex() for _ in keys[array])
        for array, description in zip(arrays, descriptions, strict=True)
    }
    record = Record(fingerprint=fingerprint, in_blocks=list(in_blocks), checksums=checksums, attributes="")
    added = {"manifest": chunks.manifest(url, group, sizes), ATTRIBUTE: record.model_dump()}
    last: dict[str, Any] = json.loads(json.dumps({**attributes, **added}))
    last[ATTRIBUTE]["attributes"] = _checksum_of(last)
    return last


def _checksum_of(attributes: Mapping[str, Any]) -> str:
    blanked = {**attributes, ATTRIBUTE: attributes[ATTRIBUTE] | {"attributes": ""}}
    return _checksum(json.dumps(blanked, sort_keys=True).encode())


def _checksum(content: bytes) -> str:
    return f"{google_crc32c.value(content):0{_DIGITS}x}"


def _split(checksums: str) -> Iterator[str]:
    return (checksums[start : start + _DIGITS] for start in range(0, len(checksums), _DIGITS))
