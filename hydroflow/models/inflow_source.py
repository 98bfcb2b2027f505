"""What a user of flows may ask of them, whichever way they were made."""

from collections.abc import Sequence
from typing import Protocol

from hydroflow.arrays import Arrays, Ints
from hydroflow.calendar import ByMonth, Steps, Timeline
from hydroflow.models.streamflow import Inflows

DONORS_WANTED = (
    "Add `donor_year` to streamflow.traces: the observed year whose weather goes with each trajectory, or with each "
    "of its years."
)


class Flows(Protocol):
    """An ensemble of river flows. It travels to the workers.

    Daily flow at every site is too bulky to pass between stages. A trajectory's `draws` are the few arrays of the
    streamflow stage that settle it. A block is handed its own; where none are given they are drawn or read again.
    """

    @property
    def sites(self) -> tuple[str, ...]: ...

    @property
    def timeline(self) -> Timeline: ...

    @property
    def steps(self) -> Steps:
        """The days or months of `inflows`."""

    @property
    def warming(self) -> ByMonth:
        """Degrees to add to the temperatures that go with these flows."""

    @property
    def donor_years(self) -> Ints:
        """The observed years whose weather may go with a year of flow. Empty if the ensemble names none."""

    def members(self, trajectories: Sequence[int]) -> Ints | None:
        """The position of each trajectory's climate member; None without a projection."""

    def donors(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Ints:
        """(trajectory, year): positions in `donor_years`."""

    def inflows(
        self, trajectories: Sequence[int], draws: Arrays | None = None, *, sites: Ints | None = None
    ) -> Inflows:
        """At the ensemble's own step. With `sites`, those alone are its columns, which costs less."""

    def daily_inflows(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Inflows:
        """By day. A monthly ensemble holds each month's flow for all its days."""
