"""Imputation from a few principal components: iterated SVD, and Bayesian PCA."""

import numpy as np

from limen.compute.blocks import row_blocks
from limen.compute.matrices import row_products
from limen.compute.moments import observed_mean
from limen.compute.progress import progress
from limen.data.abundance import Abundance
from limen.data.arrays import Floats
from limen.data.design import Design
from limen.data.results import Imputation
from limen.impute.baselines.fallbacks import completed
from limen.impute.baselines.rank import chosen_rank
from limen.impute.cost import announce_duration, require_room

_MAX_STEPS = 100
_SVD_LEAST_STEPS = 6
_SVD_TYPICAL_STEPS = 20
_SVD_TOLERANCE = 0.01
_VAGUE = 1e-10


def svd(abundance: Abundance, *, design: Design | None = None, rank: int | None = None) -> Imputation:
    """Regress each sample on the leading singular vectors, again and again (Troyanskaya et al. 2001)."""
    rank = chosen_rank(rank, abundance, design)
    n_features, n_samples = abundance.shape
    require_room("svd", abundance.shape, 40 * n_samples**2)
    per_step = n_features * n_samples * (3e-8 + 3e-9 * rank**2 + 5e-11 * n_samples) + 3e-10 * n_samples**3
    announce_duration("svd", _SVD_TYPICAL_STEPS * per_step)
    centre = observed_mean(abundance.values, 0)
    filled = np.nan_to_num(abundance.values - centre, copy=False)
    for step in range(1, _MAX_STEPS + 1):
        scores = filled @ _leading_axes(filled, rank)[1]
        size, change = np.vdot(filled, filled), 0.0
        for sample, seen in enumerate(abundance.observed.T):
            estimate = scores[~seen] @ np.linalg.lstsq(scores[seen], filled[seen, sample], rcond=1e-8)[0]
            change += np.square(estimate - filled[~seen, sample]).sum()
            filled[~seen, sample] = estimate
        if step >= _SVD_LEAST_STEPS and change <= _SVD_TOLERANCE**2 * size:
            break
    axes = _leading_axes(filled, rank)[1]
    return completed(abundance, centre + (filled @ axes) @ axes.T)


def _leading_axes(table: Floats, rank: int) -> tuple[Floats, Floats]:
    """The largest squared singular values, and their right singular vectors as columns."""
    squares, axes = np.linalg.eigh(table.T @ table)
    return np.maximum(squares[::-1][:rank], 0), axes[:, ::-1][:, :rank]


def bpca(abundance: Abundance, *, design: Design | None = None, rank: int | None = None) -> Imputation:
    """Variational PCA in which a relevance prior shrinks needless components (Oba et al. 2003)."""
    rank = chosen_rank(rank, abundance, design)
    n_features, n_samples = abundance.shape
    require_room("bpca", abundance.shape, 40 * n_samples * (n_samples + rank**2))
    per_step = n_features * (n_samples * (1e-8 + 2e-10 * rank**2) + 1e-7 * rank**2)
    announce_duration("bpca", _MAX_STEPS * per_step + 3e-10 * n_samples**3)
    centre = observed_mean(abundance.values, 0)
    filled = np.nan_to_num(abundance.values - centre, copy=False)
    squares, axes = _leading_axes(filled, rank)
    loadings = axes * np.sqrt(squares / n_features)
    noise = max((np.vdot(filled, filled) - squares.sum()) / n_features, _VAGUE)
    relevance = n_samples / (np.square(loadings).sum(axis=0) / noise + _VAGUE)
    uncertainty, checked_noise = np.eye(rank), np.inf
    for step in progress(range(1, _MAX_STEPS + 1), "BPCA"):
        precision = np.eye(rank) + loadings.T @ loadings / noise + uncertainty
        cross, total = _expectations(filled, ~abundance.observed, loadings, precision, noise)
        covariance = np.linalg.inv(precision)
        second_moment = covariance + cross.T @ loadings @ covariance / noise + np.diag(relevance) / n_features
        inverse_moment = np.linalg.inv(second_moment)
        loadings = cross @ inverse_moment
        noise = max((total - np.vdot(cross, loadings)) / n_samples, _VAGUE)
        uncertainty = inverse_moment * n_samples / n_features
        relevance = n_samples / (np.square(loadings).sum(axis=0) / noise + np.diag(uncertainty) + _VAGUE)
        if step % 10 == 0:
            if abs(np.log10(checked_noise / noise)) < 1e-4:
                break
            checked_noise = noise
    return completed(abundance, centre + filled)


def _expectations(
    filled: Floats, missing: np.ndarray, loadings: Floats, precision: Floats, noise: float
) -> tuple[Floats, float]:
    """The means over features of E[y x'] and E[y'y]. The gaps of `filled` take their expectations."""
    n_samples, rank = loadings.shape
    outer = row_products(loadings)
    cross, hidden = np.zeros(loadings.shape), np.zeros(outer.shape)
    for rows in row_blocks(np.arange(len(filled)), n_samples + rank**2):
        gaps = missing[rows]
        known = np.where(gaps, 0, filled[rows])
        scores = known @ loadings @ np.linalg.inv(precision) / noise
        partial = gaps.any(axis=1)
        covariance = np.linalg.inv(precision - (gaps[partial] @ outer).reshape(-1, rank, rank) / noise)
        scores[partial] = np.einsum("rij,rj->ri", covariance, known[partial] @ loadings) / noise
        filled[rows] = block = np.where(gaps, scores @ loadings.T, known)
        cross += block.T @ scores
        hidden += gaps[partial].T @ covariance.reshape(-1, rank**2)
    cross += np.einsum("si,sij->sj", loadings, hidden.reshape(-1, rank, rank))
    total = np.vdot(filled, filled) + missing.sum() * noise + np.vdot(hidden, outer)
    return cross / len(filled), float(total) / len(filled)
