"""The checks in a store's attributes."""

import re
from collections.abc import Mapping
from itertools import takewhile
from typing import Any

from hydroflow.checks import LEVELS, STAND_IN, Check, warning
from hydroflow.queries.settings import key_names

Groups = Mapping[str, Mapping[Any, Any]]  # the attributes of each stage, in running order
_RELEASED_STAND_IN = re.compile(r"(\w+\..+?) is a stand-in\b")
# The checks of requirements in the stores that do not say what a check is about.
_RELEASED_OF_SCHEME = {
    *("min_flow", "release", "withdrawal", "control_min_flow", "flood_limit", "empty_pool"),
    *("debt_capacity", "debt_cover", "debt_covenant", "contract_volume"),
}
# The impact of a warning that gives none: a doubt about a result, and a note on how a file was read.
_USUAL_IMPACT, _OF_READING = 0.1, 0.01


def ranked_checks(groups: Groups) -> list[tuple[str, Check]]:
    """Each with its stage, the worst first."""
    found = [(stage, check) for stage, attributes in groups.items() for check in _stored_checks(attributes)]
    return sorted(found, key=lambda pair: LEVELS.index(pair[1].level))


def impact_of(check: Check) -> float:
    if check.impact is not None:
        return check.impact
    return _OF_READING if check.name == "input_reading" else _USUAL_IMPACT


def for_a_stranger(stage: str, check: Check) -> str:
    """What a check found, for the front page."""
    text = check.message.removeprefix(f"{stage}: ")
    return without_instructions(
        text[0].upper() + text[1:] if text != check.message and text.partition(" ")[0].isalpha() else text
    )


def without_instructions(text: str) -> str:
    """Up to the first later sentence that tells the study's author which key or command to use."""
    first, *later = re.split(r"(?<=\.) (?=[A-Z`])", text)
    return " ".join([first, *takewhile(_is_plain, later)])


def _is_plain(sentence: str) -> bool:
    return "`" not in sentence and key_names().isdisjoint(re.findall(r"[a-z0-9]+_\w+|(?<=\w\.)[a-z]+", sentence))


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
