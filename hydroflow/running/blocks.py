"""Blocks of a stage as a chunked Dask array, each chunk of which computes and stores its own values."""

import pickle
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hydroflow.running.plan import Blocks
from hydroflow.store.groups import Store

if TYPE_CHECKING:
    from distributed import Client


def unfinished_blocks(store: Store, group: str, blocks: Blocks, count: int) -> list[int]:
    """The blocks that lack a chunk. A chunk's file appears whole or not at all."""
    present = store.chunk_sizes(group)
    patterns = [
        pattern
        for name, variable in blocks.variables.items()
        for pattern in store.chunks_of_block(f"{group}/{name}", variable.dims.index(blocks.dim))
    ]
    return [number for number in range(count) if not all(present.get(p.format(number)) for p in patterns)]


def store_block(indices: NDArray[Any], job: bytes) -> NDArray[Any]:
    """One task: compute a block and write its chunks. It can be repeated, and returns only a count."""
    store, group, blocks = pickle.loads(job)
    span = range(int(indices[0]), int(indices[-1]) + 1)
    values = blocks.compute(span, store)
    for name, variable in blocks.variables.items():
        region = tuple(slice(span.start, span.stop) if d == blocks.dim else slice(None) for d in variable.dims)
        store.write(f"{group}/{name}", region, np.asarray(values[name], dtype=variable.dtype))
    return np.array([len(span)])


def run_blocks(
    client: "Client | None",
    store: Store,
    group: str,
    blocks: Blocks,
    size: int,
    block: int,
    todo: Sequence[int],
) -> Iterator[None]:
    """Compute the blocks numbered in `todo`, and yield as each is stored."""
    job = pickle.dumps((store, group, blocks), protocol=pickle.HIGHEST_PROTOCOL)
    if client is None:
        for number in todo:
            store_block(np.arange(number * block, min((number + 1) * block, size)), job)
            yield
        return

    import dask.array as da
    from dask.delayed import delayed
    from distributed import as_completed, futures_of

    # A node of the graph, not scattered data: the scheduler can send it again when a worker dies.
    shared = delayed(job, traverse=False, pure=False)
    indices = da.arange(size, chunks=block).blocks[list(todo)]
    stored = indices.map_blocks(store_block, shared, chunks=(1,), meta=np.empty(0, int), token=group)
    for future in as_completed(futures_of(client.persist(stored)), loop=client.loop):
        future.result()
        yield
