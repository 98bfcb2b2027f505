"""The checks in a store's attributes."""

import re
from collections.abc import Mapping
from typing import Any

from hydroflow.checks import LEVELS, STAND_IN, Check, warning

Groups = Mapping[str, Mapping[Any, Any]]  # the attributes of each stage, in running order
_RELEASED_STAND_IN = re.compile(r"(\w+\..+?) is a stand-in\b")
# The checks of requirements in the stores that do not say what a check is about.
_RELEASED_OF_SCHEME = {
    *("min_flow", "release", "withdrawal", "control_min_flow", "flood_limit", "empty_pool"),
    *("debt_capacity", "debt_cover", "debt_covenant", "contract_volume"),
}


def ranked_checks(groups: Groups) -> list[tuple[str, Check]]:
    """Each with its stage, the worst first."""
    found = [(stage, check) for stage, attributes in groups.items() for check in _stored_checks(attributes)]
    return sorted(found, key=lambda pair: LEVELS.index(pair[1].level))


def stand_in_notice(groups: Groups) -> str:
    """Empty unless an input is made up. Only its check tells so, since a stand-in may have been saved as a file."""
    stages = [stage for stage, group in groups.items() for check in _stored_checks(group) if check.name == STAND_IN]
    if not stages:
        return ""
    *others, last = dict.fromkeys(stages)
    inputs = f"{', '.join(others)} and {last}" if others else last
    return f"This run uses made-up stand-ins for its {inputs} inputs. Its numbers describe no real river or project."


def _stored_checks(attributes: Mapping[Any, Any]) -> list[Check]:
    if "checks" in attributes:
        return [
            Check(**{"about": "scheme" if record["name"] in _RELEASED_OF_SCHEME else "model"} | record)
            for record in attributes["checks"]
        ]
    # The first release stored sentences alone.
    return [warning(STAND_IN if _RELEASED_STAND_IN.match(text) else "warning", text) for text in attributes["warnings"]]
