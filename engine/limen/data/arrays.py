"""Names for the array types that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Labels = NDArray[np.object_]


def read_only(values: Any, dtype: Any) -> NDArray[Any]:
    """A view that cannot be written through. It does not copy: cohort tables are hundreds of megabytes."""
    view = np.asarray(values, dtype=dtype, order="C").view()
    view.flags.writeable = False
    return view
