"""The `[calibration]` section."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, StrictStr, model_validator

from hydroflow.study.fields import FALSE_DROPS_ONE, Count, Section, YearSpan

Bound = StrictInt | StrictFloat | StrictStr
Weight = Annotated[float, Field(strict=True, ge=0)]


class ParameterSection(Section):
    """One value to fit."""

    keys: Annotated[list[str], Field(min_length=1), BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
    """The dotted key that takes the value, or a list of them: of `[reservoirs]`, or a grid limit in `[oversupply]`."""
    between: tuple[Bound, Bound]
    """The lowest and the highest value, written as the key is. Between two integers the value is an integer. An
    `operating_curve` gets twelve monthly storages between two storages. For `flood_curves` the value is the last
    curve's runoff, and the others keep their proportions to it."""
    left_open: Annotated[bool, Field(strict=True)] = False
    """Whether the parameter sets spread evenly between the bounds, as far as the other values can make up for it."""


class WeightsSection(Section):
    """What each kind of observation in `[replay]` counts for in the misfit."""

    outflow: Weight = 1.0
    """On 1 - NSE of daily outflow, pooled over the dams."""
    spill: Weight = 1.0
    """On 1 - NSE of daily spill."""
    hydro: Weight = 1.0
    """On 1 - NSE of monthly hydro output."""
    storage: Weight = 0.5
    """On 1 - NSE of storage or level, averaged over the dams."""
    curtailment: Weight = 0.1
    """On the mean square of the logarithm of simulated over reported curtailment."""
    timing: Weight = 0.1
    """On the squared errors of curtailment in the reported periods, as a share of the squares of what was reported."""
    exports: Weight = 0.05
    """On 1 - NSE of exports in the hours of curtailment."""


class FittedSection(Section):
    """The record of a fit, which `hydroflow calibrate` writes. Without it no year counts as fitted or held out."""

    years: YearSpan
    """The first and last calendar year that the fit saw."""
    checksums: Annotated[list[tuple[str, str]], Field(min_length=1)]
    """Each fitted key with a checksum of its value, which shows whether it has been changed since."""
    other_sets: list[dict[str, Any]] = Field(default_factory=list)
    """The parameter sets besides the study's own values, each as values by dotted key."""


class CalibrationSection(Section):
    """What `hydroflow calibrate` fits, and the record of that fit."""

    fit_years: YearSpan
    """The first and last calendar year to fit. The other years that `[replay]` scores are held out."""
    parameters: Annotated[dict[str, ParameterSection], FALSE_DROPS_ONE] = Field(default_factory=dict)
    """Values to fit between bounds, each by a name of your choice. `name = false` drops an inherited one."""
    learn: list[str] = Field(default_factory=list)
    """Dams whose whole release rule and losses are fitted to their observed outflow and storage."""
    sets: Annotated[Count, Field(le=256)] = 1
    """How many parameter sets to keep that the record cannot tell apart. A run spreads its trajectories over them."""
    weights: WeightsSection = WeightsSection()
    """The weights of the observations in fitting `parameters`."""
    generations: Annotated[Count, Field(le=10_000)] = 60
    """The most rounds of the search for `parameters`. Each replays the fitted years up to four times for each."""
    fitted: FittedSection | None = None
    """Written by `hydroflow calibrate`, not by hand."""

    @model_validator(mode="after")
    def _has_something_to_fit(self) -> Self:
        if not (self.parameters or self.learn or self.fitted):
            raise ValueError("there is nothing to fit. Name dams in `learn`, or add `parameters`.")
        if len(set(self.learn)) < len(self.learn):
            raise ValueError("`learn` names a dam twice. Give each once.")
        return self
