"""Permutation p-values, with one null distribution for all proteins that miss equally many values."""

from dataclasses import dataclass

import numpy as np

from limen.compute.executor import Executor
from limen.compute.progress import progress
from limen.data.arrays import Floats, Indices
from limen.differential.combined.question import Question
from limen.differential.combined.relabel import Relabellings
from limen.differential.combined.statistic import statistics
from limen.fdr.benjamini_hochberg import benjamini_hochberg

RESAMPLINGS = 100

# Statistics this close are tied. Those of iterative fits are known less precisely.
_TIE, _ITERATIVE_TIE = 1e-6, 1e-4
_STATISTICS_PER_TASK, _FITS_PER_TASK = 2_000_000, 20_000
_LEAST_RELABELLINGS_PER_TASK = 300


@dataclass(frozen=True)
class PermutationTest:
    p_value: Floats
    smallest_p: Floats
    """The p-value that each protein would have if no relabelling in its pool came near it."""
    resampled: Floats
    """The p-values that the first few relabellings would get: proteins x relabellings."""

    @property
    def q_resampling(self) -> Floats:
        """Reiner, Yekutieli and Benjamini (2003): re-estimate each p-value from the resampled ones, then adjust."""
        null = np.sort(self.resampled, axis=None)
        at_most = np.searchsorted(null, self.p_value * (1 + 1e-12), side="right")
        return benjamini_hochberg((1 + at_most) / (1 + len(null)))


def permutation_test(
    values: Floats, question: Question, relabellings: Relabellings, executor: Executor
) -> PermutationTest:
    """The tasks depend on the table alone and return whole counts, so the result does not depend on who ran them."""
    n_missing, labels = np.isnan(values).sum(axis=1), relabellings.labels
    pools = [np.flatnonzero(n_missing == count) for count in np.unique(n_missing)]
    tie, per_task = (_TIE, _STATISTICS_PER_TASK) if question.is_class_only else (_ITERATIVE_TIE, _FITS_PER_TASK)

    # The true labels and the resamplings come first, as theirs are the statistics whose tails are wanted.
    leading = np.vstack([question.labels.astype(labels.dtype), labels[:RESAMPLINGS]])
    groups = [rows for pool in pools for rows in _split(pool, per_task // len(leading))]
    found = executor.map(statistics, [values[rows] for rows in groups], [leading] * len(groups), question=question)
    first = np.empty((len(values), len(leading)))
    for rows, part in zip(groups, progress(found, "Resampling", len(groups)), strict=True):
        first[rows] = part

    orders = [np.argsort(first[pool], axis=None) for pool in pools]
    thresholds = [first[pool].ravel()[order] - tie for pool, order in zip(pools, orders, strict=True)]
    reached = [_reaching(first[pool, 1:], bars) for pool, bars in zip(pools, thresholds, strict=True)]
    tables = [values[pool] for pool in pools]
    tasks = [
        (number, tables[number], chunk, thresholds[number])
        for number, pool in enumerate(pools)
        for chunk in _split(labels[RESAMPLINGS:], max(per_task // len(pool), _LEAST_RELABELLINGS_PER_TASK))
    ]
    if tasks:
        counts = executor.map(_count, *zip(*tasks, strict=True), question=question)
        for number, count in progress(counts, "Permuting", len(tasks)):
            reached[number] += count

    tails, n_null = np.empty(first.shape), np.empty(len(values))
    for pool, order, count in zip(pools, orders, reached, strict=True):
        unsorted = np.empty_like(count)
        unsorted[order] = count
        tails[pool], n_null[pool] = unsorted.reshape(len(pool), -1), len(pool) * len(labels)
    # A complete list holds the true labels already; a random one has them added.
    added = 0 if relabellings.is_complete else 1
    p_value = np.maximum(tails[:, 0] + added, 1) / (n_null + added)
    return PermutationTest(p_value, 1 / (n_null + added), tails[:, 1:] / (n_null + added)[:, None])


def _split(rows: np.ndarray, most: int) -> list[np.ndarray]:
    return np.array_split(rows, -(-len(rows) // max(most, 1))) if len(rows) else []


def _count(
    number: int, values: Floats, labels: np.ndarray, thresholds: Floats, *, question: Question
) -> tuple[int, Indices]:
    parts = _split(values, 2 * _STATISTICS_PER_TASK // len(labels))
    counts = np.zeros(len(thresholds), dtype=np.intp)
    for part in parts:
        counts += _reaching(statistics(part, labels, question=question), thresholds)
    return number, counts


def _reaching(null: Floats, thresholds: Floats) -> Indices:
    return null.size - np.searchsorted(np.sort(null, axis=None), thresholds)
