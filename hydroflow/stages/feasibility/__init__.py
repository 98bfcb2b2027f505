"""Whether a project pays, from what several sources say of its inputs."""

from collections.abc import Collection, Mapping
from typing import Any

from hydroflow.stagekit.stage import Stage
from hydroflow.stages.feasibility.section import FeasibilitySection, takes_revenue


def _ignores(keys: Mapping[str, Any], present: Collection[str]) -> Collection[str]:
    return ["revenue"] * (not takes_revenue(keys)) + ["reservoirs"] * (keys.get("energy") != "reservoirs")


_USES = ("streamflow", "reservoirs", "design", "revenue")
STAGE = Stage("feasibility", __name__, FeasibilitySection, uses=_USES, ignores=_ignores)
