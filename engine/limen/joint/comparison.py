"""Test proteins with the joint model."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from limen.compute.progress import progress
from limen.compute.resources import SERIAL, Compute
from limen.data.abundance import Abundance
from limen.data.model import Model
from limen.data.proteins import protein_membership
from limen.data.results import Comparison
from limen.differential.table import contrast_table
from limen.joint.fit import FittedBlocks, fit_blocks
from limen.joint.hypotheses import hypotheses_for
from limen.joint.imputation import impute_from
from limen.joint.likelihood_ratio import Tested, test_block
from limen.joint.moderation import Moderation, moderate
from limen.joint.scatter import measure_scatter


def joint_test(abundance: Abundance, model: Model, *, compute: Compute = SERIAL) -> Comparison:
    membership = protein_membership(abundance)
    fitted = fit_blocks(abundance, membership, compute)
    return test_from(fitted, abundance, membership, model, compute)

def test_from(fitted, abundance, membership, model, compute, impute=True):
    tested, moderation = _test_blocks(fitted, model, compute)
    order = np.argsort(np.concatenate([placement.proteins for placement in fitted.placements]))
    tested, moderation = _take(tested, order), _take(moderation, order)
    seen = np.logical_or.reduceat(abundance.observed[membership.rows], membership.starts)
    levels = np.where(seen.any(axis=1, keepdims=True), tested.levels + fitted.parameters.centre, np.nan)
    proteins = Abundance(levels, membership.names, abundance.samples, genes=membership.genes)
    measured = proteins.with_values(np.where(seen, levels, np.nan))
    tables = []
    for column, contrast in enumerate(model.contrasts):
        condition = np.array(model.design.condition)
        relevant = np.isin(condition, contrast.conditions) if contrast.conditions else slice(None)
        testable = np.where(seen[:, relevant].any(axis=1), 1, np.nan)
        inflation, df, rank = moderation.inflation[:, column], moderation.df[:, column], len(contrast.weights)
        ratio = testable * np.maximum(tested.deviances[:, column], 0) / inflation / rank
        estimate = testable * tested.estimates[:, column]
        tables.append(
            contrast_table(
                measured,
                model.design,
                contrast,
                log2_fc=np.nan if contrast.is_f_test else estimate,
                standard_error=np.nan if contrast.is_f_test else testable * np.sqrt(tested.variances[:, column] * inflation),
                statistic=ratio if contrast.is_f_test else np.sign(estimate) * np.sqrt(ratio),
                df=testable * df,
                p_value=fdtrc(rank, df, ratio),
                n_peptides=membership.sizes,
            )
        )
    fit = None
    if impute:
        imputation = impute_from(fitted, abundance, compute)
        fit = replace(imputation.fit, imputation=imputation)
    return Comparison(
        results=pd.concat(tables, ignore_index=True),
        proteins=proteins,
        standard_errors=proteins.with_values(np.sqrt(tested.level_variances) + 0 * levels),
        fit=fit,
    )


def _test_blocks(fitted: FittedBlocks, model: Model, compute: Compute) -> tuple[Tested, Moderation]:
    parameters, states = fitted.parameters, fitted.states
    shared = {"parameters": parameters, "hypotheses": hypotheses_for(model, parameters), "device": compute.torch_device}
    scatter = _joined(progress(compute.executor.map(measure_scatter, states, **shared), "Estimating variances", len(states)))
    global SC; SC = scatter
    moderation = moderate(scatter, parameters.spread)
    cuts = np.cumsum([len(placement.proteins) for placement in fitted.placements])[:-1]
    choices = list(zip(np.split(moderation.scales, cuts), np.split(moderation.choices, cuts), strict=True))
    return _joined(progress(compute.executor.map(test_block, states, choices, **shared), "Testing", len(states))), moderation


def _joined(blocks: Any) -> Any:
    parts = list(blocks)
    return type(parts[0])(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(parts[0])))


def _take(bundle: Any, rows: Any) -> Any:
    return type(bundle)(*(getattr(bundle, field.name)[rows] for field in fields(bundle)))
