"""How much each protein's observed values scatter: between its peptides, and between replicates (Eq 12).

Missing cells are left out here, and the means and the design's effects are free, as in restricted likelihood.
"""

from dataclasses import dataclass

from limen.compute.backend import Array, namespace, to_device, to_host
from limen.joint.gaussian import Posterior, Rows, Siblings
from limen.joint.hypotheses import Hypotheses
from limen.joint.parameters import Parameters
from limen.joint.state import State

_FREE = 1e4
_UNSEEN = 1e-12


@dataclass(frozen=True)
class Scatter:
    """One row per protein. Squares are in units of the fitted peptide scales, brought back to their prior's level."""

    peptides: Array
    powers: Array
    """Of its intensity."""
    within_squares: Array
    within_df: Array
    squares: Array
    """Between replicates, for each row of the grid; likewise the next two."""
    log_determinants: Array
    log_contrast_variances: Array
    """Proteins × grid × contrasts."""
    df: Array


def relative_noise(state: State, parameters: Parameters) -> tuple[Array, Array]:
    """The peptides' scales and their cells' variances, with ratios kept and the protein's overall size forgotten.

    That size was fitted without the design, so it holds part of any change; `Scatter` measures it again. A lone
    peptide's outliers are forgotten too: with no sibling to confirm them, their weights would favour a change.
    """
    layout, layer = state.block.layout, parameters.peptides
    typical = layer.typical_scales(parameters.powers(state.levels))
    sizes = layout.sum_by_protein(1 / state.peptide_scales) / layout.sum_by_protein(1 / typical)
    scales = state.peptide_scales * sizes[layout.owner]
    outlying = namespace(scales).where((layout.sizes > 1)[layout.owner, None], state.outlying, 1.0)
    return scales, scales[:, None] * layer.diagonal * outlying


def measure_scatter(state: State, *, parameters: Parameters, hypotheses: Hypotheses, device: str | None) -> Scatter:
    state, parameters, hypotheses = to_device((state, parameters, hypotheses), device)
    xp, block, layout, layer = namespace(state.levels), state.block, state.block.layout, parameters.peptides
    (scales, noise), ones = relative_noise(state, parameters), xp.ones_like(layout.sizes)
    variances = layer.variances(scales)
    variances[:, 0] = _FREE
    weights = block.with_missing(1 / noise, _UNSEEN)
    rows = Rows(weights, layer.basis, variances)
    residuals = block.values - state.levels[:, None] - parameters.powers(state.levels) @ hypotheses.drift
    solved = rows.solve(residuals)
    pull, total = layout.sum_by_protein(solved), layout.sum_by_protein((solved * residuals).sum(axis=1))

    # A profile that is free in every sample leaves only the scatter between peptides.
    free = Rows(xp.ones_like(pull) / _FREE, layer.basis[:1], ones[:, None] * _FREE)
    saturated = Posterior(layout, rows, free, residuals)
    dimensions = xp.round((1 - saturated.of_prior().variance / _FREE).sum(axis=1))
    explained = (saturated.mean * pull).sum(axis=1)
    cells = layout.sum_by_protein(xp.clip(block.observed.sum(axis=1) - 1, 0, None))

    squares, log_determinants, log_variances = [], [], []
    effects, siblings = hypotheses.effect_columns, Siblings(layout, rows, hypotheses.rank)
    for candidate in hypotheses.grid:
        prior = hypotheses.prior(candidate * ones[:, None], ones, _FREE, _FREE)
        to_effects = prior.root.mT[:, effects]
        reading = to_effects @ prior.weighted
        solved, log_determinant = siblings.solve(prior, xp.concat([pull[:, None], reading], axis=1))
        covariance = to_effects @ to_effects.mT + solved[:, 1:] @ reading.mT
        squares.append(explained - (solved[:, 0] * pull).sum(axis=1))
        log_determinants.append(log_determinant + prior.log_determinant())
        of_contrasts = [xp.linalg.slogdet(c @ covariance @ c.T)[1] / len(c) for c in hypotheses.contrasts]
        log_variances.append(xp.stack(of_contrasts, axis=1))
    estimable = xp.round((1 - xp.linalg.diagonal(covariance) / _FREE).sum(axis=1))
    scatter = Scatter(
        peptides=layout.sizes,
        powers=parameters.powers(layout.sum_by_protein(state.levels) / layout.sizes),
        within_squares=total - explained,
        within_df=cells - dimensions,
        squares=xp.stack(squares, axis=1),
        log_determinants=xp.stack(log_determinants, axis=1),
        log_contrast_variances=xp.stack(log_variances, axis=1),
        df=xp.clip(dimensions - estimable, 0, None),
    )
    return to_host(scatter, device)
