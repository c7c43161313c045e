"""Starting values, from the observed cells alone."""

from dataclasses import replace

import numpy as np

from limen.compute.order_statistics import observed_median
from limen.data.arrays import Floats
from limen.joint.blocks import Block
from limen.joint.histograms import as_cells, tally_missing
from limen.joint.learning import normalised
from limen.joint.limits import Limits
from limen.joint.parameters import Layer, Parameters
from limen.joint.state import Sites, State
from limen.missingness.probit import Cells, ProbitCurve, fit_probit_curve

_PEPTIDE_SHAPE, _PROTEIN_SHAPE = 2.5, 0.75
_PEPTIDE_RANK, _PROTEIN_RANK = 4, 8
_MOST_RANK, _ROWS_PER_FACTOR = 20, 40
_LEAST_VARIANCE = 1e-4
_LEAST_MEAN_VARIANCE = 0.25
_VAGUE_SITE = 1e-6


def first_parameters(blocks: list[Block], centre: float, spread: float, observed: Cells) -> Parameters:
    """The covariances start from the principal components of proteins' means, and of peptides about them."""
    n_samples = blocks[0].values.shape[1]
    ratios = np.concatenate([_ratios(block, np.zeros(n_samples))[1] for block in blocks])
    medians = np.nan_to_num(observed_median(ratios, axis=0))
    medians -= medians.mean()
    parts = [_split(block, medians) for block in blocks]
    within, profiles, level_gaps = (np.concatenate(part) for part in zip(*parts, strict=True))
    peptide_means = max(float(np.mean(level_gaps**2)), _LEAST_MEAN_VARIANCE) if len(within) > 10 else spread**2 / 2
    protein_means = max(spread**2 - peptide_means, _LEAST_MEAN_VARIANCE)
    peptide_rank = min(_PEPTIDE_RANK, (n_samples - 1) // 2, len(within) // _ROWS_PER_FACTOR)
    protein_rank = min(_PROTEIN_RANK + n_samples // 25, _MOST_RANK, n_samples - 2, len(profiles) // _ROWS_PER_FACTOR)
    peptides = _layer(within if peptide_rank else profiles, peptide_rank, peptide_means, _PEPTIDE_SHAPE)
    proteins = _layer(profiles, protein_rank, protein_means, _PROTEIN_SHAPE)
    parameters = Parameters(
        centre=centre,
        spread=spread,
        offsets=np.vstack([medians, np.zeros((2, n_samples))]),
        peptides=peptides,
        proteins=replace(proteins, trend=proteins.trend - [np.log(4), 0, 0]),
        curve=ProbitCurve(np.full(n_samples, -spread), spread / 2, 0.02),
    )
    guesses = (first_state(block, parameters=parameters)[0] for block in blocks)
    missing = sum(tally_missing(s.block, s.sites.cavity_mean, s.sites.cavity_variance, spread) for s in guesses)
    return replace(parameters, curve=fit_probit_curve(observed, as_cells(np.asarray(missing)), parameters.curve, 8))


def first_state(block: Block, *, parameters: Parameters) -> tuple[State, None]:
    levels = _levels(block, parameters.offsets[0])
    powers = parameters.powers(levels)
    scales = parameters.peptides.typical_scales(powers)
    protein_scales = parameters.proteins.typical_scales(
        block.layout.sum_by_protein(powers) / block.layout.sizes[:, None]
    )
    guess = levels[block.missing_rows] + parameters.offsets[0][block.missing_samples]
    limits = (Limits(zeros, zeros) for zeros in (np.zeros_like(guess), np.zeros_like(levels)))
    sites = Sites(np.full(len(guess), _VAGUE_SITE), _VAGUE_SITE * guess, guess, 2 * scales[block.missing_rows], *limits)
    return State(block, levels, scales, protein_scales, np.ones((1, 1)), sites), None


def _levels(block: Block, offsets: Floats) -> Floats:
    return (block.values.sum(axis=1) - block.observed @ offsets) / np.maximum(block.observed.sum(axis=1), 1)


def _ratios(block: Block, offsets: Floats) -> tuple[Floats, Floats]:
    levels = _levels(block, offsets)
    has_ratio = block.observed & (block.observed.sum(axis=1, keepdims=True) > 1)
    return levels, np.where(has_ratio, block.values - offsets - levels[:, None], np.nan)


def _split(block: Block, offsets: Floats) -> tuple[Floats, Floats, Floats]:
    """Siblings about their protein's profile, the profiles, and siblings' levels about their protein's."""
    layout = block.layout
    levels, ratios = _ratios(block, offsets)
    seen, ratios = ~np.isnan(ratios), np.nan_to_num(ratios)
    counts = layout.sum_by_protein(seen)
    profiles = layout.sum_by_protein(ratios) / np.maximum(counts, 1)
    within = seen * (ratios - profiles[layout.owner]) * np.sqrt(counts / np.maximum(counts - 1, 1))[layout.owner]
    gaps = levels - (layout.sum_by_protein(levels) / layout.sizes)[layout.owner]
    gaps *= np.sqrt(layout.sizes / np.maximum(layout.sizes - 1, 1))[layout.owner]
    has_siblings = layout.sizes[layout.owner] > 1
    return within[has_siblings], profiles, gaps[has_siblings]


def _layer(rows: Floats, rank: int, mean_variance: float, shape: float) -> Layer:
    n_samples = rows.shape[1]
    variances = (rows**2).sum(axis=1) / np.maximum(np.count_nonzero(rows, axis=1) - 1, 1)
    typical = max(float(np.median(variances[variances > 0])) if variances.any() else 0, _LEAST_VARIANCE)
    tamed = rows / np.sqrt(variances + typical)[:, None]
    eigenvalues, vectors = np.linalg.eigh(tamed.T @ tamed + np.eye(n_samples))
    rest = eigenvalues[1 : n_samples - rank].mean()
    leading = slice(n_samples - rank, n_samples)
    loadings = (vectors[:, leading] * np.sqrt(eigenvalues[leading] - 0.7 * rest)).T
    trend = np.array([np.log(typical), 0, 0])
    return normalised(Layer(mean_variance, np.full(n_samples, rest), loadings, shape, trend))
