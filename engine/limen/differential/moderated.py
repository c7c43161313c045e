"""Moderated t and F tests (Smyth 2004): a linear model per feature, with variances shrunk to a common prior."""

from dataclasses import dataclass

import numpy as np

from limen.compute.moments import observed_mean
from limen.compute.resources import SERIAL, Compute
from limen.data.abundance import Abundance
from limen.data.arrays import Floats, Indices
from limen.data.model import Model
from limen.data.results import Comparison
from limen.differential.block_correlation import consensus_correlation
from limen.differential.linear_model import fit_linear_models
from limen.differential.linear_tests import linear_test_table
from limen.differential.variance_prior import VariancePrior, fit_variance_prior
from limen.notes import note, warn
from limen.wording import counted

_FEW_FEATURES = 10
_MANY_CONSTANT = 0.03


@dataclass(frozen=True)
class ModeratedFit:
    variance: Floats
    df: Floats
    mean_abundance: Floats
    prior: VariancePrior
    block_correlation: float | None


def moderated_test(
    abundance: Abundance, model: Model, *, compute: Compute = SERIAL, trend: bool = True, robust: bool = False
) -> Comparison:
    """`trend` lets the prior variance follow the mean intensity; `robust` guards it against outlying variances."""
    blocks = _blocks(model)
    correlation = None
    if blocks is not None:
        correlation = consensus_correlation(abundance.values, model.matrix, blocks, compute)
        note(f"Samples with the same {model.block!r} have a correlation of {correlation:.2f}.")
    weights = [contrast.weights for contrast in model.contrasts]
    fit = fit_linear_models(
        abundance.values, model.matrix, weights, blocks=blocks, correlation=correlation or 0.0, compute=compute
    )
    means = observed_mean(abundance.values, 1)
    prior = fit_variance_prior(fit.variance, fit.df, means if trend else None, robust)
    _warn_of_a_weak_prior(fit.variance)
    # A variance of exactly zero is left by median polish or an imputed constant, and measures nothing.
    own_df = np.where(fit.variance > 0, fit.df, 0)
    # The prior cannot know more than all the residuals that it was fitted to.
    total_df = np.minimum(own_df + prior.df, own_df.sum())
    results = linear_test_table(abundance, model, fit, prior.posterior(fit.variance, own_df), total_df)
    return Comparison(results, proteins=abundance, fit=ModeratedFit(fit.variance, fit.df, means, prior, correlation))


def _blocks(model: Model) -> Indices | None:
    codes = model.block_codes
    if codes is not None and np.bincount(codes).max() == 1:
        note(f"Each value of {model.block!r} is one biological replicate, so averaging its runs accounts for it.")
        return None
    return codes


def _warn_of_a_weak_prior(variances: Floats) -> None:
    varying, constant = np.sum(variances > 0), np.sum(variances == 0)
    if varying < _FEW_FEATURES:
        few = counted(varying, "feature varies", "features vary")
        warn(f"Only {few} between replicates, so the prior variance and the p-values are uncertain.")
    elif constant > _MANY_CONSTANT * (varying + constant):
        warn(
            f"{constant:,} features do not vary between replicates, and were given the variance of similar features. "
            "Median polish leaves such ties where samples share no peptide. If instead a constant was imputed, "
            "p-values are too small: test the table from before that imputation."
        )
