"""Means and standard deviations of arrays with missing values."""

import numpy as np

from limen.data.arrays import Floats


def observed_mean(values: Floats, axis: int) -> Floats:
    """NaN where there is no value."""
    seen = ~np.isnan(values)
    counts = seen.sum(axis=axis)
    return np.sum(values, axis=axis, where=seen) / np.where(counts > 0, counts, np.nan)


def observed_sd(values: Floats, axis: int) -> Floats:
    """NaN where there are fewer than two values."""
    seen = ~np.isnan(values)
    counts = seen.sum(axis=axis)
    squares = values - np.expand_dims(observed_mean(values, axis), axis)
    np.square(squares, out=squares)
    return np.sqrt(np.sum(squares, axis=axis, where=seen) / np.where(counts > 1, counts - 1, np.nan))
