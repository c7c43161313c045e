"""From scores to a selection: the threshold of one draw, and the two rules that combine many."""

import numpy as np

from limen.data.arrays import Floats
from limen.fdr.benjamini_hochberg import benjamini_hochberg


def _estimates(scores: Floats, offset: int) -> tuple[Floats, Floats]:
    """Each possible threshold, ascending, and its estimated FDR (Barber and Candès 2015, knockoff+ at offset 1)."""
    ranked, cuts = np.sort(scores), np.unique(np.abs(scores))
    n_above = len(scores) - np.searchsorted(ranked, cuts)
    return cuts, (offset + np.searchsorted(ranked, -cuts, side="right")) / np.maximum(1, n_above)


def threshold(scores: Floats, offset: int, fdr: float) -> float:
    """Infinite if none reaches `fdr`."""
    cuts, estimates = _estimates(scores, offset)
    return float(cuts[estimates <= fdr].min(initial=np.inf))


def draw_q_values(scores: Floats, offset: int) -> Floats:
    """The smallest level at which each feature reaches the threshold; infinite for a negative score."""
    cuts, estimates = _estimates(scores, offset)
    return np.where(scores >= 0, np.minimum.accumulate(estimates)[np.searchsorted(cuts, np.abs(scores))], np.inf)


def by_majority(q_values: Floats) -> Floats:
    """The smallest level at which more than half of the draws (rows) select each feature."""
    middle = len(q_values) // 2
    return np.minimum(1, np.partition(q_values, middle, axis=0)[middle])


def by_quantile(scores: Floats, offset: int, quantile: float) -> Floats:
    """Nguyen et al. (2020): a p-value for each draw (row), their scaled quantile, then Benjamini-Hochberg."""
    p_values = np.ones_like(scores)
    for draw, row in zip(scores, p_values, strict=True):
        wins = draw > 0
        row[wins] = (offset + np.searchsorted(np.sort(draw), -draw[wins], side="right")) / len(draw)
    pooled = np.quantile(p_values, quantile, axis=0, method="inverted_cdf", overwrite_input=True)
    return benjamini_hochberg(np.minimum(1, pooled / quantile))
