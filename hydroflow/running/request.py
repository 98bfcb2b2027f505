"""What a user asked to run, in values small and plain enough to be a Prefect parameter.

The command line imports this module, so its methods import what they need when called.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hydroflow.errors import FailedChecksError, InputError

if TYPE_CHECKING:
    from hydroflow.running.planning import PlannedStudy
    from hydroflow.study.loading import LoadedStudy


@dataclass(frozen=True)
class Request:
    study: str
    out: str | None = None
    data: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    workers: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
    report: bool = True
    strict: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler:
            raise InputError("a scheduler has workers of its own. Give --workers or --scheduler, not both.")
        if self.workers is not None and self.workers < 0:
            raise InputError(f"{self.workers} is not a number of workers. Give 0 or more.", "--workers")

    def load(self) -> "LoadedStudy":
        from hydroflow.store.credentials import masking_errors
        from hydroflow.study.loading import load_study

        with masking_errors():
            return load_study(self.study, self.data, self.overrides)

    def plan(self, spare_seed: int | None = None) -> "PlannedStudy":
        """Read the inputs and fit the models. `spare_seed` serves a study that gives none."""
        from hydroflow.running.planning import plan_study

        return plan_study(self.load(), spare_seed)

    def destination(self, loaded: "LoadedStudy") -> str:
        from hydroflow.store import files

        return files.absolute(self.out or f"{loaded.study.name}.zarr")

    def heed_checks(self, store: str) -> None:
        """Raise `FailedChecksError` if the request is strict and the finished `store` has a failed check."""
        if self.strict:
            from hydroflow.queries.findings import checks_of
            from hydroflow.store.lifecycle import open_finished

            checks = checks_of(open_finished(store))
            if failed := [f"{stage}/{check.name}" for stage, check in checks if check.level == "fail"]:
                raise FailedChecksError(store, list(dict.fromkeys(failed)))
