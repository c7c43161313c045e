"""The design and its contrasts, in the form that the joint model's prior takes them."""

from dataclasses import dataclass

import numpy as np

from limen.compute.backend import Array, namespace
from limen.data.arrays import Floats
from limen.data.model import Model
from limen.joint.gaussian import Rows
from limen.joint.parameters import Layer, Parameters

# Candidates for the variance between replicates, as multiples of a typical peptide's variance.
_SAMPLE_GRID = np.array([0.002, 0.03, 0.1, 0.3, 1, 3, 10, 30, 150])
_BLOCKED_GRID = np.array([0.003, 0.2, 1, 5, 30])
# At most this share of the variance of the peptides' factors is common to a protein's peptides.
_COMMON_SHARE = 0.1
_PRIOR_DF = 0.25
# Up to this F ratio, a drift that follows the design is put down to chance.
_BY_CHANCE = 4.0


@dataclass(frozen=True)
class Hypotheses:
    """A profile is a constant + `effects`ᵀ β + a deviation of its block + one of its sample (Eq 11)."""

    effects: Array
    """Orthogonal directions of the design, so scaled that β does not depend on how the formula is coded."""
    contrasts: tuple[Array, ...]
    """Each contrast's weights on β."""
    floors: tuple[Array, ...]
    """The most that each contrast's covariance may gain from biases that replicates share (Eq 15)."""
    drift: Array
    """Each sample's bias in the powers of intensity, which the test takes out."""
    blocks: Array
    """An indicator of each block's samples."""
    sample_variances: Array
    residual_share: float
    """Of the variance of the proteins' profiles, what the design leaves unexplained."""
    grid: Array
    """Candidates for a protein's variance between samples and between blocks."""

    def prior(self, variances: Array, scales: Array, mean_variance: float, effect_variance: float) -> Rows:
        """The prior of proteins that have these rows of `grid`, each multiplied by its scale."""
        xp = namespace(variances)
        columns = [
            xp.full_like(scales, mean_variance),
            *[xp.full_like(scales, effect_variance)] * len(self.effects),
            *[variances[:, 1] * scales] * len(self.blocks),
        ]
        basis = xp.concat([xp.ones_like(self.sample_variances)[None], self.effects, self.blocks])
        weights = 1 / ((variances[:, 0] * scales)[:, None] * self.sample_variances)
        return Rows(weights, basis, xp.stack(columns, axis=1))

    @property
    def rank(self) -> int:
        return 1 + len(self.effects) + len(self.blocks)

    @property
    def effect_columns(self) -> slice:
        return slice(1, 1 + len(self.effects))


def hypotheses_for(model: Model, parameters: Parameters) -> Hypotheses:
    n_samples, peptides = len(model.matrix), parameters.peptides
    norms = np.linalg.norm(model.matrix, axis=0)
    left, singular, _ = np.linalg.svd((model.matrix - model.matrix.mean(axis=0)) / norms, full_matrices=False)
    effects = left[:, singular > 1e-9].T
    effects = effects * np.sqrt(n_samples / (len(effects) + 1))
    # With a column of ones, so that a formula without an intercept is handled like one with it.
    with_ones = np.column_stack([model.matrix / norms, np.full(n_samples, n_samples**-0.5)])
    to_coefficients = np.linalg.pinv(with_ones, rcond=1e-9)[:-1] / norms[:, None]
    on_samples = [contrast.weights @ to_coefficients for contrast in model.contrasts]
    variances = _sample_variances(parameters.proteins, effects)
    drift = _technical_drift(parameters.offsets, effects)
    biases = np.vstack(
        [np.sqrt(_COMMON_SHARE * peptides.middle_scale) * peptides.loadings, (parameters.offsets - drift)[1:]]
    )
    if (codes := model.block_codes) is None:
        blocks, grid = np.zeros((0, n_samples)), np.column_stack([_SAMPLE_GRID, _SAMPLE_GRID])
    else:
        blocks = np.eye(codes.max() + 1)[codes].T
        grid = np.array([(within, between) for within in _BLOCKED_GRID for between in _BLOCKED_GRID])
    return Hypotheses(
        effects=effects,
        contrasts=tuple(weights @ effects.T for weights in on_samples),
        floors=tuple(weights @ biases.T @ biases @ weights.T for weights in on_samples),
        drift=drift,
        blocks=blocks,
        sample_variances=variances / variances.mean(),
        residual_share=float(variances.mean()),
        grid=grid * peptides.middle_scale,
    )


def _technical_drift(offsets: Floats, effects: Floats) -> Floats:
    """Runs differ in how they bend low intensities against high ones. The part that follows the design may be real.

    A sample's overall level is left as the user normalised it.
    """
    directions = effects / np.linalg.norm(effects, axis=1)[:, None]
    in_design = offsets @ directions.T @ directions
    by_chance = ((offsets - in_design) ** 2).sum(axis=1) * len(effects) / (effects.shape[1] - 1 - len(effects))
    real = np.maximum(1 - _BY_CHANCE * by_chance / ((in_design**2).sum(axis=1) + 1e-300), 0)
    return (offsets - real[:, None] * in_design) * np.array([0, 1, 1])[:, None]


def _sample_variances(proteins: Layer, effects: Floats) -> Floats:
    """How far each sample's proteins stray, apart from what the design explains."""
    n_samples = effects.shape[1]
    directions = np.vstack([np.full(n_samples, n_samples**-0.5), effects / np.linalg.norm(effects, axis=1)[:, None]])
    residuals = proteins.loadings - proteins.loadings @ directions.T @ directions
    # A sample that the design fits exactly has no residual, and is given the average.
    squares, left = (residuals**2).sum(axis=0), 1 - (directions**2).sum(axis=0)
    variances = proteins.diagonal + (squares + _PRIOR_DF * squares.sum() / left.sum()) / (left + _PRIOR_DF)
    # Few factors decide these ratios, so in full they overfit the residuals of a small study.
    return np.sqrt(variances * variances.mean())
