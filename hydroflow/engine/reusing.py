"""The stores whose work a run may take."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from hydroflow.errors import InputError
from hydroflow.store import files, lifecycle, replacing, shared_stages, sweeps
from hydroflow.store.work import Fingerprint, StoredStage

_CHANGES = {
    "code": "hydroflow's code or packages differ",
    "study": "the seed, the years or store_daily differ",
    "keys": "its keys differ",
    "inputs": "an input differs",
    "uses": "a stage that it uses differs",
}


@dataclass
class ReusableStores:
    """Stores to reuse, the likeliest first. None is ever written to."""

    urls: list[str] = field(default_factory=list)
    linked: set[str] = field(default_factory=set)  # those that may share their files with the new store
    verified: set[tuple[str, str]] = field(default_factory=set)
    owners: set[str] = field(default_factory=set)  # a sweep's finished points, whose stages need no copy
    _found: dict[str, dict[str, StoredStage | None]] = field(default_factory=dict)  # by store and stage

    def __bool__(self) -> bool:
        return bool(self.urls)

    @property
    def seed(self) -> int | None:
        """A study without a seed of its own takes this one, or nothing would fit."""
        seeds = (files.attributes(url).get("seed") for url in self.urls)
        return next((seed for seed in seeds if isinstance(seed, int)), None)

    def work(self, stage: str) -> Iterator[StoredStage]:
        for url in self.urls:
            if stage not in (found := self._found.setdefault(url, {})):
                found[stage] = StoredStage.of(url, stage)
            if work := found[stage]:
                yield work

    def settle(self, url: str, shares: bool) -> None:
        """A point of the sweep has been tried. What it stored may serve the next, even if it failed."""
        self._found.pop(url, None)
        self.urls = list(dict.fromkeys([url, *self.urls]))
        self.linked.add(url)
        if shares:
            self.owners.add(url)

    def held_elsewhere(self, fingerprints: Mapping[str, Fingerprint]) -> dict[str, str]:
        """By stage, the name of a finished point that holds it."""
        works = (work for stage, each in fingerprints.items() for work in self.fitting(stage, each))
        return {work.group: work.url.rpartition("/")[2] for work in works if work.url in self.owners}

    def fitting(self, stage: str, fingerprint: Fingerprint, any_size: bool = False) -> Iterator[StoredStage]:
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


def stores_to_reuse(location: str | None, out: str = "") -> ReusableStores:
    """The store at `location`, finished or not, for a run that writes `out`. A schedule's `latest` names one.

    A sweep's folder stands for the stores of its points.
    """
    if location is None:
        return ReusableStores()
    url = lifecycle.place_of(location)
    if out.startswith(f"{url}/"):
        raise InputError("this lies inside the store to reuse, which must not change. Choose another --out.", out)
    attributes: dict[str, Any] = files.attributes(url)
    if url == out:  # one that is unfinished is resumed, and one that is absent is begun
        return ReusableStores([url], {url}) if attributes.get("state") == "complete" else ReusableStores()
    if sweeps.is_sweep(url):
        return ReusableStores([f"{url}/{point.store}" for point in sweeps.read_record(url).points])
    if not replacing.is_store(attributes):
        raise InputError("no hydroflow store is here. Give the --out of an earlier run.", f"--reuse {location}")
    return ReusableStores(list(dict.fromkeys([url, *shared_stages.owners(url, attributes).values()])))
