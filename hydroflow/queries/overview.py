"""A finished run's answer, tables and checks. They lie in its attributes, so no array is opened for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hydroflow.checks import Check
from hydroflow.queries.checks import Groups, ranked_checks
from hydroflow.store import files, shared_stages
from hydroflow.store.lifecycle import ANSWER, finished_place, intact_place, open_finished


class Statement(NamedTuple):
    """One finding of the answer."""

    stage: str
    figure: str
    text: str
    is_doubted: bool  # it rests on a failed check of the model or its data
    label: str = ""  # what the figure is
    headlines: Sequence[Mapping[str, Any]] = ()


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
    owners = shared_stages.owners(url, root)
    groups = {stage: files.attributes(f"{owners.get(stage, url)}/{stage}") for stage in root["stages"]}
    if not (answer := root.get(ANSWER)):  # a point of a sweep, or a store of the first release
        from hydroflow.queries.findings import answer_of

        answer = answer_of(open_finished(url, as_dask=False))
    return Overview(root, groups, dict(answer["titles"]), [Statement(**each) for each in answer["findings"]])
