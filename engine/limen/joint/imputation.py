"""Imputation by the joint model."""

from dataclasses import dataclass, replace

import numpy as np

from limen.compute.resources import SERIAL, Compute
from limen.data.abundance import Abundance
from limen.data.arrays import Floats
from limen.data.proteins import protein_membership
from limen.data.results import Imputation
from limen.joint.fit import FittedBlocks, fit_blocks
from limen.joint.learning import total
from limen.joint.predictive import fit_predictive, locate_missing, predict, tally_errors
from limen.missingness.probit import Cells, ProbitCurve


@dataclass(frozen=True)
class JointFit:
    """What a report shows of the fit. Intensities are on the table's own scale."""

    samples: tuple[str, ...]
    curve: ProbitCurve
    observed: Cells
    missing: Cells
    noise: Floats
    """For each sample, the standard deviation of a feature of middle intensity, given the other samples."""
    imputation: Imputation | None = None

    @property
    def has_missing(self) -> bool:
        return len(self.missing.count) > 0

    @property
    def share_at_random(self) -> float:
        """Of the missing values, those that would be missing whatever their intensity."""
        missing = self.missing.count.sum()
        return min(1.0, self.curve.random_share * (missing + self.observed.count.sum()) / missing)


def joint_impute(abundance: Abundance, *, compute: Compute = SERIAL) -> Imputation:
    fitted = fit_blocks(abundance, protein_membership(abundance), compute)
    return impute_from(fitted, abundance, compute)


def impute_from(fitted: FittedBlocks, abundance: Abundance, compute: Compute, with_sd: bool = True) -> Imputation:
    parameters, executor = fitted.parameters, compute.executor
    training = fitted.states[: fitted.n_training]
    errors = total(list(executor.map(tally_errors, training, parameters=parameters, device=compute.torch_device)))
    predictive = fit_predictive(errors, fitted.observed, fitted.missing, parameters.curve)
    values, sds = abundance.values.copy(), np.zeros(abundance.shape) if with_sd else None
    predictions = executor.map(
        predict, fitted.states, predictive=predictive, limit_share=parameters.limit_share, with_sd=with_sd
    )
    for placement, (mean, sd) in zip(fitted.placements, predictions, strict=True):
        rows, samples = np.nonzero(~abundance.observed[placement.rows])
        cells = placement.rows[rows], samples
        values[cells] = mean + parameters.centre
        if sds is not None:
            sds[cells] = sd
    values[abundance.values_per_feature == 0] = np.nan
    layers = (parameters.peptides, parameters.proteins)
    covariance = sum(
        layer.middle_scale * (np.diag(layer.diagonal) + layer.loadings.T @ layer.loadings) for layer in layers
    )
    missing = locate_missing(predictive, fitted.missing)
    fit = JointFit(
        samples=abundance.samples,
        curve=replace(predictive.curve, limits=predictive.curve.limits + parameters.centre),
        observed=replace(fitted.observed, mean=fitted.observed.mean + parameters.centre),
        missing=replace(missing, mean=missing.mean + parameters.centre),
        noise=np.diag(np.linalg.inv(covariance)) ** -0.5,
    )
    return Imputation(abundance.with_values(values), None if sds is None else abundance.with_values(sds), fit)
