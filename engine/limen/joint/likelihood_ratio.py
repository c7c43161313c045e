"""Refit a block under the design, and test each contrast by a likelihood ratio (Eq 14).

The Gaussian sites fit the likelihood of the missing cells only near the estimate. For a protein that is absent from
one condition it is one-sided, and a Wald test would miss most of the evidence. So at the estimate and at the null,
each site is swapped for the true chance of its cell being missing (Cseke and Heskes 2011).
"""

from dataclasses import dataclass

from limen.compute.backend import Array, namespace, to_device, to_host
from limen.joint.gaussian import Posterior, Rows, combine, times
from limen.joint.hypotheses import Hypotheses
from limen.joint.parameters import Parameters
from limen.joint.scatter import outlying, rescaled
from limen.joint.state import State, missing_cavities

# The prior of each effect keeps a one-sided estimate finite. The likelihood ratio leaves it out again.
EFFECT_VARIANCE = 4.0
ROUNDS = 3
CORRECT = 1.0


@dataclass(frozen=True)
class Tested:
    """One row per protein; the first three have a column per contrast."""

    estimates: Array
    variances: Array
    deviances: Array
    """Twice the log likelihood ratio."""
    levels: Array
    level_variances: Array
    """In each sample, without the design."""


class _Refit:
    def __init__(self, state: State, parameters: Parameters, scales: Array, prior: Rows) -> None:
        block, layer = state.block, parameters.peptides
        self.block, self.curve, self.prior = block, parameters.curve, prior
        peptide_scales = rescaled(state, parameters) * scales[block.layout.owner]
        self.noise = peptide_scales[:, None] * layer.diagonal * outlying(state)
        sites = state.sites
        for number in range(ROUNDS + 1):
            self.weights, self.values = sites.as_data(block, self.noise)
            self.rows = Rows(self.weights, layer.basis, layer.variances(peptide_scales))
            self.posterior = Posterior(block.layout, self.rows, prior, self.values)
            self.moments = self.posterior.of_peptides()
            if number == ROUNDS or not len(block.missing):
                break
            mean, variance = missing_cavities(block, self.weights, self.values, self.moments, self.noise)
            sites = sites.refined(block, self.curve, mean, variance, is_first=False)

    def correction(self, covariance: Array, precision: Array, estimate: Array) -> Array:
        """The true log likelihood ratio of a protein's missing cells, less that of their sites.

        `covariance` is that of the contrast with the protein's profile; `precision` and `estimate` are its own.
        """
        xp, block, owner = namespace(estimate), self.block, self.block.layout.owner
        with_cells = covariance[owner]
        with_cells = with_cells - with_cells @ self.rows.weighted.mT @ self.rows.directions
        slopes = precision[owner] @ with_cells
        shift = block.at_missing(combine(estimate[owner], slopes))
        variance = xp.clip(block.at_missing(self.moments.variance - (slopes * with_cells).sum(axis=1)), 0, None)
        weight, mean = block.at_missing(self.weights), block.at_missing(self.moments.mean)
        pull, kept = weight * block.at_missing(self.values), xp.clip(1 - weight * variance, 1e-9, None)
        cavity_variance = variance / kept + block.at_missing(self.noise)

        def log_ratio(at: Array) -> Array:
            chance = self.curve.chance_missing(block.missing_samples, (at - pull * variance) / kept, cavity_variance)
            return xp.log(chance) + (weight * at**2 - 2 * pull * at) / (2 * kept)

        return xp.bincount(owner[block.missing_rows], log_ratio(mean) - log_ratio(mean - shift), minlength=len(estimate))


def test_block(
    state: State, choice: tuple[Array, Array], *, parameters: Parameters, hypotheses: Hypotheses, device: str | None
) -> Tested:
    """`choice` holds each protein's κ, and its row of the grid."""
    state, (scales, choices), parameters, hypotheses = to_device((state, choice, parameters, hypotheses), device)
    xp, layout = namespace(scales), state.block.layout
    prior = hypotheses.prior(hypotheses.grid[choices], scales, parameters.proteins.mean_variance, EFFECT_VARIANCE)
    refit = _Refit(state, parameters, scales, prior)
    of_prior, effects = refit.posterior.of_prior(), hypotheses.effect_columns
    with_profile = prior.root.mT[:, effects] @ refit.posterior.prior_spread
    estimates, variances, deviances = [], [], []
    for weights in hypotheses.contrasts:
        # The prior's row reads 0 = u + F a, so its coefficients are the effects with their signs turned.
        estimate = -of_prior.coefficients[:, effects] @ weights.T
        covariance = weights @ of_prior.coefficient_covariance[:, effects, effects] @ weights.T
        precision = xp.linalg.inv(covariance)
        gaussian = (times(precision + xp.linalg.inv(EFFECT_VARIANCE * weights @ weights.T), estimate) * estimate).sum(axis=1)
        deviances.append(gaussian + 2 * CORRECT * refit.correction(weights @ with_profile, precision, estimate))
        estimates.append(estimate[:, 0])
        variances.append(covariance[:, 0, 0])
    levels, level_variances = _levels(state, refit)
    stacked = (xp.stack(columns, axis=1) for columns in (estimates, variances, deviances))
    return to_host(Tested(*stacked, levels, level_variances))


def _levels(state: State, refit: _Refit) -> tuple[Array, Array]:
    """Each protein's level in each sample, under a wide prior that knows nothing of the design."""
    xp, layout = namespace(state.levels), state.block.layout
    wide = xp.full_like(refit.posterior.mean, 1 / EFFECT_VARIANCE)
    prior = Rows(wide, xp.ones_like(wide[:1]), refit.prior.variances[:, :1])
    posterior = Posterior(layout, refit.rows, prior, refit.values)
    profile = posterior.mean - posterior.mean.mean(axis=1)[:, None]
    return profile + (layout.sum_by_protein(state.levels) / layout.sizes)[:, None], posterior.variance
