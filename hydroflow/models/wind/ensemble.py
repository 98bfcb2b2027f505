"""A fitted model on a study's years: all that a later stage needs to rebuild any trajectory."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from hydroflow.arrays import Floats
from hydroflow.calendar import Timeline
from hydroflow.models.wind.fitting import WindModel
from hydroflow.models.wind.generation import WindGenerator
from hydroflow.seeds import stream


@dataclass(frozen=True)
class WindEnsemble:
    model: WindModel
    timeline: Timeline
    seed: int

    def capacity_factors(self, trajectories: Sequence[int]) -> Floats:
        """(trajectory, hour) in float32, between 0 and 1."""
        generators = [(stream(self.seed, "wind days", i), stream(self.seed, "wind hours", i)) for i in trajectories]
        return self._generator.capacity_factors(generators)

    @cached_property
    def _generator(self) -> WindGenerator:
        return WindGenerator(self.model, self.timeline.days)
