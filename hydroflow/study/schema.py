"""The whole study: its own keys, and one section for each installed stage."""

from typing import Any

from pydantic import create_model

from hydroflow.stages import all_stages
from hydroflow.study.cluster import ClusterSection
from hydroflow.study.keys import StudyKeys
from hydroflow.study.search import SearchSection


def _with_sections() -> type[StudyKeys]:
    stages = all_stages().values()
    sections = {stage.name: stage.section for stage in stages}
    sections |= {name: section for stage in stages for name, section in stage.other_sections.items()}
    fields: dict[str, Any] = {
        name: (kind | None, None)
        for name, kind in (sections | {"search": SearchSection, "cluster": ClusterSection}).items()
    }
    return create_model("Study", __base__=StudyKeys, __doc__=StudyKeys.__doc__, __module__=__name__, **fields)


Study = _with_sections()
