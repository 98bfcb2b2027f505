"""How much of an ensemble's spread comes from its climate members, and how much from the weather."""

import numpy as np

from hydroflow.arrays import Floats, Ints


def split_variance(values: Floats, member: Ints) -> tuple[Floats, Floats]:
    """The shares of the variance of `values` that lie between members and within them (natural variability).

    Trajectories run along the first axis, and the shares have the shape of the rest. A member's mean over a few
    trajectories is itself noisy, so that noise is taken out of the members' part, as in a one-way analysis of
    variance. Both shares are NaN when nothing varies or no member has two trajectories.
    """
    values = np.asarray(values, dtype=float)
    anomaly = values - values[0]  # exactly zero for a constant
    _, group, counts = np.unique(member, return_inverse=True, return_counts=True)
    means = np.zeros((len(counts), *values.shape[1:]))
    np.add.at(means, group, anomaly / counts[group].reshape(-1, *[1] * (values.ndim - 1)))
    with np.errstate(invalid="ignore", divide="ignore"):
        natural = np.square(anomaly - means[group]).sum(axis=0) / np.float64(len(values) - len(counts))
        explained = np.square(means[group] - anomaly.mean(axis=0)).sum(axis=0)
        between = np.maximum(explained - (len(counts) - 1) * natural, 0) / len(values)
        return between / (between + natural), natural / (between + natural)
