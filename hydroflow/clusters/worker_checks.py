"""What the workers of someone else's cluster must show before any work, and the packages that they work with.

The probes are inner functions, which Dask sends whole: a worker may have another hydroflow, or none. Such a function
can crash a process of another Python, so Dask itself is asked about that first.
"""

import importlib.metadata
import platform
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from dask.task_spec import Task

from hydroflow.checks import Check, warning
from hydroflow.clusters import installed_code
from hydroflow.errors import HydroflowError, InputError
from hydroflow.store import files
from hydroflow.store.credentials import masked

if TYPE_CHECKING:
    from distributed import Client, Future

Packages = dict[str, str]  # versions, by name
NUMERICAL_PACKAGES = ("numpy", "scipy", "pandas", "numba", "dask", "xarray", "zarr")
ATTRIBUTE = "worker_packages"


def examine(client: "Client", url: str, result: "Callable[[Future[Any]], Any]", added: Sequence[str] = ()) -> str:
    """Refuse a cluster that cannot do its part in the store at `url`. Returns a warning, if one is due.

    `result` waits for a task. `added` names the packages of the study's stages.
    """
    wanted, run = installed_code.description(added), files.attributes(url)["run"]

    def installed() -> str:
        try:
            from hydroflow.version import __version__ as theirs
        except ImportError:
            return "no hydroflow"
        try:
            from hydroflow.clusters.installed_code import description
        except ImportError:
            return f"hydroflow {theirs} (older code)"
        return description(added)

    def probe() -> tuple[str, str, dict[str, str]]:
        if installed() != wanted:
            return installed(), "", {}
        from hydroflow.clusters import worker_checks

        return wanted, worker_checks.obstacle(url, run), worker_checks.packages()

    def first_probe() -> Any:
        from distributed import get_worker

        return {get_worker().address: probe()}

    def answer_to(function: Callable[[], Any]) -> Any:
        future = client.submit(function, pure=False)
        try:
            return result(future)
        finally:
            future.release()

    require_same_python(client)
    _require_version("the scheduler", client.run_on_scheduler(installed), wanted)
    answer_to(platform.python_version)  # it is sent by name. An adaptive cluster starts no worker until it has a task.
    require_same_python(client)
    answers = answer_to(first_probe) | client.run(probe, on_error="ignore")  # a worker may leave at any time
    for address, (version, problem, _) in answers.items():
        _require_version(f"the worker at {address}", version, wanted)
        if problem:
            remedy = "Give an --out on a shared disk or an object store that every worker may write."
            raise InputError(masked(f"the worker at {address} cannot reach this store ({problem}). {remedy}"), url)
    others = distinct(theirs for _, _, theirs in answers.values() if theirs != packages())
    return f"some workers have {_differences(others)}. The store will record that." if others else ""


def require_same_python(client: "Client") -> None:
    found: Any = client.get_versions()
    hosts = {"the scheduler": found["scheduler"]} | {
        f"the worker at {at}": each for at, each in found["workers"].items()
    }
    for who, versions in hosts.items():
        _require_version(who, _python(versions["host"]["python"]), _python(platform.python_version()))


def _python(version: str) -> str:
    return f"Python {'.'.join(version.split('.')[:2])}"


def _require_version(who: str, found: str, wanted: str) -> None:
    if found != wanted:
        raise InputError(f"{who} has {found}, and this run has {wanted}. Install the same on the whole cluster.")


def obstacle(url: str, run: str) -> str:
    """On a worker: what keeps it from writing to this run's store, if anything."""
    probe = f"{url}/{uuid.uuid4().hex}{files.PARTIAL}"
    try:
        if files.attributes(url).get("run") != run:
            return "it does not see the store there"
        files.write({probe: b"probe"})
    except HydroflowError as error:
        return str(error)
    with suppress(HydroflowError):  # its work needs no right to remove
        files.remove(probe)
    return ""


@cache
def packages() -> Packages:
    """The numerical packages of this process."""
    return {name: importlib.metadata.version(name) for name in NUMERICAL_PACKAGES}


def distinct(found: Iterable[Packages]) -> list[Packages]:
    return list({tuple(sorted(versions.items())): versions for versions in found}.values())


def guarded(tasks: Mapping[Any, Any], topic: str, added: Sequence[str] = ()) -> dict[Any, Any]:
    """The same tasks, for workers that may join at any time.

    One with another hydroflow or Python refuses them, and one with other packages first says so under `topic`.
    """
    check = partial(_check_and_call, topic, _software(tuple(added)), (tuple(added), tuple(packages().values())))
    return {
        key: Task(key, check, task.func, *task.args, **task.kwargs) if type(task) is Task else task
        for key, task in tasks.items()
    }


@cache
def _software(added: tuple[str, ...]) -> str:
    return f"{installed_code.description(added)} on {_python(platform.python_version())}"


def _check_and_call(
    topic: str, software: str, drivers: Any, function: Callable[..., Any], /, *args: Any, **kwargs: Any
) -> Any:
    """A worker of a release has this function too, with four such parameters, and refuses by the second."""
    added, versions = drivers
    _require_version("a worker", _software(added), software)
    if versions != tuple(packages().values()):
        _report_once(topic)
    return function(*args, **kwargs)


@cache
def _report_once(topic: str) -> None:
    from distributed import get_worker

    get_worker().log_event(topic, {"packages": packages()})


def record_packages(group: str, others: Sequence[Packages]) -> None:
    """Add to a stage's attributes the packages that its workers have reported. A resume then still knows of them."""
    if others:
        known = files.attributes(group).get(ATTRIBUTE, [])
        if (together := distinct([*known, *others])) != known:
            files.annotate(group, {ATTRIBUTE: together})


def package_checks(stage: str, attributes: Mapping[str, Any]) -> list[Check]:
    """The check of a stage whose `attributes` say that blocks were computed with other packages."""
    if not (others := attributes.get(ATTRIBUTE)):
        return []
    message = (
        f"Blocks of {stage} were computed by workers with {_differences(others)}. A repeat may differ, usually in the "
        "last digits. Install the same versions on the whole cluster."
    )
    versions = {name: sorted({theirs[name] for theirs in others}) for name in NUMERICAL_PACKAGES}
    return [warning(ATTRIBUTE, message, **versions)]


def _differences(others: Sequence[Packages]) -> str:
    own = packages()
    pairs = {(name, version) for theirs in others for name, version in theirs.items() if version != own[name]}
    return ", ".join(f"{name} {version} (the driver has {own[name]})" for name, version in sorted(pairs))
