"""Reading every file of a finished store, to find what is damaged."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from hydroflow.store import files, shared_stages, sweeps
from hydroflow.store.chunks import CHECKSUM_BYTES, expected_chunks, flaw
from hydroflow.store.lifecycle import finished_place
from hydroflow.store.work import recorded_checksums

_READERS = 4


@dataclass(frozen=True)
class Verdict:
    url: str
    arrays: int
    chunks: int
    problems: list[str]


def stores_under(location: str) -> list[str]:
    """Those that hold the results at `location`: a store or a sweep's points, and any that they share with."""
    urls = list(map(finished_place, sweeps.stores_of(location)))
    owners = (lender for url in urls for lender in shared_stages.owners(url, files.attributes(url)).values())
    return list(dict.fromkeys([*urls, *owners]))


def verify(location: str) -> Verdict:
    """Hold each chunk against its own checksum, and it and each description against what the store was sealed with."""
    url = finished_place(location)
    root = files.read_json(f"{url}/{files.METADATA}")
    nodes = (root.get("consolidated_metadata") or {}).get("metadata", {})
    arrays = {path: node for path, node in nodes.items() if node["node_type"] == "array"}
    keys = [key for path, node in arrays.items() for key in expected_chunks(path, node)]
    recorded = recorded_checksums(nodes)
    with ThreadPoolExecutor(_READERS) as pool:
        flaws = list(pool.map(lambda key: _flaw(files.read(f"{url}/{key}"), recorded.get(key)), keys))
    problems = [
        *(f"{path} is not in {files.METADATA}" for path in root["attributes"]["manifest"] if path not in arrays),
        *_altered_descriptions(url, nodes),
        *(f"{key} is {problem}" for key, problem in zip(keys, flaws, strict=True) if problem),
    ]
    return Verdict(url, len(arrays), len(keys), problems)


def _flaw(content: bytes | None, recorded: str | None) -> str | None:
    is_foreign = content and recorded and content[-CHECKSUM_BYTES:].hex() != recorded
    return flaw(content) or ("not the chunk that this run wrote" if is_foreign else None)


def _altered_descriptions(url: str, nodes: Mapping[str, Any]) -> Iterator[str]:
    for path, sealed in nodes.items():
        found = files.read_json(f"{url}/{path}/{files.METADATA}")
        if any(found.get(key) != value for key, value in sealed.items() if key != "consolidated_metadata"):
            yield f"{path}/{files.METADATA} is {'altered' if found else 'missing or unreadable'}"
