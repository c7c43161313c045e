"""The step-up procedure of Benjamini and Hochberg (1995)."""

import numpy as np

from limen.data.arrays import Floats


def benjamini_hochberg(p_values: Floats) -> Floats:
    """Adjusted p-values. An undefined p-value stays undefined and does not count as a test."""
    defined = np.flatnonzero(~np.isnan(p_values))
    descending = defined[np.argsort(-p_values[defined], kind="stable")]
    scaled = p_values[descending] * len(defined) / np.arange(len(defined), 0, -1)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[descending] = np.minimum(1.0, np.minimum.accumulate(scaled))
    return adjusted
