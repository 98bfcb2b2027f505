"""What every worker of someone else's cluster must show before any work.

The probes are inner functions, which Dask sends whole: a worker may have another hydroflow, or none.
"""

from typing import TYPE_CHECKING

from hydroflow.errors import InputError
from hydroflow.store import files
from hydroflow.store.credentials import masked
from hydroflow.version import __version__

if TYPE_CHECKING:
    from distributed import Client


def require_same_version(client: "Client") -> None:
    def installed() -> str:
        try:
            import hydroflow
        except ImportError:
            return "no hydroflow"
        return f"hydroflow {hydroflow.__version__}"

    wanted = f"hydroflow {__version__}"
    found = {f"the worker at {address}": answer for address, answer in client.run(installed).items()}
    for who, answer in (found | {"the scheduler": client.run_on_scheduler(installed)}).items():
        if answer != wanted:
            raise InputError(f"{who} has {answer}, and this run has {wanted}. Install the same on the whole cluster.")


def require_reach(client: "Client", url: str) -> None:
    def obstacle(url: str, run: str) -> str:
        import uuid

        from hydroflow.errors import HydroflowError
        from hydroflow.store import files

        probe = f"{url}/{uuid.uuid4().hex}{files.PARTIAL}"
        try:
            if files.attributes(url).get("run") != run:
                return "it does not see the store there"
            files.write({probe: b"probe"})
            files.remove(probe)
        except HydroflowError as error:
            return str(error)
        return ""

    for address, answer in client.run(obstacle, url, files.attributes(url)["run"]).items():
        if answer:
            remedy = "Give an --out on a shared disk or an object store that every worker may write."
            raise InputError(masked(f"the worker at {address} cannot reach this store ({answer}). {remedy}"), url)
