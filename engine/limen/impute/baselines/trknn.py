"""KNN by correlation, on features standardised under a truncated normal (Shah et al. 2017)."""

import numpy as np

from limen.checks import require_count
from limen.compute.blocks import row_blocks
from limen.compute.moments import observed_mean, observed_sd
from limen.compute.normal_tail import probit_terms
from limen.compute.progress import progress
from limen.compute.resources import SERIAL, Compute
from limen.data.abundance import Abundance
from limen.data.arrays import Floats, Indices
from limen.data.results import Imputation
from limen.impute.baselines.fallbacks import completed, fill_gaps
from limen.impute.cost import announce_duration, require_room
from limen.impute.rows import incomplete_rows, smallest

_LEAST_SHARED = 3
_SHORTLIST_PER_NEIGHBOUR = 30


def trknn(abundance: Abundance, *, compute: Compute = SERIAL, neighbours: int = 10) -> Imputation:
    require_count("neighbours", neighbours)
    require_room("trknn", abundance.shape, 16 * abundance.values.size)
    values, (n_features, n_samples) = abundance.values, abundance.shape
    mean, sd = truncated_moments(values, float(np.nanmin(values)))
    usable = np.flatnonzero((abundance.values_per_feature >= _LEAST_SHARED) & (sd > 1e-9))
    scores = (values[usable] - mean[usable, None]) / sd[usable, None]
    targets = incomplete_rows(scores)
    shortlist_cells = min(_SHORTLIST_PER_NEIGHBOUR * neighbours, n_features) * n_samples
    announce_duration("trknn", len(targets) * (len(usable) * (5e-8 + 3e-10 * n_samples) + 2e-8 * shortlist_cells))
    blocks = row_blocks(targets, max(n_features, shortlist_cells))
    seen, scores = 1.0 - np.isnan(scores), np.nan_to_num(scores)
    parts = compute.executor.map(_signed_means, blocks, scores=scores, squares=scores**2, seen=seen, count=neighbours)
    estimates = np.full(values.shape, np.nan)
    for rows, part in zip(blocks, progress(parts, "trKNN", len(blocks)), strict=True):
        estimates[usable[rows]] = mean[usable[rows], None] + sd[usable[rows], None] * part
    reason = f"they have no correlation with another over {_LEAST_SHARED} samples"
    return completed(abundance, fill_gaps(values, estimates, reason))


def truncated_moments(values: Floats, limit: float) -> tuple[Floats, Floats]:
    """Each row's mean and SD; within 3 SD of `limit`, those of a normal truncated there, by maximum likelihood."""
    mean, sd = observed_mean(values, 1), observed_sd(values, 1)
    near = np.flatnonzero((mean - 3 * sd < limit) & (sd > 1e-9))
    # The likelihood equations match two moments, and their ratio depends on the standardised limit alone.
    cuts = np.linspace(-6, 1, 7001)
    hazard = probit_terms(-cuts)[1]
    ratios = np.sqrt(1 - hazard * (hazard - cuts)) / (hazard - cuts)
    height = mean[near] - limit
    ratio = np.nanstd(values[near], axis=1) / height
    # Beyond the table the maximum is far below the data or does not exist, and the plain moments stay.
    solved = (ratios[0] < ratio) & (ratio < ratios[-1])
    sd[near[solved]] = height[solved] / np.interp(ratio[solved], ratios, hazard - cuts)
    mean[near[solved]] = limit - sd[near[solved]] * np.interp(ratio[solved], ratios, cuts)
    return mean, sd


def _signed_means(rows: Indices, *, scores: Floats, squares: Floats, seen: Floats, count: int) -> Floats:
    correlation = _pairwise_correlation(rows, scores, squares, seen)
    distance = 1 - np.abs(correlation)
    distance[~(distance > 1e-10)] = np.inf
    shortlist = smallest(distance, _SHORTLIST_PER_NEIGHBOUR * count)
    donates = seen[shortlist]
    donates *= donates.cumsum(axis=1) <= count
    weights = donates / np.take_along_axis(distance, shortlist, axis=1)[:, :, None]
    signs = np.sign(np.nan_to_num(np.take_along_axis(correlation, shortlist, axis=1)))
    total = weights.sum(axis=1)
    return np.einsum("rk,rks,rks->rs", signs, weights, scores[shortlist]) / np.where(total > 0, total, np.nan)


def _pairwise_correlation(rows: Indices, scores: Floats, squares: Floats, seen: Floats) -> Floats:
    """Pearson's r over the samples that two rows share; NaN where it is not defined."""
    shared = seen[rows] @ seen.T
    own_sum, other_sum = scores[rows] @ seen.T, seen[rows] @ scores.T
    spread = shared * (squares[rows] @ seen.T) - own_sum**2
    spread *= shared * (seen[rows] @ squares.T) - other_sum**2
    spread[(spread < 1e-9) | (shared < _LEAST_SHARED)] = np.nan
    return (shared * (scores[rows] @ scores.T) - own_sum * other_sum) / np.sqrt(spread)
