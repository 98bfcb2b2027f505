"""The `[calibration]` section."""

from typing import Annotated

from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, StrictStr

from hydroflow.study.fields import Count, Section, YearSpan

Bound = StrictInt | StrictFloat | StrictStr
Weight = Annotated[float, Field(strict=True, ge=0)]


class ParameterSection(Section):
    """One value to fit."""

    keys: Annotated[list[str], Field(min_length=1), BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
    """The dotted key that takes the value, or a list of them: of `[reservoirs]`, or a grid limit in `[oversupply]`."""
    between: tuple[Bound, Bound]
    """The lowest and the highest value, written as the key is. Between two integers the value is an integer."""


class WeightsSection(Section):
    """What each kind of observation in `[replay]` counts for in the misfit."""

    outflow: Weight = 1.0
    """On 1 - NSE of daily outflow, pooled over the dams."""
    spill: Weight = 1.0
    """On 1 - NSE of daily spill."""
    hydro: Weight = 1.0
    """On 1 - NSE of monthly hydro output."""
    curtailment: Weight = 0.1
    """On the mean square of the logarithm of simulated over reported curtailment."""


class CalibrationSection(Section):
    """What `hydroflow calibrate` fits. A run uses it only to score fitted and held-out years apart."""

    fit_years: YearSpan
    """The first and last calendar year to fit. The other years that `[replay]` scores are held out."""
    parameters: Annotated[dict[str, ParameterSection], Field(min_length=1)]
    """By a name of your choice."""
    weights: WeightsSection = WeightsSection()
    """The weights of the observations."""
    generations: Annotated[Count, Field(le=10_000)] = 60
    """The length of the search. Each generation replays the fitted years four times for every parameter."""
