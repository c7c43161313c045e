"""The imputation methods imp4p, slsa and igcda."""

import numpy as np

from limen.checks import require_count
from limen.compute.resources import SERIAL, Compute
from limen.data.abundance import Abundance
from limen.data.design import Design
from limen.data.results import Imputation
from limen.impute.imp4p.conditions import announce_cost, conditions_of
from limen.impute.imp4p.igcda import draw_igcda
from limen.impute.imp4p.multiple import multiple_imputations
from limen.impute.imp4p.slsa import LARGEST_POOL, Slsa
from limen.missingness.normal_model import ROUGH_EM_STEPS, fit_normal
from limen.registry import DEFAULT_SEED


def imp4p(
    abundance: Abundance,
    *,
    design: Design | None = None,
    seed: int = DEFAULT_SEED,
    compute: Compute = SERIAL,
    rounds: int = 10,
    mcar_imputer: str = "slsa",
    mcar_rule: str = "local",
    threshold: float | None = None,
    neighbours: int | None = None,
) -> Imputation:
    """The mean of a multiple imputation with SLSA or MLE and IGCDA; with a `threshold`, the thresholded mixture."""
    return multiple_imputations(
        abundance,
        design=design,
        seed=seed,
        compute=compute,
        rounds=rounds,
        mcar_imputer=mcar_imputer,
        mcar_rule=mcar_rule,
        threshold=threshold,
        neighbours=neighbours,
    ).imputation


def slsa(
    abundance: Abundance,
    *,
    design: Design | None = None,
    seed: int = DEFAULT_SEED,
    compute: Compute = SERIAL,
    neighbours: int = 30,
) -> Imputation:
    """Takes every gap to be at random, except where a feature is absent from a condition."""
    require_count("neighbours", neighbours)
    n_features, n_samples = abundance.shape
    searches = n_features * (1 if design is None else len(design.conditions)) * min(n_features, LARGEST_POOL)
    announce_cost("slsa", abundance, design, 1e-8 * searches + 2.5e-7 * n_features * n_samples * min(neighbours, 100))
    rng, filled = np.random.default_rng(seed), abundance.values.copy()
    for condition in conditions_of(abundance, design):
        if condition.has_gaps:
            first = fit_normal(condition.values, ROUGH_EM_STEPS).conditional_mean(condition.values)
            method = Slsa(condition.replicate, neighbours, alone=True)
            filled[condition.cells] = method.impute(condition.values, first, compute)
        filled[condition.absent_cells] = condition.draw_absent(rng)
    return Imputation(abundance.with_values(filled))


def igcda(abundance: Abundance, *, design: Design | None = None, seed: int = DEFAULT_SEED) -> Imputation:
    """Takes every gap to be censored."""
    announce_cost("igcda", abundance, design, 1e-7 * abundance.values.size)
    rng, filled = np.random.default_rng(seed), abundance.values.copy()
    for condition in conditions_of(abundance, design):
        values = abundance.values[:, condition.columns]
        first = values.copy()
        first[condition.rows] = fit_normal(condition.values, ROUGH_EM_STEPS).conditional_mean(condition.values)
        filled[:, condition.columns] = draw_igcda(values, first, np.isnan(values), rng)
    return Imputation(abundance.with_values(filled))
