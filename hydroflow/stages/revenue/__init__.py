"""What the energy of dams, or of the designed plant, earns."""

from collections.abc import Collection, Mapping
from typing import Any

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.revenue.section import RevenueSection
from hydroflow.stages.shared.project_keys import names_designed_plant


def _ignores(keys: Mapping[str, Any], present: Collection[str]) -> Collection[str]:
    if "market" in present:  # that may choose the plant
        return []
    if names_designed_plant(keys):
        return ["reservoirs"]
    return ["design"] if "reservoirs" in present else []


STAGE = Stage(
    "revenue", __name__, RevenueSection, uses=("streamflow", "reservoirs", "design", "market"), ignores=_ignores
)
