"""The `[wind]` section."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hydroflow.study.fields import Count, Power, Section
from hydroflow.study.source import Source


class WindSection(Section):
    """Synthetic hourly wind output, as a share of installed capacity."""

    record: Source
    """Hourly wind output: a time column and one column of power. Name it in `columns` if the file has more."""
    capacity: Source | None = None
    """The capacity installed during the record, by year, month or day. Between regular dates such as the ends of
    years it grows in a straight line, and at irregular ones it steps."""
    nameplate: Power | None = None
    """The installed capacity, such as "300 MW", if it never changed during the record. It replaces `capacity`."""
    form: Literal["normal-score", "log"] = "normal-score"
    """The distribution of output: "normal-score" keeps each month's observed one, and "log" makes it lognormal."""
    exclude: list[tuple[date, date]] = Field(default_factory=list)
    """Periods to leave out of the fit, such as those of curtailment, each as [first day, last day]."""
    hourly_trajectories: Annotated[Count, Field(le=20)] = 3
    """How many of the first trajectories are stored hour by hour."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.capacity is None) == (self.nameplate is None):
            raise ValueError('give either capacity, a table by month, or a constant nameplate such as "300 MW".')
        if self.nameplate == 0:
            raise ValueError("the nameplate is zero. Give the capacity that was installed during the record.")
        for first, last in self.exclude:
            if first > last:
                raise ValueError(f"an excluded period ends before it starts. Write [{last}, {first}].")
        return self
