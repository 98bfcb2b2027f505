"""Names for the array types in signatures."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

# NumPy's stubs lose the dtype across most operations, so these say what is meant and check only the container.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
Dates = NDArray[Any]
Arrays = Mapping[str, NDArray[Any]]
