"""Means of the nearest features by Euclidean distance: KNN and its sequential form."""

import numpy as np

from limen.checks import require_count
from limen.compute.blocks import row_blocks
from limen.compute.moments import observed_mean
from limen.compute.progress import progress
from limen.compute.resources import SERIAL, Compute
from limen.data.abundance import Abundance
from limen.data.arrays import Floats, Indices
from limen.data.results import Imputation
from limen.impute.baselines.fallbacks import completed, with_complete_rows
from limen.impute.cost import announce_duration, require_room
from limen.impute.rows import incomplete_rows, shared_squares, smallest

_LARGEST_CLUSTER = 1500
_TWO_MEANS_STEPS = 5
_SEQUENCE_BLOCK = 64


def knn(abundance: Abundance, *, compute: Compute = SERIAL, neighbours: int = 10) -> Imputation:
    """The plain mean of a feature's nearest neighbours (Troyanskaya et al. 2001; Hastie et al. 1999)."""
    require_count("neighbours", neighbours)
    values = abundance.values
    largest = min(len(values), max(_LARGEST_CLUSTER, 10 * neighbours))
    require_room("knn", abundance.shape)
    announce_duration("knn", len(values) * largest * (3e-8 + 6e-10 * values.shape[1]))
    clusters = _clusters(values, largest)
    estimates = np.empty(values.shape)
    parts = compute.executor.map(_neighbour_means, clusters, values=values, count=neighbours)
    for rows, part in zip(clusters, parts, strict=True):
        estimates[rows] = part
    return completed(abundance, np.where(np.isnan(estimates), observed_mean(values, 0), estimates))


def _clusters(values: Floats, largest: int) -> list[Indices]:
    """Split by two-means until every cluster is small, which keeps the search linear in the features."""
    pending, finished = [np.arange(len(values))], []
    while pending:
        rows = pending.pop()
        if len(rows) <= largest:
            finished.append(rows)
            continue
        part = values[rows]
        is_high = np.argsort(np.argsort(observed_mean(part, 1), kind="stable")) >= len(rows) // 2
        for _ in range(_TWO_MEANS_STEPS):
            low, high = observed_mean(part[~is_high], 0), observed_mean(part[is_high], 0)
            nearer_high = np.nansum((part - (low + high) / 2) * (high - low), axis=1) > 0
            if not 0.1 < nearer_high.mean() < 0.9:
                break
            is_high = nearer_high
        pending += [rows[is_high], rows[~is_high]]
    return finished


def _neighbour_means(cluster: Indices, *, values: Floats, count: int) -> Floats:
    values = values[cluster]
    estimates = values.copy()
    for rows in row_blocks(incomplete_rows(values), max(len(values), count * values.shape[1])):
        squares, shared = shared_squares(values[rows], values)
        distance = np.divide(squares, shared, out=np.full(squares.shape, np.inf), where=shared > 0)
        distance[np.arange(len(rows)), rows] = np.inf
        nearest = smallest(distance.round(10), count)
        is_comparable = np.isfinite(np.take_along_axis(distance, nearest, axis=1))
        estimates[rows] = observed_mean(np.where(is_comparable[:, :, None], values[nearest], np.nan), 1)
    return np.where(np.isnan(estimates), observed_mean(values, 0), estimates)


def seqknn(abundance: Abundance, *, neighbours: int = 10) -> Imputation:
    """A weighted mean of the nearest completed features; each feature then joins them (Kim et al. 2004)."""
    require_count("neighbours", neighbours)
    n_features, n_samples = abundance.shape
    n_incomplete = len(incomplete_rows(abundance.values))
    seconds = n_incomplete * (6e-5 + (n_features - n_incomplete / 2) * (8e-9 + 1e-10 * n_samples))
    values = with_complete_rows("seqknn", abundance.values, neighbours, seconds)
    order = np.argsort(np.isnan(values).sum(axis=1), kind="stable")
    first = n_features - len(incomplete_rows(values))
    centre = observed_mean(values, 0)
    pool = values[order] - centre
    squares = np.square(pool)
    for start in progress(range(first, n_features, _SEQUENCE_BLOCK), "SeqKNN"):
        block = pool[start : start + _SEQUENCE_BLOCK]
        seen = ~np.isnan(block)
        # One product searches the earlier blocks; only the rows of this block must wait for each other.
        earlier = smallest(seen @ squares[:start].T - 2 * np.nan_to_num(block) @ pool[:start].T, neighbours)
        for position, row in enumerate(block):
            candidates = np.concatenate([pool[earlier[position]], block[:position]])
            distance = np.square((candidates - row)[:, seen[position]]).sum(axis=1)
            nearest = np.argsort(distance, kind="stable")[:neighbours]
            weights = 1 / (distance[nearest] + 1e-15)
            np.copyto(row, weights @ candidates[nearest] / weights.sum(), where=~seen[position])
        squares[start : start + _SEQUENCE_BLOCK] = np.square(block)
    values[order] = pool + centre
    return completed(abundance, values)
