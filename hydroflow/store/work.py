"""What a finished stage records of its work, so that another run can tell whether it fits and whether it is whole.

A store may come from anyone. The record is plain JSON, and one that does not validate counts as absent.
"""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Self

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
class StoredStage:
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


def recorded_checksums(nodes: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    """Of every chunk, from a sealed store's descriptions by path. A store of the first release has none."""
    found: dict[str, str] = {}
    for group, node in nodes.items():
        record = node["attributes"].get(ATTRIBUTE, {}) if node["node_type"] == "group" else {}
        for array, checksums in record.get("checksums", {}).items():
            if (path := f"{group}/{array}") in nodes:
                found.update(zip(chunks.expected_chunks(path, nodes[path]), _split(checksums[_DIGITS:]), strict=False))
    return found


class Contents(NamedTuple):
    """What the files of one array hold."""

    manifest: chunks.Manifest
    checksums: str | None  # as in `Record`; none if a file is missing


def contents_of(url: str, group: str, without: Collection[str] = ()) -> dict[str, Contents]:
    """Of a group's arrays, by name."""
    return _contents(url, group, files.sizes(f"{url}/{group}", without))


def array_contents(url: str, group: str, array: str) -> dict[str, Contents]:
    """The same of one array alone."""
    sizes = files.sizes(f"{url}/{group}/{array}")
    return _contents(url, group, {f"{array}/{name}": size for name, size in sizes.items()})


def _contents(url: str, group: str, sizes: Mapping[str, int]) -> dict[str, Contents]:
    arrays = [name.partition("/")[0] for name in sizes if name.partition("/")[2] == files.METADATA]
    found = files.read_each(f"{url}/{group}", [f"{array}/{files.METADATA}" for array in arrays])
    descriptions = {array: description or b"" for array, description in zip(arrays, found, strict=True)}
    keys = {array: list(chunks.expected_chunks(array, json.loads(each))) for array, each in descriptions.items()}
    whole = [array for array in arrays if all(sizes.get(key, 0) >= chunks.CHECKSUM_BYTES for key in keys[array])]
    # Each chunk ends in its own checksum.
    lengths = {key: sizes[key] for array in whole for key in keys[array]}
    tails = iter(files.read_ends(f"{url}/{group}", lengths, chunks.CHECKSUM_BYTES))
    checksums = {a: _checksum(descriptions[a]) + "".join(next(tails).hex() for _ in keys[a]) for a in whole}
    manifest = chunks.manifest(url, group, sizes) if sizes else {}
    own = {array: {path: manifest[path] for path in [f"{group}/{array}"] if path in manifest} for array in arrays}
    return {array: Contents(own[array], checksums.get(array)) for array in arrays}


def recorded(
    attributes: Mapping[str, Any], fingerprint: Fingerprint, in_blocks: Sequence[str], contents: Mapping[str, Contents]
) -> dict[str, Any]:
    """A group's last `attributes`, with the manifest and the record of its `contents`."""
    checksums = {array: contents[array].checksums or "" for array in sorted(contents)}
    record = Record(fingerprint=fingerprint, in_blocks=list(in_blocks), checksums=checksums, attributes="")
    manifest = {path: entry for array in checksums for path, entry in contents[array].manifest.items()}
    added = {"manifest": manifest, ATTRIBUTE: record.model_dump()}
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
