"""Learn the priors and the dropout curves, by turns with the proteins' fits."""

from dataclasses import dataclass

import numpy as np

from limen.compute.executor import Executor
from limen.compute.order_statistics import evenly_by_rank, trimmed_mean
from limen.compute.progress import progress
from limen.data.arrays import Floats, Indices
from limen.differential.proda.posterior import Hyperparameters, Posterior
from limen.differential.proda.proteins import fit_proteins
from limen.differential.proda.updates import dropout_curves, location_variance, variance_prior
from limen.errors import InputError
from limen.notes import warn

_BLOCK_CELLS = 40_000
_MOST_ROUNDS = 20
_SETTLED = 1e-5
_NEARLY_SETTLED = 1e-3
_LEAST_VARIANCES = 5
_TRIMMED = 0.2


@dataclass(frozen=True)
class _Estimates:
    """The fitted value of each cell and its variance, with the priors and (`plain_`) without."""

    means: Floats
    variances: Floats
    plain_means: Floats
    plain_variances: Floats
    residual_variance: Floats
    residual_df: Floats


def even_slices(length: int, cells_each: int, least: int = 1) -> list[slice]:
    """Slices of about a cache's worth. They depend on the table alone, and so do the results."""
    count = -(-length // max(least, _BLOCK_CELLS // cells_each))
    return [slice(length * number // count, length * (number + 1) // count) for number in range(count)]


def training_rows(values: Floats, most: int) -> Indices:
    """Rows spread over the range of abundance, with a missing and an observed value of each sample that has one."""
    if len(values) <= most:
        return np.arange(len(values))
    missing = np.isnan(values)
    level = np.sum(values, axis=1, where=~missing) / np.maximum(np.sum(~missing, axis=1), 1)
    rows = evenly_by_rank(level, most)
    for kind in (missing, ~missing):
        lacking = kind.any(axis=0) & ~kind[rows].any(axis=0)
        rows = np.union1d(rows, kind[:, lacking].argmax(axis=0))
    return rows


def train(values: Floats, matrix: Floats, executor: Executor) -> tuple[Hyperparameters, int]:
    """The hyperparameters of a table of samples x proteins, and the number of rounds that they took."""
    hyper = _update(values, _first_estimates(values, matrix), None, executor)
    held = executor.hold(values[:, part].copy() for part in even_slices(values.shape[1], len(values), least=200))
    rounds = 0
    for _ in progress(range(_MOST_ROUNDS), "Learning proDA's priors"):
        parts = executor.map(_refit, held, matrix=matrix, hyper=hyper)
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        estimates = _Estimates(*(np.concatenate(field, axis=-1) for field in fields))
        previous, hyper = hyper, _update(values, estimates, hyper, executor)
        rounds += 1
        if (change := _change(previous, hyper)) < _SETTLED:
            break
    if change > _NEARLY_SETTLED:
        warn(f"proDA's priors were still moving after {rounds} rounds. Check the result against another method.")
    return hyper, rounds


def _first_estimates(values: Floats, matrix: Floats) -> _Estimates:
    """Least squares with low values in the gaps. Their scatter is added as its expectation, so nothing is drawn."""
    missing, df = np.isnan(values), len(matrix) - matrix.shape[1]
    filled = np.where(missing, np.quantile(values[~missing], 0.1), values)
    basis = np.linalg.qr(matrix)[0]
    means = basis @ (basis.T @ filled)
    variance = np.sum((filled - means) ** 2, axis=0) / df + missing.mean(axis=0) * (values[~missing].std() / 5) ** 2
    variances = np.sum(basis**2, axis=1)[:, None] * variance
    return _Estimates(means, variances, means, variances, variance, np.full(len(variance), float(df)))


def _refit(values: Floats, *, matrix: Floats, hyper: Hyperparameters) -> _Estimates:
    moderated = fit_proteins(values, matrix, Posterior(hyper))
    plain = fit_proteins(values, matrix, Posterior(hyper, moderated=False))
    return _Estimates(*moderated.predict(matrix), *plain.predict(matrix), plain.variance, plain.df)


def _update(values: Floats, fits: _Estimates, previous: Hyperparameters | None, executor: Executor) -> Hyperparameters:
    informative = fits.residual_variance > 1e-12
    if informative.sum() < _LEAST_VARIANCES:
        raise InputError(
            f"proDA learns its priors from proteins whose replicates vary, and found {informative.sum()}; it needs "
            f"{_LEAST_VARIANCES}, and works best with hundreds. Give it the whole table, or use a simpler formula."
        )
    if np.isnan(fits.means).all():
        raise InputError(
            f"proDA could fit no protein; the values run from {np.nanmin(values):.4g} to {np.nanmax(values):.4g}. "
            "If they are raw intensities, give --scale linear."
        )
    start = (1.0, 1.0) if previous is None else (previous.variance_scale, min(previous.variance_df, 100))
    variance_scale, variance_df = variance_prior(
        fits.residual_variance[informative], fits.residual_df[informative], start
    )

    # Only the upper half tells the prior's width: dropout has thinned the lower one.
    centre = trimmed_mean(fits.means, _TRIMMED)
    has_plain = ~np.isnan(fits.plain_means + fits.plain_variances)
    offsets = np.where(has_plain, fits.plain_means, fits.means) - centre
    variances = np.where(has_plain, fits.plain_variances, fits.variances)
    upper = (fits.means > centre) & ~np.isnan(variances)
    width = location_variance(offsets[upper], variances[upper])

    spread = max(trimmed_mean((fits.means - centre) ** 2, _TRIMMED), 1e-4)
    curves = np.repeat([[centre], [np.sqrt(spread)]], len(values), axis=1)
    if previous is not None:
        curves = np.array([previous.dropout_position, previous.dropout_scale])
    pieces = [
        (values[part], fits.means[part], fits.variances[part], curves[:, part]) for part in even_slices(*values.shape)
    ]
    curves = np.hstack(list(executor.map(dropout_curves, *zip(*pieces, strict=True), centre=centre, spread=spread)))
    return Hyperparameters(centre, width, variance_scale, variance_df, curves[0], curves[1])


def _change(old: Hyperparameters, new: Hyperparameters) -> float:
    """A sum of squared changes. Those of the samples' curves are squared first, so that they cannot cancel."""
    shifts = [
        new.location_mean - old.location_mean,
        np.log(new.location_variance / old.location_variance),
        np.log(new.variance_scale / old.variance_scale),
        1 / new.variance_df - 1 / old.variance_df,
    ]
    curves = [new.dropout_position - old.dropout_position, new.dropout_scale - old.dropout_scale]
    return float(np.sum(np.square(shifts)) + np.nansum(np.square(curves)) / len(new.dropout_scale))
