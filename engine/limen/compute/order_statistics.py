"""Medians and subsets by rank, for arrays with missing values."""

import numpy as np

from limen.data.arrays import Floats, Indices


def observed_median(values: Floats, axis: int = -1) -> Floats:
    """The median of the observed values, or NaN. Several times faster than `np.nanmedian`, and silent."""
    ordered = np.moveaxis(values, axis, -1).copy()
    if ordered.shape[-1] == 1:
        return ordered[..., 0]
    ordered.sort()
    # NaN sorts last, so the first NaN gives the count.
    count = np.where(np.isnan(ordered[..., -1]), np.isnan(ordered).argmax(axis=-1), ordered.shape[-1])
    first = np.arange(0, ordered.size, ordered.shape[-1]).reshape(count.shape)
    flat = ordered.ravel()
    return (flat[first + np.maximum(count - 1, 0) // 2] + flat[first + count // 2]) / 2


def evenly_by_rank(keys: Floats, most: int) -> Indices:
    """At most `most` positions, spread evenly over the sorted keys: a subsample that needs no seed."""
    order = np.argsort(keys, kind="stable")
    return order if len(order) <= most else order[np.linspace(0, len(order) - 1, most).astype(np.intp)]
