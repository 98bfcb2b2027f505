"""The power equation, for every stage."""

from typing import Any

GRAVITY = 9.81  # m/s2
WATER_DENSITY = 1000.0  # kg/m3
MW_PER_FLOW_AND_HEAD = WATER_DENSITY * GRAVITY / 1e6


def hydropower(flow: Any, head: Any, efficiency: Any) -> Any:
    """Power in MW of `flow` (m3/s) that falls through `head` (m). Takes numbers or arrays."""
    return MW_PER_FLOW_AND_HEAD * efficiency * head * flow
