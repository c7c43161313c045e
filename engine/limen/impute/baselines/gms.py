"""GMSimpute (Li et al. 2020): a cross-validated lasso of each feature on others, in two passes."""

import numpy as np

from limen.checks import require_count
from limen.compute.blocks import row_blocks
from limen.compute.progress import progress
from limen.compute.resources import SERIAL, Compute
from limen.data.abundance import Abundance
from limen.data.arrays import Flags, Floats, Indices
from limen.data.results import Imputation
from limen.impute.baselines.fallbacks import completed, fill_gaps, with_complete_rows
from limen.impute.baselines.lasso_path import lasso_paths
from limen.impute.cost import require_room
from limen.impute.rows import centred_rows, correlation_strength, incomplete_rows, smallest
from limen.notes import note
from limen.registry import DEFAULT_SEED

_LEAST_VALUES = 3
_LEAST_POOL = 10
_LARGEST_POOL = 5000
_RELATIVE_PENALTIES = np.geomspace(1, 0.01, 20)


def gms(
    abundance: Abundance, *, seed: int = DEFAULT_SEED, compute: Compute = SERIAL, folds: int = 3, predictors: int = 50
) -> Imputation:
    """The first pass predicts from the complete features, the second from the imputed ones too."""
    require_count("folds", folds, 2)
    require_count("predictors", predictors)
    rng = np.random.default_rng(seed)
    counts, n_samples = abundance.values_per_feature, abundance.shape[1]
    targets = incomplete_rows(abundance.values)
    targets = targets[(2 * counts[targets] > n_samples) & (counts[targets] >= _LEAST_VALUES)]
    predictors = min(predictors, len(counts), _LARGEST_POOL)
    require_room("gms", abundance.shape, 200 * predictors**2 * compute.threads)
    seconds_per_fit = 1e-4 + 5e-7 * predictors * min(n_samples, 2 * predictors)
    seconds = 2 * (min(folds, n_samples) + 1) * len(targets) * seconds_per_fit
    estimates = with_complete_rows("gms", abundance.values, _LEAST_POOL, seconds)
    blocks = row_blocks(targets, max(predictors * max(predictors, n_samples), _LARGEST_POOL // 2))
    if len(targets) and len(estimates) > 1:
        note(f"Each lasso chooses among the {predictors} most correlated of at most {_LARGEST_POOL:,} features.")
        for number in (1, 2):
            members = rng.permutation(np.flatnonzero(~np.isnan(estimates).any(axis=1)))[:_LARGEST_POOL]
            pool = estimates[members] - estimates[members].mean(axis=1, keepdims=True)
            shared = {"values": abundance.values, "pool": pool, "members": members, "folds": folds}
            parts = compute.executor.map(_predict, blocks, rng.spawn(len(blocks)), count=predictors, **shared)
            for rows, part in zip(blocks, progress(parts, f"GMS, pass {number}", len(blocks)), strict=True):
                estimates[rows] = np.where(abundance.observed[rows], abundance.values[rows], part)
    reason = f"the lasso needs {_LEAST_VALUES} values and more than half of the samples"
    return completed(abundance, fill_gaps(abundance.values, estimates, reason))


def _predict(
    rows: Indices, rng: np.random.Generator, *, values: Floats, pool: Floats, members: Indices, folds: int, count: int
) -> Floats:
    targets = values[rows]
    seen = ~np.isnan(targets)
    is_itself = rows[:, None] == members
    predictions, penalties = _fit(targets, seen, pool, is_itself, count, None)
    fold = np.argsort(np.argsort(rng.random(seen.shape) + ~seen, axis=1), axis=1) % folds
    errors = np.zeros(penalties.shape)
    for number in range(min(folds, seen.shape[1])):
        held_out = seen & (fold == number)
        trial = _fit(targets, seen & ~held_out, pool, is_itself, count, penalties)[0]
        errors += np.sum(np.square(trial - targets[:, None, :]), axis=2, where=held_out[:, None, :])
    return predictions[np.arange(len(rows)), errors.argmin(axis=1)]


def _fit(
    targets: Floats, used: Flags, pool: Floats, is_itself: Flags, count: int, penalties: Floats | None
) -> tuple[Floats, Floats]:
    """Predictions by row, penalty and sample. Screening sees only `used`, so held-out cells stay unseen."""
    strength = correlation_strength(targets, used, pool)
    strength[is_itself] = -1
    chosen = smallest(-strength, count)
    share = used / used.sum(axis=1, keepdims=True)
    predictors = pool[chosen]
    predictors -= predictors @ share[:, :, None]
    sd = np.sqrt(np.square(predictors) @ share[:, :, None])
    predictors /= np.where((sd > 1e-6) & ~np.take_along_axis(is_itself, chosen, axis=1)[:, :, None], sd, np.inf)
    weighted = predictors * share[:, None, :]
    moments = np.einsum("rks,rs->rk", weighted, centred_rows(targets, used))
    if penalties is None:
        penalties = np.abs(moments).max(axis=1, keepdims=True) * _RELATIVE_PENALTIES
    coefficients = lasso_paths(weighted @ predictors.transpose(0, 2, 1), moments, penalties)
    return coefficients @ predictors + np.nansum(targets * share, axis=1)[:, None, None], penalties
