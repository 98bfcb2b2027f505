"""What a user asked to run. From the command line, its values are small and plain enough to be Prefect parameters.

The command line imports this module, so its methods import what they need when called.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeAlias

from hydroflow.errors import FailedChecksError, InputError
from hydroflow.paths import file_name

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy.cluster import Cluster

    from hydroflow.engine.planning import PlannedStudy
    from hydroflow.study.loading import LoadedStudy

Scheduler: TypeAlias = "str | Client | Cluster"  # an address, or the user's own object, which is left open


@dataclass(frozen=True)
class Request:
    study: str | Mapping[str, Any]  # a path, a catalog name, or the keys themselves
    out: str | None = None
    data: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    workers: int | None = None
    scheduler: "Scheduler | None" = None
    overwrite: bool = False
    report: bool = True
    strict: bool = field(default=False, kw_only=True)
    reuse: str | None = field(default=None, kw_only=True)  # a store whose work may be taken

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler not in (None, ""):
            raise InputError("a scheduler has workers of its own. Give --workers or --scheduler, not both.")
        if self.workers is not None and self.workers < 0:
            raise InputError(f"{self.workers} is not a number of workers. Give 0 or more.", "--workers")

    @property
    def label(self) -> str:
        """How messages name the study."""
        from hydroflow.study.loading import label_of

        return label_of(self.study)

    def parameters(self) -> dict[str, Any]:
        """The fields by name. Unlike `asdict`, this copies no table and no client."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def load(self) -> "LoadedStudy":
        from hydroflow.store.credentials import masking_errors
        from hydroflow.study.loading import load_study

        with masking_errors():
            return load_study(self.study, self.data, self.overrides)

    def plan(self, spare_seed: int | None = None) -> "PlannedStudy":
        """Read the inputs and fit the models. `spare_seed` serves a study that gives none."""
        from hydroflow.engine.planning import plan_study
        from hydroflow.engine.reusing import stores_to_reuse

        loaded = self.load()
        return plan_study(loaded, spare_seed, stores_to_reuse(self.reuse))

    def destination(self, loaded: "LoadedStudy") -> str:
        from hydroflow.store import files

        return files.absolute(self.out or f"{file_name(loaded.study.name)}.zarr")

    def target(self, loaded: "LoadedStudy | None" = None) -> "Target":
        """Load the study, and refuse an `out` that it may not write. Nothing has been started by then."""
        from hydroflow.store import lifecycle

        loaded = loaded or self.load()
        url = self.destination(loaded)
        return Target(self, loaded, url, lifecycle.unfinished_work(url, self.overwrite))

    def raise_if_checks_failed(self, store: str) -> None:
        """Raise `FailedChecksError` if the request is strict and the finished result has a failed check."""
        if self.strict:
            from hydroflow.queries.overview import overview_of
            from hydroflow.store.kept import is_kept, open_kept
            from hydroflow.store.searches import BEST_STORE, read_search
            from hydroflow.store.sweeps import stores_of

            if is_kept(store):
                if failed := [each["name"] for each in open_kept(store).attrs["checks"] if each["level"] == "fail"]:
                    raise FailedChecksError(store, failed)
                return
            if (search := read_search(store)) and not search.keeps_limits:
                raise FailedChecksError(store, ["search/limits"])
            urls = [f"{store}/{BEST_STORE}"] if search else stores_of(store)
            checks = [check for url in urls for check in overview_of(url).checks]
            if failed := [f"{stage}/{check.name}" for stage, check in checks if check.level == "fail"]:
                raise FailedChecksError(store, list(dict.fromkeys(failed)))


@dataclass(frozen=True)
class Target:
    """A request's study, and the place of its store."""

    request: Request
    loaded: "LoadedStudy"
    url: str
    unfinished: Mapping[str, Any]  # the root's attributes, if this resumes a run
