"""With class as the only term, both tests have closed forms, and all relabellings are one matrix product."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import chdtrc, fdtrc, xlogy

from limen.compute.blocks import slices
from limen.data.arrays import Floats, Indices
from limen.differential.combined.intensity import EXACT_FIT

SMALLEST_P = 1e-300

_BLOCK_CELLS = 16_000
_KNOTS = 16_384
_LARGEST_ROOT = 38.0


class _LogTail:
    """log p by interpolation in the root of the likelihood ratio: ten times faster, and right to 10⁻⁶."""

    def __init__(self, tail: Callable[[Floats], Floats], largest_root: float) -> None:
        self._per_unit = _KNOTS / largest_root
        self._heights = np.log(np.maximum(tail((np.arange(_KNOTS + 2) / self._per_unit) ** 2), SMALLEST_P))
        self._slopes = np.diff(self._heights)

    def __call__(self, ratio: Floats) -> Floats:
        place = np.minimum(np.sqrt(ratio) * self._per_unit, _KNOTS)
        knot = place.astype(np.intp)
        return self._heights.take(knot) + (place - knot) * self._slopes.take(knot)


@lru_cache(maxsize=256)
def _f_tail(rank: int, df: int) -> _LogTail:
    largest = min(_LARGEST_ROOT, np.sqrt(-df * np.log(EXACT_FIT)))
    return _LogTail(lambda ratio: fdtrc(rank, df, np.expm1(ratio / df) * df / rank), largest)


@lru_cache(maxsize=8)
def _chi_square_tail(rank: int) -> _LogTail:
    return _LogTail(lambda ratio: chdtrc(rank, ratio), _LARGEST_ROOT)


def g_statistic(seen: list[Indices], sizes: Indices) -> Floats:
    """The likelihood ratio of the table of class by presence, from the number of observed values in each class."""

    def log_likelihood(count: Indices, size: int) -> Floats:
        counts = np.arange(size + 1)
        return (xlogy(counts, counts / size) + xlogy(size - counts, 1 - counts / size)).take(count)

    apart = np.sum([log_likelihood(count, size) for count, size in zip(seen, sizes, strict=True)], axis=0)
    ratio = 2 * (apart - log_likelihood(np.sum(seen, axis=0), sizes.sum()))
    return np.where(ratio > 1e-9, ratio, 0)


def class_only_statistics(values: Floats, labels: np.ndarray) -> Floats:
    """S for proteins x relabellings. The proteins all have the same number of observed values."""
    observed = ~np.isnan(values)
    sizes, count = np.bincount(labels[0]), int(observed[0].sum())
    rank, df = len(sizes) - 1, count - len(sizes)
    centred = np.where(observed, values - np.nanmean(values, axis=1, keepdims=True), 0)
    norms = np.linalg.norm(centred, axis=1, keepdims=True)
    scaled, presence = centred / np.where(norms > 1e-9, norms, np.inf), observed.astype(np.float32)
    by_second_class = None
    if rank == 1:
        second = np.arange(sizes[1] + 1)
        by_second_class = _chi_square_tail(1)(g_statistic([np.clip(count - second, 0, sizes[0]), second], sizes))

    statistics = np.empty((len(values), len(labels)))
    height = min(len(values), 128)
    width = _BLOCK_CELLS // height
    for some in slices(len(labels), width):
        members = np.array([label == labels[some].T for label in range(1, rank + 1)], dtype=np.float32)
        exact_members = members.astype(np.float64)
        for rows in slices(len(values), height):
            others = (presence[rows] @ members).astype(np.intp)
            seen = [count - others.sum(axis=0), *others]
            if by_second_class is None:
                log_p = _chi_square_tail(rank)(g_statistic(seen, sizes))
            else:
                log_p = by_second_class.take(seen[1])
            if df > 0:
                log_p += _log_p_of_anova(scaled[rows] @ exact_members, seen, df)
            statistics[rows, some] = -0.5 * log_p
    return statistics


def _log_p_of_anova(sums: Floats, seen: list[Indices], df: int) -> Floats:
    """From the sums of each class but the first. The values are centred and have unit length."""
    with np.errstate(divide="ignore", invalid="ignore"):
        unexplained = 1 - sums.sum(axis=0) ** 2 / seen[0]
        for total, count in zip(sums, seen[1:], strict=True):
            unexplained -= total**2 / count
    # An empty class gives NaN or -inf here. Like an exact fit, it leaves the test undefined, which counts as p = 1.
    return _f_tail(len(sums), df)(-df * np.log(np.where(unexplained > EXACT_FIT, unexplained, 1)))
