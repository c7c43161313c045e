"""The intensity test: a linear model of the observed values, for many proteins and relabellings at once."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from limen.compute.matrices import invert, row_products
from limen.data.arrays import Floats
from limen.differential.combined.question import Question
from limen.differential.combined.reml import fit_random_intercept

EXACT_FIT = 1e-12
"""A fit that leaves less than this share of the sum of squares has no variance to test against."""


@dataclass(frozen=True)
class IntensityTest:
    """Proteins x relabellings; NaN where undefined. The estimate is that of the first tested column."""

    estimate: Floats
    standard_error: Floats
    df: Floats
    p_value: Floats


def intensity_test(values: Floats, labels: np.ndarray, question: Question) -> IntensityTest:
    """The F-test by least squares, or with subjects by REML and Satterthwaite's degrees of freedom.

    Each protein's nuisance columns are projected out once. A relabelling then needs only the Gram matrix of its
    tested columns and the values.
    """
    observed = ~np.isnan(values)
    shape, rank = (len(values), len(labels)), question.coding.shape[1]
    left, singular, _ = np.linalg.svd(observed[:, :, None] * question.nuisance, full_matrices=False)
    basis = (left * (singular > 1e-7)[:, None, :]).transpose(0, 2, 1)
    residuals = _project_out(np.nan_to_num(values)[:, None, :], basis)[:, 0]
    df = np.repeat(observed.sum(axis=1) - np.sum(singular > 1e-7, axis=1) - rank, shape[1]).astype(np.float64)

    tested = np.ascontiguousarray(question.coding.T[:, labels.T])
    products = row_products(question.coding).T[:, labels.T]
    raw = (observed.astype(np.float64) @ products).reshape(rank, rank, *shape)
    explained = _along(basis, tested)
    gram = np.empty((rank + 1, rank + 1, *shape))
    gram[:-1, :-1] = raw - np.einsum("aspr,bspr->abpr", explained, explained)
    gram[:-1, -1] = gram[-1, :-1] = residuals @ tested
    gram[-1, -1] = np.sum(residuals**2, axis=1)[:, None]
    gram = gram.reshape(rank + 1, rank + 1, -1)
    pivots = invert(gram)[1]
    is_estimable = (pivots[:-1] > 1e-9 * raw[np.diag_indices(rank)].reshape(rank, -1)).all(axis=0)
    is_testable = is_estimable & (df > 0) & (pivots[-1] > EXACT_FIT * gram[-1, -1]) & (gram[-1, -1] > 1e-18)
    df[~is_testable] = np.nan

    test_df = df.copy()
    if question.subjects is not None:
        eigenvalues, directions = _subject_directions(observed, basis, question)
        own = np.broadcast_to(np.einsum("psn,pn->sp", directions, residuals)[:, :, None], (len(eigenvalues), *shape))
        loadings = np.concatenate([_along(directions, tested), own[None]]).reshape(rank + 1, len(eigenvalues), -1)
        fits = np.flatnonzero(is_testable)
        gram[:, :, fits], test_df[fits] = fit_random_intercept(
            gram.take(fits, 2), loadings.take(fits, 2), eigenvalues.take(fits // shape[1], 1), df[fits]
        )
    with np.errstate(all="ignore"):
        inverse = invert(gram[:-1, :-1])[0]
        estimate = np.where(is_estimable, np.einsum("abf,bf->af", inverse, gram[:-1, -1]), np.nan)
        between = np.maximum(np.sum(estimate * gram[:-1, -1], axis=0), 0)
        variance = np.where(np.isnan(test_df), np.nan, gram[-1, -1] - between) / df
        columns = (
            estimate[0],
            np.sqrt(variance * inverse[0, 0]),
            test_df,
            fdtrc(rank, test_df, between / rank / variance),
        )
    return IntensityTest(*(column.reshape(shape) for column in columns))


def _project_out(vectors: Floats, basis: Floats) -> Floats:
    return vectors - vectors @ basis.transpose(0, 2, 1) @ basis


def _along(directions: Floats, tested: Floats) -> Floats:
    """Tested columns x directions x proteins x relabellings, from each protein's own directions."""
    n_proteins, n_directions, n_samples = directions.shape
    flat = directions.transpose(1, 0, 2).reshape(-1, n_samples)
    return (flat @ tested).reshape(len(tested), n_directions, n_proteins, tested.shape[2])


def _subject_directions(observed: np.ndarray, basis: Floats, question: Question) -> tuple[Floats, Floats]:
    """The eigenvalues (directions x proteins) and eigenvectors of the subjects' part in the residuals' covariance."""
    assert question.subjects is not None
    members = question.subjects == np.arange(question.subjects.max() + 1)[:, None]
    indicators = _project_out((members & observed[:, None, :]).astype(np.float64), basis)
    eigenvalues, vectors = np.linalg.eigh(indicators @ indicators.transpose(0, 2, 1))
    is_real = eigenvalues > 1e-9
    directions = vectors.transpose(0, 2, 1) @ indicators / np.sqrt(np.where(is_real, eigenvalues, np.inf))[:, :, None]
    return np.ascontiguousarray((eigenvalues * is_real).T), directions
