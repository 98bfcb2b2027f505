"""A finished run's answer, tables and checks. They lie in its attributes, so no array is opened for them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from hydroflow.checks import LEVELS, STAND_IN, Check, warning
from hydroflow.store import borrowing, files
from hydroflow.store.lifecycle import ANSWER, finished_place, intact_place, open_finished

Groups = Mapping[str, Mapping[Any, Any]]  # the attributes of each stage, in running order
_RELEASED_STAND_IN = re.compile(r"(\w+\..+?) is a stand-in\b")


class Statement(NamedTuple):
    """One finding of the answer."""

    stage: str
    figure: str
    text: str
    is_doubted: bool  # it rests on a failed check


@dataclass(frozen=True)
class Overview:
    root: Mapping[str, Any]
    groups: Groups
    titles: Mapping[str, str]  # by stage, in the order of the page
    statements: list[Statement]

    @property
    def checks(self) -> list[tuple[str, Check]]:
        return ranked_checks(self.groups)


def overview_of(store: str, *, just_sealed: bool = False) -> Overview:
    """The chunks are counted first, unless the seal has just done so."""
    url = finished_place(store) if just_sealed else intact_place(store)
    root = files.attributes(url)
    lenders = borrowing.lenders(url, root)
    groups = {stage: files.attributes(f"{lenders.get(stage, url)}/{stage}") for stage in root["stages"]}
    if not (answer := root.get(ANSWER)):  # a point of a sweep, or a store of the first release
        from hydroflow.queries.findings import answer_of

        answer = answer_of(open_finished(url, as_dask=False))
    return Overview(root, groups, dict(answer["titles"]), [Statement(**each) for each in answer["findings"]])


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
        return [Check(**record) for record in attributes["checks"]]
    # The first release stored sentences alone.
    return [warning(STAND_IN if _RELEASED_STAND_IN.match(text) else "warning", text) for text in attributes["warnings"]]
