"""The shared parameters' step, from the sums of one round."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from limen.data.arrays import Floats
from limen.joint.histograms import as_cells
from limen.joint.parameters import Layer, Parameters
from limen.joint.rounds import LayerSums, Sums
from limen.missingness.probit import Cells, fit_probit_curve

# Weak priors, which matter only for tables of few rows.
_OFFSET_PRECISIONS = np.array([0.1, 100.0, 400.0])
_TREND_PRECISIONS = np.array([0.0, 4.0, 25.0])
_PRIOR_ROWS = 10.0
_LEAST_DIAGONAL = 0.02
_MOST_CHANGE = 2.0
_CURVE_STEPS = 2


def total(parts: list[Any]) -> Any:
    """Add the blocks' sums in their order, so that the result does not depend on who computed them."""
    if isinstance(parts[0], np.ndarray):
        return sum(parts)
    return type(parts[0])(*(total([getattr(part, field.name) for part in parts]) for field in fields(parts[0])))


def learn(parameters: Parameters, sums: Sums, observed: Cells) -> Parameters:
    slope = sums.offsets_slope - parameters.offsets.T * _OFFSET_PRECISIONS
    step = np.linalg.solve(sums.offsets_curvature + np.diag(_OFFSET_PRECISIONS), slope[..., None])[..., 0]
    # The curvature leaves out what the rows' means take up, so the step is too long by that share.
    offsets = parameters.offsets + step.T * (1 - 1 / len(step))
    return replace(
        parameters,
        offsets=offsets - offsets.mean(axis=1, keepdims=True),
        peptides=_learn_layer(parameters.peptides, sums.peptides),
        proteins=_learn_layer(parameters.proteins, sums.proteins),
        curve=fit_probit_curve(observed, as_cells(sums.missing), parameters.curve, _CURVE_STEPS),
    )


def _learn_layer(layer: Layer, sums: LayerSums) -> Layer:
    """Variances are multiplied by seen / expected, and the loadings take a step of EM (Eq 9)."""
    prior = _PRIOR_ROWS * np.eye(len(layer.loadings))
    relative = layer.diagonal.mean() / layer.diagonal
    ratios = (sums.diagonal_seen + _PRIOR_ROWS * relative) / (sums.diagonal_expected + _PRIOR_ROWS)
    diagonal = layer.diagonal * np.clip(ratios, 1 / _MOST_CHANGE, _MOST_CHANGE)
    loadings = layer.loadings
    if len(loadings):
        step = np.linalg.solve(sums.loadings_curvature + prior, sums.loadings_slope.T[..., None])[..., 0].T
        whitening = _matrix_power(sums.factors_expected + prior, -0.5)
        ratio = whitening @ (sums.factors_seen + prior) @ whitening
        loadings = _matrix_power(ratio, 0.5, _MOST_CHANGE) @ (loadings + step)
    trend_step = np.linalg.solve(
        sums.trend_curvature + np.diag(_TREND_PRECISIONS + 1), sums.trend_slope - _TREND_PRECISIONS * layer.trend
    )
    trend = layer.trend + trend_step / max(1, np.abs(trend_step).max() / np.log(_MOST_CHANGE))
    return normalised(replace(layer, diagonal=diagonal, loadings=loadings, trend=trend))


def normalised(layer: Layer) -> Layer:
    """With unit mean variance, and factors that leave the rows' means alone."""
    loadings = layer.loadings - layer.loadings.mean(axis=1, keepdims=True)
    variance = np.mean(layer.diagonal + (loadings**2).sum(axis=0))
    diagonal = np.maximum(layer.diagonal / variance, _LEAST_DIAGONAL)
    return replace(layer, diagonal=diagonal, loadings=loadings / np.sqrt(variance))


def _matrix_power(matrix: Floats, power: float, bound: float = 1e300) -> Floats:
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return (vectors * np.clip(eigenvalues, 1 / bound, bound) ** power) @ vectors.T
