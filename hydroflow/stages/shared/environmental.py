"""What is said of an environmental flow, at a dam or at a designed plant."""

from hydroflow.arrays import Floats
from hydroflow.checks import Check, judged
from hydroflow.stagekit.findings import SHARE, Finding, Headline, span
from hydroflow.wording import amount


def exceedance_check(key: str, flows: Floats, is_monthly: bool) -> Check:
    """The `flows` in m3/s that the "Q95" at `key` stands for."""
    return judged(
        "exceedance_flow",
        "warn" if is_monthly else "pass",
        f"{key} comes to {span(flows, lambda flow: amount(flow, 'm3 s-1'))} on the record's natural flow.",
        "The record is monthly, and a rule meant for days is usually lower. Give a daily record, or the flow.",
        key=key,
        least=flows.min(),
        most=flows.max(),
    )


def cost_finding(lost: float, made: float, when: str, maker: str) -> Finding:
    """From the MWh that the rule costs, and those that are still made."""
    cost = Headline("environmental_cost", "energy lost to the environmental flow", lost, "MWh", when, "lower")
    of_all, name = lost / (made + lost) if made + lost else 0, "share of the energy lost to the environmental flow"
    share = Headline("environmental_share", name, of_all, SHARE, when, "lower")
    note = f"That is {share} of what the {maker} would make without it."
    if lost <= 0:
        note = (
            f"Below zero is a gain: the {maker} would make less without it."
            if lost
            else "It costs the turbines nothing."
        )
    return Finding.of(cost, note=note, quoted=[share])
