"""Medians, quantiles and subsets by rank, for arrays with missing values."""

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
    return order[spread_evenly(len(order), most)]


def known_quantile(values: Floats, level: float, otherwise: float = 0.0) -> float:
    known = values[~np.isnan(values)]
    return float(np.quantile(known, level)) if known.size else otherwise


def spread_evenly(total: int, most: int) -> Indices:
    return np.arange(total) if total <= most else np.linspace(0, total - 1, most).astype(np.intp)


def trimmed_mean(values: Floats, share: float) -> float:
    """The mean of the observed values, without this share of them at each end."""
    ordered = np.sort(values[~np.isnan(values)])
    cut = int(share * len(ordered))
    return float(ordered[cut : len(ordered) - cut].mean())
