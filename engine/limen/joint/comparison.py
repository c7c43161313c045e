"""Test proteins with the joint model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from limen.compute.resources import SERIAL, Compute
from limen.data.abundance import Abundance
from limen.data.arrays import Floats, Indices
from limen.data.model import Contrast, Model
from limen.data.proteins import Membership, protein_membership
from limen.data.results import Comparison
from limen.differential.table import contrast_table
from limen.errors import listed
from limen.joint.fit import FittedBlocks, fit_blocks
from limen.joint.imputation import impute_from
from limen.joint.testing import Outcome, run_tests
from limen.notes import note, warn
from limen.wording import counted

# Replicates whose overall levels differ by more than this, in log2 units, were not normalised.
_MOST_OFFSET = 0.2
_LEAST_TO_JUDGE = 50


def joint_test(abundance: Abundance, model: Model, *, compute: Compute = SERIAL) -> Comparison:
    membership = protein_membership(abundance)
    _describe(membership)
    fitted = fit_blocks(abundance, membership, compute)
    if len(membership.names) >= _LEAST_TO_JUDGE:
        _check_normalised(fitted.parameters.offsets[0], model)
    comparison = compare_fitted(fitted, abundance, membership, model, compute)
    imputation = impute_from(fitted, abundance, compute, with_sd=False)
    return replace(comparison, fit=replace(imputation.fit, imputation=imputation))


def compare_fitted(
    fitted: FittedBlocks, abundance: Abundance, membership: Membership, model: Model, compute: Compute
) -> Comparison:
    """The fit knows nothing of the design, so one fit can be tested under many."""
    tested = run_tests(fitted, model, compute)
    seen = np.logical_or.reduceat(abundance.observed[membership.rows], membership.starts)
    unseen = np.where(seen.any(axis=1, keepdims=True), 0, np.nan)
    proteins = Abundance(tested.levels + unseen, membership.names, abundance.samples, genes=membership.genes)
    measured = proteins.with_values(np.where(seen, proteins.values, np.nan))
    tables = [
        _table(measured, model, contrast, outcome, membership.sizes)
        for contrast, outcome in zip(model.contrasts, tested.outcomes, strict=True)
    ]
    return Comparison(
        pd.concat(tables, ignore_index=True), proteins, proteins.with_values(tested.standard_errors + unseen)
    )


def _table(measured: Abundance, model: Model, contrast: Contrast, outcome: Outcome, sizes: Indices) -> pd.DataFrame:
    relevant = np.isin(model.design.condition, contrast.conditions) if contrast.conditions else slice(None)
    is_seen = measured.observed[:, relevant].any(axis=1)
    has_failed = is_seen & ~np.isfinite(outcome.p_value + outcome.estimate)
    if has_failed.any():
        warn(f"The fit failed for {counted(has_failed.sum(), 'protein')}: {listed(measured.features[has_failed])}.")
    blank = np.where(is_seen & ~has_failed, 0, np.nan)
    unless_f = np.nan if contrast.is_f_test else blank
    return contrast_table(
        measured,
        model.design,
        contrast,
        log2_fc=outcome.estimate + unless_f,
        standard_error=outcome.standard_error + unless_f,
        statistic=blank + (outcome.ratio if contrast.is_f_test else np.sign(outcome.estimate) * np.sqrt(outcome.ratio)),
        df=outcome.df + blank,
        p_value=outcome.p_value + blank,
        note=np.where(has_failed, "the fit failed", "").astype(object),
        n_peptides=sizes,
    )


def _describe(membership: Membership) -> None:
    if membership.shared.any():
        shared = counted(membership.shared.sum(), "shared peptide counts", "shared peptides each count")
        note(f"{shared} for the protein with the most peptides.")
    if len(membership.absorbed):
        note(
            f"Left out {counted(len(membership.absorbed), 'protein')} whose peptides all count for a larger one: "
            f"{listed(membership.absorbed)}."
        )


def _check_normalised(offsets: Floats, model: Model) -> None:
    residuals = offsets - model.matrix @ np.linalg.lstsq(model.matrix, offsets)[0]
    if (spread := np.sqrt(residuals @ residuals / (len(offsets) - len(model.columns)))) > _MOST_OFFSET:
        warn(
            f"Replicates differ in their overall level, with a standard deviation of {spread:.2f} in log2. "
            "The test does not remove that, and loses power. Normalise the table or, if it is, try another method."
        )
