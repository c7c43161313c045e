"""Row-wise arithmetic on tables with gaps."""

import numpy as np

from limen.data.arrays import Flags, Floats, Indices

_BLOCK_CELLS = 2**19


def row_blocks(rows: Indices, cells_per_row: int) -> list[Indices]:
    """Pieces whose working arrays stay small. They depend on the table alone, never on the number of threads."""
    size = max(8, _BLOCK_CELLS // max(cells_per_row, 1))
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def incomplete_rows(values: Floats) -> Indices:
    """The rows with a gap, by increasing number of gaps and then in table order."""
    gaps = np.isnan(values).sum(axis=1)
    return np.argsort(gaps, kind="stable")[np.count_nonzero(gaps == 0) :]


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


def known_quantile(values: Floats, level: float, otherwise: float = 0.0) -> float:
    known = values[~np.isnan(values)]
    return float(np.quantile(known, level)) if known.size else otherwise


def centred_rows(values: Floats, used: Flags) -> Floats:
    """Each row less its mean over the cells in use, and 0 in the others."""
    kept = np.where(used, values, 0.0)
    return np.where(used, kept - kept.sum(axis=-1, keepdims=True) / np.maximum(used.sum(-1, keepdims=True), 1), 0.0)


def smallest(scores: Floats, count: int) -> Indices:
    """The columns of each row's smallest scores, in increasing order."""
    count = min(count, scores.shape[1])
    columns = np.sort(np.argpartition(scores, count - 1, axis=1)[:, :count], axis=1)
    order = np.argsort(np.take_along_axis(scores, columns, axis=1), axis=1, kind="stable")
    return np.take_along_axis(columns, order, axis=1)


def shared_squares(targets: Floats, others: Floats) -> tuple[Floats, Floats]:
    """For each pair of rows, the sum of squared differences over the samples they share, and how many those are."""
    in_targets, in_others = 1.0 - np.isnan(targets), 1.0 - np.isnan(others)
    centre = np.nan_to_num(observed_mean(targets, 0))
    left, right = np.nan_to_num(targets - centre), np.nan_to_num(others - centre)
    squares = np.hstack([left**2, -2 * left, in_targets]) @ np.hstack([in_others, right, right**2]).T
    return np.maximum(squares, 0, out=squares), in_targets @ in_others.T


def correlation_strength(targets: Floats, used: Flags, centred_pool: Floats) -> Floats:
    """A score that ranks complete rows by their absolute correlation with each target, over the cells in use."""
    weights = used.astype(float)
    spread = weights @ np.square(centred_pool).T
    spread -= np.square((weights / np.sqrt(np.maximum(weights.sum(axis=1, keepdims=True), 1))) @ centred_pool.T)
    strength = np.square(centred_rows(targets, used) @ centred_pool.T)
    strength /= np.maximum(spread, 1e-10, out=spread)
    return strength
