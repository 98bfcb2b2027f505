"""A `ReleaseRule` on one day, in the precision of its arguments. Simulating and learning both run it."""

from typing import Any

from hydroflow.models.reservoirs.routing.rows import clip
from hydroflow.models.reservoirs.routing.state import ONE, ZERO, step


@step
def remembered(mean: Any, today: Any, weight: Any) -> Any:
    """A running mean, such as recent inflow or wetness, a day later."""
    return mean + (today - mean) * weight


@step
def flow_due(flow: Any, hedged: Any, spare: Any, per_taper: Any) -> Any:
    """The scheduled flow, less hedging, and tapered where the `spare` storage above the target is negative."""
    return flow * (hedged * clip(ONE + spare * per_taper, ZERO, ONE))


@step
def planned_release(
    due: Any,
    inflow_share: Any,
    recent_inflow: Any,
    wetness_share: Any,
    wetness: Any,
    spare: Any,
    approach: Any,
    least: Any,
    most: Any,
) -> Any:
    follows_inflow = inflow_share * recent_inflow + wetness_share * wetness
    return clip(due + follows_inflow + max(spare, ZERO) * approach, least, most)
