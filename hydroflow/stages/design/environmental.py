"""The water that a designed plant leaves in the river, and the energy that this costs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import MONTH_LENGTHS, SECONDS_PER_DAY, Steps
from hydroflow.checks import Check
from hydroflow.models.design import Grid
from hydroflow.models.statistics import duration_curve
from hydroflow.stages.design.river import ObservedRiver
from hydroflow.stages.design.section import DesignSection
from hydroflow.stages.shared.environmental import exceedance_check
from hydroflow.stages.shared.flow_rules import exceedance, follows_the_river, monthly_volume, percentage

_MONTH_SECONDS = (MONTH_LENGTHS + np.eye(12)[1] / 4) * SECONDS_PER_DAY  # of a mean year


def unusable_flows(section: DesignSection, record: ObservedRiver) -> list[float]:
    """In m3/s from January. A share counts as nothing here."""
    flows = []
    for month, written in enumerate(_by_month(section)):
        if share := exceedance(written):
            is_monthly_rule = isinstance(section.unusable_flow, list)
            own = record.flow[record.steps.month == month + 1] if is_monthly_rule else record.flow
            flows.append(max(duration_curve(own, np.array(share)).item(), 0.0))
        elif isinstance(written, str):
            flows.append((monthly_volume(written) or 0) / _MONTH_SECONDS[month])
        else:
            flows.append(written)
    return flows


def unusable_shares(section: DesignSection) -> list[float]:
    return [percentage(written) or 0.0 for written in _by_month(section)]


def has_rule(section: DesignSection) -> bool:
    return any(map(follows_the_river, _by_month(section)))


def exceedance_checks(section: DesignSection, grid: Grid, record: ObservedRiver) -> Iterator[Check]:
    if any(months := [bool(exceedance(written)) for written in _by_month(section)]):
        yield exceedance_check("design.unusable_flow", np.array(grid.site.unusable_flow)[months], record.is_monthly)


def lost_energy(grid: Grid, flow: Floats, steps: Steps, annual: Floats) -> Floats:
    """MWh in a mean year by (level, discharge): what the plants would make of all the water, less their `annual`."""
    site = replace(grid.site, unusable_flow=(0.0,) * 12, unusable_share=(0.0,) * 12)
    whole = steps.yearly_total(replace(grid, site=site).power(np.asarray(flow, float), steps.month))
    return np.asarray((np.moveaxis(whole, -1, 0) - annual).mean(axis=0))


def _by_month(section: DesignSection) -> list[float | str]:
    written = section.unusable_flow
    return written if isinstance(written, list) else [written] * 12
