"""The stores whose work a run may take."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from hydroflow.errors import InputError
from hydroflow.store import files, lifecycle, replacing
from hydroflow.store.work import Fingerprint, Work

_CHANGES = {
    "code": "hydroflow's code or packages differ",
    "study": "the seed or the years differ",
    "keys": "its keys differ",
    "inputs": "an input differs",
    "uses": "a stage that it uses differs",
}


@dataclass
class Earlier:
    """Stores to reuse, the likeliest first. None is ever written to."""

    urls: list[str] = field(default_factory=list)
    linked: set[str] = field(default_factory=set)  # those that may share their files with the new store
    verified: set[tuple[str, str]] = field(default_factory=set)

    def __bool__(self) -> bool:
        return bool(self.urls)

    @property
    def seed(self) -> int | None:
        """A study without a seed of its own takes this one, or nothing would fit."""
        seed = files.attributes(self.urls[0]).get("seed") if self.urls else None
        return seed if isinstance(seed, int) else None

    def work(self, stage: str) -> Iterator[Work]:
        return filter(None, (Work.of(url, stage) for url in self.urls))

    def fitting(self, stage: str, fingerprint: Fingerprint, any_size: bool = False) -> Iterator[Work]:
        """The stored work that has this fingerprint, or with `any_size` would have it but for the ensemble's size."""
        for work in self.work(stage):
            theirs = work.record.fingerprint
            if theirs.any_size == fingerprint.any_size if any_size else theirs.whole == fingerprint.whole:
                yield work

    def why_not(self, stage: str, fingerprint: Fingerprint) -> str:
        """Why a stage could not be taken whole."""
        if not (work := next(self.work(stage), None)):
            held = files.attributes(f"{self.urls[0]}/{stage}")
            if held.get("state") != "complete":
                return "that store has not finished it" if held else "that store lacks it"
            return "its record is damaged" if "fingerprint" in held else "that store is from an earlier release"
        theirs = work.record.fingerprint
        changed = (words for part, words in _CHANGES.items() if theirs.parts.get(part) != fingerprint.parts[part])
        return next(changed, "it is damaged" if theirs.whole == fingerprint.whole else "the ensemble's size differs")


def stores_to_reuse(location: str | None, out: str = "") -> Earlier:
    """The store at `location`, finished or not, for a run that writes `out`. A schedule's `latest` names one."""
    if location is None:
        return Earlier()
    url = lifecycle.place_of(location)
    if out.startswith(f"{url}/"):
        raise InputError("this lies inside the store to reuse, which must not change. Choose another --out.", out)
    attributes: dict[str, Any] = files.attributes(url)
    if url == out:  # one that is unfinished is resumed, and one that is absent is begun
        return Earlier([url], {url}) if attributes.get("state") == "complete" else Earlier()
    if not replacing.is_store(attributes):
        raise InputError("no hydroflow store is here. Give the --out of an earlier run.", f"--reuse {location}")
    return Earlier([url])
