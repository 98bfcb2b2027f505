"""The areas of the cells of a rectangular grid, up to a common factor."""

import numpy as np

from hydroflow.arrays import Floats


def cell_widths(centres: Floats) -> Floats:
    """Along an axis of longitude or of distance, with edges halfway between the centres."""
    return np.abs(np.diff(_edges(centres)))


def latitude_bands(degrees: Floats) -> Floats:
    """The area of each band of latitude on a sphere."""
    bands: Floats = np.abs(np.diff(np.sin(np.radians(_edges(degrees).clip(-90, 90)))))
    return bands


def _edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
