"""The log posterior of each protein (equation 10) and its derivatives. Arrays are samples x proteins."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from limen.compute.matrices import bordered, weighted_gram
from limen.compute.newton import Derivatives
from limen.compute.normal_tail import probit_terms
from limen.data.arrays import Floats

LOCATION_DF = 3


@dataclass(frozen=True)
class Hyperparameters:
    location_mean: float
    """μ₀."""
    location_variance: float
    """σ₀², the squared scale of the t prior."""
    variance_scale: float
    """τ₀²."""
    variance_df: float
    """d₀."""
    dropout_position: Floats
    """ρ, the intensity at which a sample misses half of the values. NaN for a sample that misses none."""
    dropout_scale: Floats
    """ζ, which is positive."""


@dataclass(frozen=True)
class Posterior:
    """Without `moderated`, both priors are dropped and this is the likelihood."""

    hyper: Hyperparameters
    moderated: bool = True

    def derivatives(self, values: Floats, matrix: Floats, coefficients: Floats, log_variance: Floats) -> Derivatives:
        """With respect to the coefficients, and then the log of the variance."""
        means, variance = matrix @ coefficients, np.exp(log_variance)
        observed = ~np.isnan(values)
        residual = np.where(observed, values - means, 0)
        slope, weight = residual / variance, observed / variance
        cross = slope.copy()
        half_squares, half_count = np.sum(residual * slope, axis=0) / 2, observed.sum(axis=0) / 2
        value = -half_count * log_variance - half_squares
        variance_slope, variance_weight = half_squares - half_count, half_squares

        sample, protein = cells = np.nonzero(~observed)
        spread = np.sqrt(self.hyper.dropout_scale[sample] ** 2 + variance[protein])
        z = (self.hyper.dropout_position[sample] - means[cells]) / spread
        share = variance[protein] / spread**2
        z_slope = -z * share / 2
        log_chance, first, second = probit_terms(z)
        slope[cells], weight[cells] = -first / spread, second / spread**2
        cross[cells] = -(second * z_slope + first * share / 2) / spread
        value += np.bincount(protein, log_chance, len(value))
        variance_slope += np.bincount(protein, first * z_slope, len(value))
        variance_weight += np.bincount(protein, z_slope * (second * z_slope + first * (1.5 * share - 1)), len(value))

        if self.moderated:
            offset, width = means - self.hyper.location_mean, LOCATION_DF * self.hyper.location_variance
            total = width + offset**2
            slope -= (LOCATION_DF + 1) * offset / total
            weight += (LOCATION_DF + 1) * (2 * width - total) / total**2
            # Equation 6 times the variance, as in the original program: a density on the log scale.
            half_df = self.hyper.variance_df / 2
            pull = half_df * self.hyper.variance_scale / variance
            value -= (LOCATION_DF + 1) / 2 * np.log(total).sum(axis=0) + half_df * log_variance + pull
            variance_slope += pull - half_df
            variance_weight += pull
        gradient = np.vstack([matrix.T @ slope, variance_slope])
        return value, gradient, bordered(weighted_gram(matrix, weight), matrix.T @ cross, variance_weight)

    def of_means(self, values: Floats, means: Floats, variance: Floats) -> Floats:
        """The terms that depend on the means."""
        terms = -((values - means) ** 2) / (2 * variance)
        sample, protein = cells = np.nonzero(np.isnan(values))
        spread = np.sqrt(self.hyper.dropout_scale[sample] ** 2 + variance[protein])
        terms[cells] = log_ndtr((self.hyper.dropout_position[sample] - means[cells]) / spread)
        if self.moderated:
            width = LOCATION_DF * self.hyper.location_variance
            terms -= (LOCATION_DF + 1) / 2 * np.log(width + (means - self.hyper.location_mean) ** 2)
        return terms.sum(axis=0)
