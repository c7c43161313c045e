"""MaxLFQ (Cox et al. 2014): protein levels that best fit the median peptide ratio of every pair of samples."""

import numpy as np

from limen.compute.order_statistics import observed_median
from limen.data.arrays import Flags, Floats, Indices


def maxlfq(stack: Floats) -> Floats:
    """Each set of linked samples is fitted on its own, and placed at the mean of its peptide values."""
    n_proteins, n_peptides, n_samples = stack.shape
    if n_peptides == 1:
        return stack[:, 0]
    by_sample = stack.transpose(0, 2, 1).copy()
    ratios = np.full((n_proteins, n_samples, n_samples), np.nan)
    for sample in range(n_samples - 1):
        ratios[:, sample, sample + 1 :] = observed_median(by_sample[:, sample, None] - by_sample[:, sample + 1 :])
    paired = ~np.isnan(ratios)
    ratios[~paired] = 0
    paired = paired | paired.transpose(0, 2, 1)
    seen = ~np.isnan(stack)
    sets = linked_sets(seen)
    together = sets[:, :, None] == sets[:, None, :]
    # The normal equations are a graph Laplacian; adding `together` makes each set's levels sum to zero.
    system = together.astype(np.float64) - paired
    system[:, np.arange(n_samples), np.arange(n_samples)] += paired.sum(axis=2)
    levels = np.linalg.solve(system, (ratios.sum(axis=2) - ratios.sum(axis=1))[..., None])[..., 0]
    totals = together @ np.stack([np.nansum(stack, axis=1), seen.sum(axis=1)], axis=2)
    levels += totals[..., 0] / np.maximum(totals[..., 1], 1)
    return np.where(paired.any(axis=2), levels, observed_median(by_sample))


def linked_sets(seen: Flags) -> Indices:
    """For each protein and sample, the first sample that a chain of common peptides links it to."""
    n_samples = seen.shape[2]
    sets = np.tile(np.arange(n_samples, dtype=np.int32), (len(seen), 1))
    active = np.arange(len(seen))
    while len(active):
        present, current = seen[active], sets[active]
        by_peptide = np.where(present, current[:, None, :], n_samples).min(axis=2)
        sets[active] = np.minimum(current, np.where(present, by_peptide[:, :, None], n_samples).min(axis=1))
        active = active[(sets[active] != current).any(axis=1)]
    return sets.astype(np.intp)
