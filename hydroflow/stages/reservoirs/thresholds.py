"""The storages whose crossing a run reports."""

from collections.abc import Iterator
from typing import NamedTuple

from hydroflow.errors import at
from hydroflow.stages.reservoirs.section import ReservoirsSection
from hydroflow.stages.reservoirs.storages import storage_in_pool


class Threshold(NamedTuple):
    dam: str
    name: str
    storage: float  # m3

    @property
    def label(self) -> str:
        return f"{self.name} at {self.dam}"


def thresholds_of(section: ReservoirsSection) -> Iterator[Threshold]:
    """Each pool's power level, the levels that the study watches, and the tiers on it that do not vary by date."""
    tiers = [
        (tier.at or name, tier)
        for name, dam in sorted(section.dams.items())
        for tier in (dam.release.tiers if dam.release else ())
        if len(tier.below) == 1
    ]
    for name, dam in section.dams.items():
        if dam.min_power_level:
            yield Threshold(name, "minimum power level", storage_in_pool(dam, dam.min_power_level))
        marks = [*(dam.watch_levels or ()), *(tier.below[0][1] for read, tier in tiers if read == name)]
        with at(f"reservoirs.dams.{name}.watch_levels"):
            found = [Threshold(name, mark, storage_in_pool(dam, mark)) for mark in dict.fromkeys(marks)]
        yield from found
