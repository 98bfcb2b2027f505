"""The checks in a store's attributes."""

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

from hydroflow.checks import LEVELS, STAND_IN, Check, warning
from hydroflow.queries.settings import key_names, plain_name
from hydroflow.wording import capitalised, in_words

Groups = Mapping[str, Mapping[Any, Any]]  # the attributes of each stage, in running order
_RELEASED_STAND_IN = re.compile(r"(\w+\..+?) is a stand-in\b")
# The checks of requirements in the stores that do not say what a check is about.
_RELEASED_OF_SCHEME = {
    *("min_flow", "release", "withdrawal", "control_min_flow", "flood_limit", "empty_pool"),
    *("debt_capacity", "debt_cover", "debt_covenant", "contract_volume"),
}
# The impact of a warning that gives none: a doubt about a result, and a note on how a file was read.
_USUAL_IMPACT, _OF_READING = 0.1, 0.01
_FEWEST_WARNINGS, _MOST_WARNINGS = 4, 7  # on the front page
_GREAT_IMPACT = 0.2  # a warning with this much is shown beyond the fewest
_FILE_AND_KEY = re.compile(r"^(?:.*?[/\\])??([^/\\]+?)/? \([a-z_]+\.[^()]+\)(?=: )")  # as `Inputs.place` writes them
_QUOTED_OR_KEY = re.compile(r"(?<!\w)'[^']*'|“[^”]*”|(?<![\w./-])(?P<key>[a-z]\w*(?:\.\w+)*)")


def ranked_checks(groups: Groups) -> list[tuple[str, Check]]:
    """Each with its stage, the worst first."""
    found = [(stage, check) for stage, attributes in groups.items() for check in _stored_checks(attributes)]
    return sorted(found, key=lambda pair: LEVELS.index(pair[1].level))


def impact_of(check: Check) -> float:
    if check.impact is not None:
        return check.impact
    return _OF_READING if check.name == "input_reading" else _USUAL_IMPACT


def leading_doubts(warnings: Sequence[Check]) -> list[int]:
    """The places of the doubts for the front page, among `warnings` that are in order of their impact."""
    doubts = [
        place
        for place, check in enumerate(warnings)
        if check.about == "model" and check.name != STAND_IN and impact_of(check) >= _OF_READING
    ]
    great = sum(impact_of(warnings[place]) >= _GREAT_IMPACT for place in doubts)
    return doubts[: min(max(great, _FEWEST_WARNINGS), _MOST_WARNINGS)]


def for_the_front_page(raised: Sequence[tuple[Any, ...]]) -> dict[str, list[tuple[Any, ...]]]:
    """Each of `raised` starts with a stage and a check. Its warnings are in order of their impact."""
    warned = [each for each in raised if each[1].level == "warn"]
    return {
        "failed": [each for each in raised if each[1].casts_doubt],
        "missed": [each for each in raised if each[1].is_missed_requirement],
        "at_risk": [each for each in warned if each[1].about == "scheme"],
        "leading": [warned[place] for place in leading_doubts([each[1] for each in warned])],
    }


def for_a_stranger(stage: str, check: Check) -> str:
    """What a check found, for the front page: a file goes by its name alone, and a key of the study by plain words."""
    section, _, rest = check.message.partition(": ")
    text = rest if section == stage or section in key_names() else check.message
    text, files = _FILE_AND_KEY.subn(r"\1", without_instructions(text))
    text = _QUOTED_OR_KEY.sub(_plain_key, text)
    first = text.partition(" ")[0]
    may_be_a_name = files or not first.isalpha() or check.message.startswith(f"{first} ")  # which keeps its case
    return text if may_be_a_name else capitalised(text)


def _plain_key(match: re.Match[str]) -> str:
    parts = (match["key"] or "").split(".")
    is_key = {parts[0], parts[-1]} <= key_names() and (len(parts) > 1 or "_" in parts[0])
    return plain_name(match[0]) if is_key else match[0]


def without_instructions(text: str) -> str:
    """Up to the first later sentence that tells the study's author which key or command to use."""
    first, *later = re.split(r"(?<=\.) (?=[A-Z`])", text)
    return " ".join([first, *takewhile(_is_plain, later)])


def _is_plain(sentence: str) -> bool:
    named = re.findall(r"[a-z0-9]+_\w+|(?<=\w\.)[a-z]+|\w+(?= = )", sentence)
    return "`" not in sentence and key_names().isdisjoint(named)


def stand_in_notice(groups: Groups) -> str:
    """Empty unless an input is made up. Only its check tells so, since a stand-in may have been saved as a file."""
    stages = [stage for stage, group in groups.items() for check in _stored_checks(group) if check.name == STAND_IN]
    if not stages:
        return ""
    inputs = in_words(list(dict.fromkeys(stages)))
    return f"This run uses made-up stand-ins for its {inputs} inputs. Its numbers describe no real river or project."


def _stored_checks(attributes: Mapping[Any, Any]) -> list[Check]:
    if "checks" in attributes:
        return [
            Check(**{"about": "scheme" if record["name"] in _RELEASED_OF_SCHEME else "model"} | record)
            for record in attributes["checks"]
        ]
    # The first release stored sentences alone.
    return [warning(STAND_IN if _RELEASED_STAND_IN.match(text) else "warning", text) for text in attributes["warnings"]]
