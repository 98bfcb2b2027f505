"""Whether a learned rule still follows its dam at the end of the fitted years."""

from collections.abc import Iterator, Sequence

import numpy as np

from hydroflow.calendar import year_of
from hydroflow.checks import Check, judged
from hydroflow.models.skill import nse
from hydroflow.stagekit.findings import years
from hydroflow.stages.replay.checks import FITTED, efficiency
from hydroflow.stages.replay.history import Replayed
from hydroflow.stages.replay.scores import Scoring
from hydroflow.wording import percent

RECENT_YEARS, POOR_NSE = 5, 0.5  # docs/validation/dams.md has what they flag


def recent_storage_checks(scoring: Scoring, replayed: Replayed, dams: Sequence[str]) -> Iterator[Check]:
    """For each of the `dams`, on the last fitted years in which its pool was observed."""
    for dam in dams:
        seen = next((each for each in scoring.observations if each.term == "storage" and dam in each.dams), None)
        if seen is None:
            continue
        observed = year_of(seen.paired(replayed, scoring.periods.get(FITTED, ())).dates)
        recent = np.unique(observed)[-RECENT_YEARS:].tolist()
        pair = seen.paired(replayed, recent)
        if np.isnan(score := nse(*seen.in_storage(pair)[:2])):
            continue
        error, is_poor = seen.storage_error(pair), score < POOR_NSE
        yield (
            judged(
                "learned_storage",
                "warn" if is_poor else "pass",
                f"The learned rule of {dam} follows recent storage{' poorly' * is_poor}: in {years(recent)} its NSE is"
                f" {efficiency(score)}, and its error is {percent(error)} of full storage.",
                "A small error means only that the pool hardly moves. A large one may mean that the operation has"
                " changed: fit to the years since, or write the rule.",
                dam=dam,
                nse=score,
                error=error,
            ).affecting(impact=error)
        )
