"""The part of a study that one stage may see. Its fingerprint is made from this, so it can depend on nothing else."""

from collections.abc import Iterable
from typing import Any

from hydroflow.calendar import Timeline
from hydroflow.stagekit.stage import Stage
from hydroflow.study.keys import StudyKeys

SIZE, SITES = "trajectories", "named sites"


class StudyView:
    """A study's seed and years, its stage's own section, and what the stage asks for while it plans.

    A stage may ask for `trajectories`, and for the sections in its `uses` and `reads`. What it never asks for may
    change without its work being done again.
    """

    OWN_KEYS = ("seed", "start_year", "years", "first_month", "store_daily")

    def __init__(self, study: StudyKeys, stage: Stage, asked: Iterable[str] = ()) -> None:
        self.seed, self.start_year, self.years = study.seed, study.start_year, study.years
        self.first_month, self.store_daily = study.timeline.first_month, study.store_daily
        names = (stage.name, *stage.other_sections, *stage.uses, *stage.reads)
        self._stage, self._closed = stage, False
        self._values = {name: study.section(name) for name in names} | {SIZE: study.trajectories}
        sites = (name for _, section in study for name in getattr(section, "named_sites", ()))
        self._values[SITES] = sorted(set(sites))
        self.asked = {stage.name, *(name for name in asked if name in self._values)}

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.start_year, self.years, self.first_month)

    @property
    def trajectories(self) -> int:
        count: int = self._ask(SIZE)
        return count

    def named_sites(self) -> list[str]:
        """The columns of flow that any section names in its `named_sites`."""
        return list(self._ask(SITES))

    def section(self, name: str) -> Any:
        """The section of that name, or None if the study lacks it."""
        if name not in self._values:
            raise LookupError(f"the stage {self._stage.name} looks at [{name}]. Add that to its Stage.reads.")
        return self._ask(name)

    def close(self) -> None:
        """Planning is over: what was not asked for by now stays out of the fingerprint, and so out of sight."""
        self._closed = True

    def seen(self) -> dict[str, Any]:
        """All that the stage has been shown."""
        own = {name: getattr(self, name) for name in self.OWN_KEYS}
        return own | {name: self._values[name] for name in sorted(self.asked)}

    def _ask(self, name: str) -> Any:
        if self._closed and name not in self.asked:
            raise LookupError(f"the stage {self._stage.name} asks for '{name}' too late. Read it in its plan().")
        self.asked.add(name)
        return self._values[name]
