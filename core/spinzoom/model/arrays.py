"""Names for the array types in annotations."""

from typing import Any

from numpy.typing import NDArray

# NumPy's stubs lose the element type in arithmetic, so these names speak to the reader only.
Reals = NDArray[Any]
Complexes = NDArray[Any]
Indices = NDArray[Any]
Mask = NDArray[Any]
