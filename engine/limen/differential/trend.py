"""Smooth curves of variance against intensity."""

import numpy as np

from limen.data.arrays import Floats

_ANCHORS = 100
_REWEIGHTINGS = 3


def natural_spline_basis(points: Floats, training: Floats) -> Floats:
    """A constant, a line and up to two cubic columns, with knots at quantiles of `training` and linear tails."""
    size = min(1 + sum(len(training) >= least for least in (3, 6, 30)), len(np.unique(training.round(9))))
    knots = np.unique(np.quantile(training, np.linspace(0, 1, size)))
    if len(knots) < 2:
        return np.ones((len(points), 1))
    points, knots = ((values - knots[0]) / (knots[-1] - knots[0]) for values in (points, knots))
    # Hastie, Tibshirani and Friedman, The Elements of Statistical Learning, Eq 5.4 and 5.5.
    cubes = np.maximum(points[:, None] - knots, 0) ** 3
    divided = (cubes[:, :-1] - cubes[:, -1:]) / (1 - knots[:-1])
    return np.column_stack([np.ones(len(points)), points, divided[:, :-1] - divided[:, -1:]])


def lowess(x: Floats, y: Floats, at: Floats, span: float) -> Floats:
    """Robust local lines (Cleveland 1979), fitted at a fixed number of anchors so that the cost is linear."""
    anchors = np.unique(np.quantile(x, np.linspace(0, 1, _ANCHORS // 2)))
    anchors = np.union1d(anchors, np.linspace(x.min(), x.max(), _ANCHORS // 2))
    neighbours = min(max(int(span * len(x)), 8), len(x))
    radii = [np.partition(np.abs(x - anchor), neighbours - 1)[neighbours - 1] + 1e-9 for anchor in anchors]
    trust = np.ones(len(x))
    for _ in range(1 + _REWEIGHTINGS):
        curve = [_local_line((x - anchor) / radius, y, trust) for anchor, radius in zip(anchors, radii, strict=True)]
        residuals = y - np.interp(x, anchors, curve)
        scaled = residuals / (6 * np.median(np.abs(residuals)) + 1e-12)
        trust = np.maximum(1 - scaled**2, 1e-6) ** 2
    return np.interp(at, anchors, curve)


def _local_line(offsets: Floats, y: Floats, trust: Floats) -> float:
    near = np.abs(offsets) < 1
    offsets, y = offsets[near], y[near]
    weights = trust[near] * (1 - np.abs(offsets) ** 3) ** 3
    weights /= weights.sum()
    centre = weights @ offsets
    spread = weights @ (offsets - centre) ** 2
    slope = weights @ ((offsets - centre) * y) / spread if spread > 1e-6 else 0
    return float(weights @ y - slope * centre)
