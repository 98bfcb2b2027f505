"""What a river's dams are asked to deliver or to stay under. The mass balance counts the failures of each."""

import math
from typing import Literal, NamedTuple

from hydroflow.models.reservoirs.river import River
from hydroflow.models.reservoirs.seasons import ever_flows

Kind = Literal["min_flow", "release", "withdrawal", "control_min_flow", "flood_limit"]
_WORDS: dict[Kind, str] = {
    "min_flow": "minimum flow",
    "release": "scheduled release",
    "withdrawal": "withdrawal",
    "control_min_flow": "control point's minimum flow",
    "flood_limit": "flood limit",
}


class Requirement(NamedTuple):
    kind: Kind
    dam: str
    name: str = ""  # of a withdrawal

    @property
    def label(self) -> str:
        return _WORDS[self.kind] + f" '{self.name}'" * bool(self.name) + f" at {self.dam}"


def requirements_of(river: River) -> list[Requirement]:
    """In the order in which results hold them."""
    found = []
    for dam in river.dams:
        if ever_flows(dam.min_flow) or ever_flows(dam.min_flow_share):
            found.append(Requirement("min_flow", dam.name))
        if dam.pool and (rule := dam.pool.release) and (rule.demand is None or ever_flows(rule.demand)):
            found.append(Requirement("release", dam.name))
        found += [Requirement("withdrawal", dam.name, withdrawal.name) for withdrawal in dam.withdrawals]
    if point := river.control_point:
        if ever_flows(point.min_flow):
            found.append(Requirement("control_min_flow", point.at))
        if math.isfinite(point.flood_limit):
            found.append(Requirement("flood_limit", point.at))
    return found
