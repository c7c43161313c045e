"""An order of a table that follows from its values, so that random draws depend on neither names nor positions."""

import numpy as np

from limen.data.arrays import Floats, Indices

_DECIDING_FEATURES = 30


def order_by_value(values: Floats) -> tuple[Indices, Indices]:
    """The order of the features (rows) and that of the samples (columns)."""
    ranked = np.nan_to_num(values)
    ranked.sort(axis=1)
    features = np.lexsort(ranked[:, np.linspace(0, values.shape[1] - 1, 6).astype(int)].T)
    return features, np.lexsort(np.nan_to_num(values[features[-_DECIDING_FEATURES:]]))
