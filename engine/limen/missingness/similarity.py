"""How alike samples are, and how alike the peptides of one protein are. Large tables are thinned first."""

from dataclasses import dataclass

import numpy as np

from limen.compute.order_statistics import spread_evenly
from limen.data.abundance import Abundance
from limen.data.arrays import Floats, Indices
from limen.data.proteins import protein_membership

_MOST_CELLS = 2_000_000
_FEWEST_ROWS = 1_000
_MOST_PARTNERS = 400
_ENOUGH_FOR_COMPONENTS = 500
_MOST_PAIRS = 20_000
_FEWEST_PAIRS = 30
_FEWEST_IN_COMMON = 4


@dataclass(frozen=True)
class SampleCorrelations:
    values: Floats
    """Of each sample with each partner; NaN where they have too few features in common."""
    partners: Indices
    """Every sample, or an even choice of them in a very large study."""

    @property
    def with_others(self) -> Floats:
        values = self.values.copy()
        values[self.partners, np.arange(len(self.partners))] = np.nan
        return values


@dataclass(frozen=True)
class Components:
    scores: Floats
    """Each sample's place on the first two principal components."""
    explained: Floats
    n_features: int
    filled_share: float
    """The share of those features' cells that were missing, and were set to the feature's mean."""


@dataclass(frozen=True)
class PeptideCorrelations:
    siblings: Floats
    strangers: Floats


def _thinned(rows: Indices, n_samples: int) -> Indices:
    return rows[spread_evenly(len(rows), max(_FEWEST_ROWS, _MOST_CELLS // n_samples))]


def sample_correlations(abundance: Abundance) -> SampleCorrelations:
    """Pearson's correlation of each pair of samples, over the features that both have."""
    rows = _thinned(np.flatnonzero(abundance.values_per_feature > 1), abundance.shape[1])
    partners = spread_evenly(abundance.shape[1], _MOST_PARTNERS)
    seen = abundance.observed[rows].astype(np.float64)
    x = np.nan_to_num(abundance.values[rows])
    x = (x - x.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)) * seen
    y, y_seen = x[:, partners], seen[:, partners]
    count = np.maximum(seen.T @ y_seen, 1)
    x_sum, y_sum = x.T @ y_seen, seen.T @ y
    x_spread = (x * x).T @ y_seen - x_sum**2 / count
    y_spread = seen.T @ (y * y) - y_sum**2 / count
    values = _correlation(x.T @ y - x_sum * y_sum / count, x_spread, y_spread, count)
    return SampleCorrelations(values, partners)


def _correlation(cross: Floats, x_spread: Floats, y_spread: Floats, count: Floats) -> Floats:
    usable = (count >= _FEWEST_IN_COMMON) & (np.minimum(x_spread, y_spread) > 1e-12 * count)
    return np.clip(cross / np.sqrt(np.where(usable, x_spread * y_spread, np.nan)), -1, 1)


def principal_components(abundance: Abundance) -> Components | None:
    """From the most complete features, so that the map does not depend on an imputation."""
    counts = abundance.values_per_feature
    if abundance.shape[1] < 3 or np.count_nonzero(counts > 1) < 2:
        return None
    needed = np.sort(counts)[::-1][min(_ENOUGH_FOR_COMPONENTS, len(counts) // 2)]
    values = abundance.values[_thinned(np.flatnonzero(counts >= max(needed, 2)), abundance.shape[1])]
    centred = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
    is_tall = centred.shape[0] >= centred.shape[1]
    variances, vectors = np.linalg.eigh(centred.T @ centred if is_tall else centred @ centred.T)
    if variances.sum() < 1e-12:
        return None
    top, leading = np.maximum(variances[:-3:-1], 0), vectors[:, :-3:-1]
    scores = leading * np.sqrt(top) if is_tall else centred.T @ leading
    # A component's sign is arbitrary, and would differ between linear algebra libraries.
    scores *= np.sign(scores[np.abs(scores).argmax(axis=0), [0, 1]])
    return Components(scores, top / variances.sum(), len(values), float(np.isnan(values).mean()))


def peptide_correlations(abundance: Abundance, seed: int) -> PeptideCorrelations | None:
    """Correlations within proteins and between peptides drawn at random (Etourneau's thesis, section 3.7.4).

    Each peptide is paired with one sibling, so that the largest proteins do not supply most of the pairs.
    """
    if abundance.proteins is None or abundance.shape[1] < _FEWEST_IN_COMMON:
        return None
    members = protein_membership(abundance, "all")
    sizes, starts = members.sizes[members.protein], members.starts[members.protein]
    rng = np.random.default_rng(seed)
    first = rng.permutation(np.flatnonzero(sizes > 1))[: min(_MOST_PAIRS, _MOST_CELLS // abundance.shape[1])]
    sibling = starts[first] + (first - starts[first] + rng.integers(1, sizes[first])) % sizes[first]
    stranger = rng.permutation(sibling)
    apart = members.protein[first] != members.protein[stranger]
    siblings = _row_correlations(abundance.values, members.rows[first], members.rows[sibling])
    strangers = _row_correlations(abundance.values, members.rows[first[apart]], members.rows[stranger[apart]])
    return PeptideCorrelations(siblings, strangers) if min(len(siblings), len(strangers)) >= _FEWEST_PAIRS else None


def _row_correlations(values: Floats, first: Indices, second: Indices) -> Floats:
    x, y = values[first], values[second]
    both = ~np.isnan(x + y)
    count = np.maximum(both.sum(axis=1), 1)
    x, y = (np.where(both, side - (side.sum(axis=1, where=both) / count)[:, None], 0) for side in (x, y))
    found = _correlation((x * y).sum(axis=1), (x * x).sum(axis=1), (y * y).sum(axis=1), count)
    return found[~np.isnan(found)]
