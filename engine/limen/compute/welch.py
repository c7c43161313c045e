"""Welch's test on a bare, complete matrix, for the methods that repeat it in every draw or fold."""

import numpy as np
from scipy.special import stdtr

from limen.data.arrays import Flags, Floats


def welch_p_values(values: Floats, is_test: Flags) -> Floats:
    """Two-sided and above 0, for samples in rows. Each group needs two samples."""
    first, second = values[is_test], values[~is_test]
    # The floor gives a feature that is constant within each group a p-value: 1, or as good as 0.
    one, other = (np.maximum(group.var(axis=0, ddof=1), 1e-20) / len(group) for group in (first, second))
    df = (one + other) ** 2 / (one**2 / (len(first) - 1) + other**2 / (len(second) - 1))
    statistic = np.abs(first.mean(axis=0) - second.mean(axis=0)) / np.sqrt(one + other)
    return np.maximum(2 * stdtr(df, -statistic), np.finfo(float).tiny)
