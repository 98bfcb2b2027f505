"""What a plant costs to build."""

from hydroflow.arrays import Floats


def powerhouse_cost(capacity: Floats, head: Floats, factor: float) -> Floats:
    """Gordon's cost of a powerhouse of `capacity` MW at a rated `head` in m, in the money of the site `factor`.

    The factor is 2.1 million US dollars of 1978 for his North American plants of 5 to 1000 MW and 10 to 300 m.
    """
    cost: Floats = factor * capacity**0.92 * head ** (-0.32 * capacity**0.058)
    return cost
