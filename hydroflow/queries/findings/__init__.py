"""A run's answers in plain sentences, for the report's first page and the terminal."""

from collections.abc import Callable, Iterator

import xarray as xr

from hydroflow.queries.findings import investment, oversupply, water
from hydroflow.queries.findings.finding import Finding, Study
from hydroflow.queries.findings.limits import limits, stand_in_notice, warnings_of

__all__ = ["Finding", "findings", "limits", "stand_in_notice", "warnings_of"]

# Decisions first, then what they rest on.
_WRITERS: dict[str, Callable[[xr.Dataset, Study], Iterator[Finding]]] = {
    "oversupply": oversupply.oversupply,
    "options": investment.options,
    "feasibility": investment.feasibility,
    "design": investment.design,
    "lcoe": investment.lcoe,
    "climate": water.climate,
    "replay": water.replay,
    "reservoirs": water.reservoirs,
    "streamflow": water.streamflow,
}
_BACKGROUND = ("reservoirs", "streamflow")
_ENOUGH = 3


def findings(tree: xr.DataTree) -> list[tuple[str, Finding]]:
    """Each with its stage. The water itself is described only where there is little else to say."""
    found: list[tuple[str, Finding]] = []
    for stage, write in _WRITERS.items():
        if stage not in tree.children or (stage in _BACKGROUND and len(found) >= _ENOUGH):
            continue
        try:
            found += [(stage, finding) for finding in write(tree.children[stage].to_dataset(), tree.attrs["study"])]
        except Exception as error:  # a sentence must not cost a finished run
            text = f"The {stage} results could not be put in words ({error!r}). See their tables."
            found.append((stage, Finding("See the tables", text)))
    return found
