"""Environmental flows: the minimum flows that follow the river or pass the turbines by, whose cost is reported."""

from collections.abc import Iterator

import pandas as pd

from hydroflow.checks import Check
from hydroflow.models.reservoirs import River
from hydroflow.models.reservoirs.requirements import Requirement
from hydroflow.models.reservoirs.seasons import scheduled
from hydroflow.stages.reservoirs.fields import entries
from hydroflow.stages.reservoirs.section import ReservoirsSection
from hydroflow.stages.shared.environmental import exceedance_check
from hydroflow.stages.shared.flow_rules import exceedance, follows_the_river


def environmental_flows(section: ReservoirsSection, river: River) -> list[Requirement]:
    """None where no dam makes power."""
    found = [
        Requirement("min_flow", name)
        for name, dam in section.dams.items()
        if not dam.turbines_take_min_flow or any(map(follows_the_river, entries(dam.min_flow)))
    ]
    if (point := section.control_point) and any(map(follows_the_river, entries(point.min_flow))):
        found.append(Requirement("control_min_flow", point.at))
    return found if any(dam.plant for dam in river.dams) else []


def exceedance_checks(section: ReservoirsSection, river: River, record: pd.DataFrame) -> Iterator[Check]:
    """The flow that each "Q95" stands for."""
    flows = {f"dams.{dam.name}": (section.dams[dam.name].min_flow, dam.min_flow) for dam in river.dams}
    if section.control_point and river.control_point:
        flows["control_point"] = section.control_point.min_flow, river.control_point.min_flow
    for place, (written, schedule) in flows.items():
        if any(map(exceedance, entries(written))):
            is_monthly = (record.index.day == 1).all()
            yield exceedance_check(f"reservoirs.{place}.min_flow", scheduled(schedule), is_monthly)
