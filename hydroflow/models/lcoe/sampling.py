"""Uniform draws that cover their cube evenly, so that medians settle with fewer trials than independent draws need."""

import math

import numpy as np

from hydroflow.arrays import Floats

BATCH = 1000
# Of all Korobov lattices of 1000 points in three dimensions, the one with the least P2 discrepancy.
_LATTICE = np.arange(BATCH)[:, None] * np.array([1, 289, 521]) % BATCH / BATCH


def even_draws(trials: int, generator: np.random.Generator) -> Floats:
    """(trial, 3) probabilities. Within a trial they are uniform and independent; more trials begin with the same.

    Each batch is the lattice, shifted at random. It is shuffled too, so that part of a batch is a fair sample
    and two generators' trials are unrelated.
    """
    batches = [_LATTICE[generator.permutation(BATCH)] + generator.random(3) for _ in range(math.ceil(trials / BATCH))]
    shifted = np.concatenate(batches)[:trials]
    return np.asarray(shifted - np.floor(shifted))
