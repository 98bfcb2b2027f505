"""Preloaded into a Dask worker: it lists in ~/work each array that it writes a block of, and each task that it ends."""

from pathlib import Path

from dask.utils import key_split
from distributed import WorkerPlugin


def note(*names):
    with (Path.home() / "work").open("a") as file:
        file.writelines(f"{name}\n" for name in names)


class Tasks(WorkerPlugin):
    def transition(self, key, start, finish, **details):
        if (start, finish) == ("executing", "memory"):
            note(key_split(key))


async def dask_setup(worker):
    from hydroflow.store.arrays import Destination

    write = Destination.write

    def noted(destination, *block):
        write(destination, *block)
        note(*(array.path.removeprefix(f"{destination.url}/") for array, _ in destination.arrays))

    Destination.write = noted
    await worker.plugin_add(Tasks(), catch_errors=False)
