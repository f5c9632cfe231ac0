"""Array types shared by the package."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]


class Fresh(np.ndarray):  # type: ignore[type-arg]
    """Samples that nobody else holds, which a Recording can therefore take without a copy."""
