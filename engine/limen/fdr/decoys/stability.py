"""How far each threshold would move in another run like this one, by a Poisson bootstrap of the ranked matches."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from limen.data.arrays import Floats
from limen.fdr.decoys.rankings import Ranking

_CUTS = 2000


def threshold_table(
    ranking: Ranking, levels: Sequence[float], as_score: Callable[[Floats], Floats], resamples: int, seed: int
) -> pd.DataFrame:
    """A row for each level: the threshold and the number selected, each with the central 95 % of the resamples."""
    q_values = ranking.q_values()
    n_selected = np.searchsorted(q_values, levels, side="right")
    observed = np.append(np.inf, ranking.targets)[n_selected]
    thresholds, counts = _resampled(ranking, np.array(levels), observed, resamples, np.random.default_rng(seed))

    def scores(merits: Floats, n: np.ndarray) -> Floats:
        return np.where(n > 0, as_score(merits), np.nan)

    (loose, strict), (fewest, most) = (
        np.quantile(values, [0.025, 0.975], axis=0, method="nearest") for values in (thresholds, counts)
    )
    return pd.DataFrame(
        {
            "method": ranking.method,
            "fdr": levels,
            "threshold": scores(observed, n_selected),
            "threshold_loosest": scores(loose, most),
            "threshold_strictest": scores(strict, fewest),
            "n_selected": n_selected,
            "n_selected_lower": fewest,
            "n_selected_upper": most,
        }
    )


def _resampled(
    ranking: Ranking, levels: Floats, observed: Floats, resamples: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Only the counts between a few thousand cuts are drawn, so that the cost does not grow with the table."""
    n = len(ranking.targets)
    ranks = np.concatenate([np.linspace(1, n, _CUTS), np.geomspace(1, n or 1, _CUTS // 2)]).round().astype(int)
    cuts = np.unique(np.concatenate([ranking.targets[ranks - 1] if n else [], observed, [np.inf]]))[::-1]
    targets_above, decoys_above = ranking.counts(cuts)
    target_bins = np.diff(targets_above, prepend=0)
    decoy_bins = np.diff(decoys_above, prepend=0)
    thresholds, counts = np.full((resamples, len(levels)), np.inf), np.zeros((resamples, len(levels)), dtype=int)
    for resample in range(resamples):
        targets, decoys = rng.poisson(target_bins).cumsum(), rng.poisson(decoy_bins).cumsum()
        estimates = ranking.estimate(cuts, targets, decoys)
        last = np.searchsorted(np.minimum.accumulate(estimates[::-1])[::-1], levels, side="right") - 1
        is_reached = (last >= 0) & (targets[last] > 0)
        thresholds[resample, is_reached], counts[resample, is_reached] = (
            cuts[last][is_reached],
            targets[last][is_reached],
        )
    return thresholds, counts
