"""The files that a search leaves: studies that run as they are, and a table of every candidate."""

from collections.abc import Sequence

import pandas as pd

from hydroflow.queries.writers import defused
from hydroflow.search.candidates import Candidate, Judge
from hydroflow.search.space import Space
from hydroflow.store import files, searches
from hydroflow.store.credentials import masked
from hydroflow.study.loading import Keys, overridden
from hydroflow.study.toml_writing import toml_text
from hydroflow.wording import with_unit


def point_file(number: int) -> str:
    return f"{searches.FRONT}/point-{number:02}.toml"


def write_studies(folder: str, keys: Keys, space: Space, best: Candidate, front: Sequence[Candidate]) -> None:
    def text(candidate: Candidate) -> bytes:
        study = masked(overridden(keys, space.settings(candidate.point)))
        return toml_text(study, f"`hydroflow optimize` chose {', '.join(space.settings(candidate.point))}.").encode()

    points = {f"{folder}/{point_file(number)}": text(each) for number, each in enumerate(front, 1)}
    files.write(points | {f"{folder}/{searches.BEST_STUDY}": text(best)})
    for name in files.entries(f"{folder}/{searches.FRONT}"):
        if name.startswith("point-") and (earlier := f"{folder}/{searches.FRONT}/{name}") not in points:
            files.remove(earlier)


def write_candidates(folder: str, judge: Judge) -> None:
    """In the order in which they were tried, with their results on the search's own trajectories."""
    space, measured = judge.space, [place for place, each in enumerate(judge.criteria) if not each.is_key]
    names = [with_unit(name, each.unit) for name, each in zip(space.names, space.ranges, strict=True)]
    rows = [
        [
            number,
            *(
                own.value(at) if own.kind == "day" else own.number(at)
                for own, at in zip(space.ranges, each.point, strict=True)
            ),
            *(each.values[place] for place in measured),
            not judge.violation(each),
            defused(masked(each.refusal)),
        ]
        for number, each in enumerate(judge.tried.values(), 1)
    ]
    columns = ["candidate", *names, *(judge.criteria[place].name for place in measured), "meets the limits", "refusal"]
    table = pd.DataFrame(rows, columns=list(map(defused, columns)))
    files.write({f"{folder}/{searches.CANDIDATES}": table.to_csv(index=False, lineterminator="\n").encode()})
