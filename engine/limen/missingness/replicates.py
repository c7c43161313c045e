"""Is a value missing, given its intensity in a replicate? The check of the mechanism in Plancade et al. (2022)."""

from dataclasses import dataclass

import numpy as np

from limen.data.abundance import Abundance
from limen.data.arrays import Floats, Indices
from limen.data.design import Design

_MOST_BINS = 20
_LEAST_PER_BIN = 10
_MOST_CELLS = 4_000_000


@dataclass(frozen=True)
class ReplicateCheck:
    replicates: str
    """What served as replicates: "technical" ones, the samples of a "condition", or "all" samples."""
    intensity: Floats
    """The median of each bin. The bins hold equal shares of the observed values."""
    chance: Floats
    """For each bin, the share of its values' replicates that are missing."""
    overall: float


def replicate_check(abundance: Abundance, design: Design | None) -> ReplicateCheck | None:
    """Over all ordered pairs of replicates. None if there are too few replicated values."""
    replicates, groups = _groups(abundance, design)
    values = abundance.values[:: max(1, abundance.values.size // _MOST_CELLS)]
    parts = []
    for group in np.flatnonzero(np.bincount(groups) > 1):
        runs = values[:, groups == group]
        observed = ~np.isnan(runs)
        n_missing = np.repeat(np.sum(~observed, axis=1), observed.sum(axis=1))
        parts.append(np.array([runs[observed], n_missing, np.full(len(n_missing), runs.shape[1] - 1)]))
    intensity, missing, pairs = np.hstack([np.empty((3, 0)), *parts])
    n_bins = min(_MOST_BINS, len(intensity) // _LEAST_PER_BIN)
    if n_bins < 2:
        return None
    quantiles = np.quantile(intensity, np.linspace(0, 1, 2 * n_bins + 1))
    bins = np.searchsorted(quantiles[2:-1:2], intensity, side="right")
    n_pairs = np.bincount(bins, pairs, n_bins)
    filled = n_pairs > 0
    chance = np.bincount(bins, missing, n_bins)[filled] / n_pairs[filled]
    return ReplicateCheck(replicates, quantiles[1::2][filled], chance, float(missing.sum() / pairs.sum()))


def _groups(abundance: Abundance, design: Design | None) -> tuple[str, Indices]:
    if design is None:
        return "all", np.zeros(abundance.shape[1], dtype=np.intp)
    design = design.take_samples(abundance.samples)
    return ("technical", design.biological) if design.has_technical_replicates else ("condition", design.codes())
