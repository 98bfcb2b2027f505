"""Random streams. Each draw depends on the seed, its purpose and its index alone, never on the chunking."""

import secrets
import zlib

import numpy as np


def stream(seed: int, purpose: str, index: int) -> np.random.Generator:
    """The generator of one trajectory (or site, or path) for one purpose, such as "wind".

    The purpose is part of the seed: renaming it changes every result.
    """
    key = (zlib.crc32(purpose.encode()), int(index))
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def fresh_seed() -> int:
    """A seed for a study that gives none; short enough to type."""
    return secrets.randbits(31)


def first_seed(*seeds: int | None) -> int:
    """The first that is given, or else a fresh one."""
    return next(seed for seed in (*seeds, fresh_seed()) if seed is not None)
