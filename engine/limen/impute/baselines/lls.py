"""Local least squares (Kim, Golub and Park 2005)."""

import numpy as np

from limen.checks import require_between, require_count
from limen.compute.blocks import row_blocks
from limen.compute.progress import progress
from limen.compute.resources import SERIAL, Compute
from limen.data.abundance import Abundance
from limen.data.arrays import Floats, Indices
from limen.data.results import Imputation
from limen.impute.baselines.fallbacks import completed, fill_gaps, with_complete_rows
from limen.impute.rows import correlation_strength, incomplete_rows, smallest
from limen.notes import warn

_LEAST_VALUES = 3
_RANK_TOLERANCE = np.sqrt(np.finfo(float).eps)


def lls(abundance: Abundance, *, compute: Compute = SERIAL, neighbours: int = 10, ridge: float = 0.0) -> Imputation:
    """Regress each feature on the complete features most correlated with it."""
    require_count("neighbours", neighbours)
    require_between("ridge", ridge, 0)
    counts, (n_features, n_samples) = abundance.values_per_feature, abundance.shape
    n_complete = int(np.count_nonzero(counts == n_samples))
    n_pool = n_complete if n_complete >= neighbours else n_features // 10
    per_row = n_pool * (1.5e-8 + 1.5e-10 * n_samples) + 5e-8 * min(neighbours, n_features) * n_samples
    values = with_complete_rows("lls", abundance.values, neighbours, (n_features - n_complete) * per_row)
    pool = values[~np.isnan(values).any(axis=1)]
    targets = incomplete_rows(values)
    targets = targets[counts[targets] >= _LEAST_VALUES]
    if not ridge and (unstable := np.count_nonzero(np.abs(counts[targets] - neighbours) <= 1)):
        warn(
            f"{unstable:,} features have about as many values as there are neighbours ({neighbours}), "
            "where least squares gives wild values. Try --ridge 1, or fewer neighbours."
        )
    blocks = row_blocks(targets, max(len(pool), neighbours * values.shape[1]))
    shared = {"values": values, "pool": pool, "centred_pool": pool - pool.mean(axis=1, keepdims=True)}
    parts = compute.executor.map(_regress, blocks, count=neighbours, ridge=ridge, **shared)
    estimates = values.copy()
    for rows, part in zip(blocks, progress(parts, "LLS", len(blocks)), strict=True):
        estimates[rows] = part
    return completed(abundance, fill_gaps(abundance.values, estimates, f"they have fewer than {_LEAST_VALUES} values"))


def _regress(rows: Indices, *, values: Floats, pool: Floats, centred_pool: Floats, count: int, ridge: float) -> Floats:
    targets = values[rows]
    seen = ~np.isnan(targets)
    predictors = pool[smallest(-correlation_strength(targets, seen, centred_pool), count)]
    left, singular, right = np.linalg.svd(predictors * seen[:, None, :], full_matrices=False)
    is_kept = singular > _RANK_TOLERANCE * singular[:, :1]
    gain = np.divide(singular, singular**2 + ridge, out=np.zeros(singular.shape), where=is_kept)
    coefficients = np.einsum("rkc,rc->rk", left, gain * np.einsum("rcs,rs->rc", right, np.nan_to_num(targets)))
    return np.einsum("rk,rks->rs", coefficients, predictors)
