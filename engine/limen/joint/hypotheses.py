"""The design and its contrasts, in the form that the joint model's prior takes them."""

from dataclasses import dataclass

import numpy as np

from limen.compute.backend import Array, namespace
from limen.data.model import Model
from limen.joint.gaussian import Rows
from limen.joint.parameters import Parameters

# Each component of the variation between replicates, as a multiple of a typical peptide's variance.
_SAMPLE_GRID = np.array([0.001, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100])
_BLOCKED_GRID = np.array([0.003, 0.1, 0.5, 2, 8, 40])
SHAPED = 0.1
OFF = 0.0


@dataclass(frozen=True)
class Hypotheses:
    """A profile is a constant + `effects`ᵀ β + a deviation of its block + one of its sample (Eq 11)."""

    effects: Array
    """Orthogonal directions of the design, so scaled that β does not depend on how the formula is coded."""
    contrasts: tuple[Array, ...]
    """Each contrast's weights on β."""
    blocks: Array
    """An indicator of each block's samples."""
    shared: Array
    """The peptides' factors. What moves all peptides alike moves their protein a little too."""
    shared_limit: float
    sample_variances: Array
    grid: Array
    """Candidates for a protein's variance between samples and between blocks."""

    def prior(self, variances: Array, scales: Array, mean_variance: float, effect_variance: float) -> Rows:
        """The prior of proteins that have these rows of `grid`, each multiplied by its scale."""
        xp = namespace(variances)
        between_samples, between_blocks = variances[:, 0] * scales, variances[:, 1] * scales
        shared = self.shared_limit * scales
        columns = [
            xp.full_like(scales, mean_variance),
            *[xp.full_like(scales, effect_variance)] * len(self.effects),
            *[between_blocks] * len(self.blocks),
            *[shared] * len(self.shared),
        ]
        basis = xp.concat([xp.ones_like(self.sample_variances)[None], self.effects, self.blocks, self.shared])
        return Rows(1 / (between_samples[:, None] * self.sample_variances), basis, xp.stack(columns, axis=1))

    @property
    def effect_columns(self) -> slice:
        return slice(1, 1 + len(self.effects))


def hypotheses_for(model: Model, parameters: Parameters) -> Hypotheses:
    n_samples = len(model.matrix)
    centred = model.matrix - model.matrix.mean(axis=0)
    left, singular, _ = np.linalg.svd(centred / np.linalg.norm(model.matrix, axis=0), full_matrices=False)
    effects = left[:, singular > 1e-9].T
    effects = effects * np.sqrt(n_samples / (len(effects) + 1))
    # With a column of ones, so that a formula without an intercept is handled like one with it.
    to_coefficients = np.linalg.pinv(np.column_stack([model.matrix, np.ones(n_samples)]))[:-1] @ effects.T
    codes, peptides = model.block_codes, parameters.peptides
    if codes is None:
        blocks, grid = np.zeros((0, n_samples)), np.column_stack([_SAMPLE_GRID, _SAMPLE_GRID])
    else:
        blocks = np.eye(codes.max() + 1)[codes].T
        grid = np.array([(within, between) for within in _BLOCKED_GRID for between in _BLOCKED_GRID])
    typical = float(np.exp(peptides.trend[0] - peptides.trend[2]))
    return Hypotheses(
        effects=effects,
        contrasts=tuple(contrast.weights @ to_coefficients for contrast in model.contrasts),
        blocks=blocks,
        shared=np.vstack([peptides.loadings, OFF * parameters.offsets[1:] / np.sqrt(SHAPED * typical)]),
        shared_limit=SHAPED * typical,
        sample_variances=np.sqrt(peptides.diagonal / peptides.diagonal.mean()),
        grid=grid * typical,
    )
