"""What a plant costs to build."""

from hydroflow.arrays import Floats


def powerhouse_cost(capacity: Floats, head: Floats, factor: float) -> Floats:
    """Gordon's cost of a powerhouse, as Beisler (2010, chapter 2) gives it.

    Parameters
    ----------
    capacity
        The rating in MW.
    head
        The rated head in m.
    factor
        The site factor: 2.1 million US dollars of 1978 for his North American plants of 5 to 1000 MW and 10 to 300 m.

    Returns
    -------
    numpy.ndarray
        The cost, in the money of the factor.

    Examples
    --------
    >>> round(powerhouse_cost(100.0, 50.0, 2.1), 1)
    28.3
    """
    cost: Floats = factor * capacity**0.92 * head ** (-0.32 * capacity**0.058)
    return cost
