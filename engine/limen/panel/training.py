"""Everything that is learnt from samples: fills, candidates, selection and coefficients. Each fold repeats it all."""

from dataclasses import dataclass

import numpy as np

from limen.compute.order_statistics import observed_median
from limen.compute.progress import progress
from limen.data.arrays import Flags, Floats, Indices, Labels
from limen.fdr.benjamini_hochberg import benjamini_hochberg
from limen.fdr.welch import welch_p_values
from limen.panel.cohort import Variable, marker_variable
from limen.panel.regression import Regression, Step, select_backward

PANEL, FULL, BASELINE = "panel", "before selection", "baseline"


@dataclass(frozen=True)
class Recipe:
    """What may enter, and by which rules."""

    features: Labels
    values: Floats
    is_candidate: Flags
    """Features that compete for a place. The others are there as kept or baseline markers."""
    covariates: tuple[Variable, ...]
    offered_covariates: tuple[str, ...]
    keep: tuple[str, ...]
    baseline: tuple[str, ...]
    max_markers: int | None
    """None takes every candidate, unscreened."""
    fdr: float
    min_observed: float
    fill: str
    p_remove: float | None


@dataclass(frozen=True)
class Training:
    models: dict[str, Regression]
    path: list[Step]
    rows: dict[str, int]
    """The row of each marker that a model may need."""
    fills: Floats
    p_values: Floats
    """Of each feature; NaN where it was no candidate."""
    q_values: Floats
    idle: tuple[str, ...]

    def variables(self, recipe: Recipe, samples: Flags) -> dict[str, Variable]:
        return _variables(recipe, self.rows, self.fills, samples)


def _variables(recipe: Recipe, rows: dict[str, int], fills: Floats, samples: Flags) -> dict[str, Variable]:
    markers = [marker_variable(name, recipe.values[row, samples], fills[row]) for name, row in rows.items()]
    return {each.name: each for each in (*markers, *(covariate.take(samples) for covariate in recipe.covariates))}


def train(recipe: Recipe, is_case: Flags, samples: Flags) -> Training:
    values, is_case = recipe.values[:, samples], is_case[samples]
    is_missing = np.isnan(values)
    fills = np.nan_to_num(observed_median(values) if recipe.fill == "median" else np.fmin.reduce(values, axis=1))
    np.copyto(values, fills[:, None], where=is_missing)
    observed = 1 - np.minimum(is_missing[:, is_case].mean(axis=1), is_missing[:, ~is_case].mean(axis=1))
    is_eligible = recipe.is_candidate & (observed >= recipe.min_observed - 1e-12) & (np.ptp(values, axis=1) > 0)
    p_values = np.where(is_eligible, welch_p_values(values.T, is_case), np.nan)
    q_values = benjamini_hochberg(p_values)
    chosen = np.flatnonzero(is_eligible)
    if recipe.max_markers is not None:
        passing = np.flatnonzero(q_values <= recipe.fdr)
        chosen = passing[np.argsort(p_values[passing], kind="stable")[: recipe.max_markers]]
    fixed = np.flatnonzero(np.isin(recipe.features, np.array([*recipe.keep, *recipe.baseline], dtype=object)))
    rows = {recipe.features[row]: int(row) for row in (*chosen, *fixed)}
    variables = _variables(recipe, rows, fills, samples)
    offered = dict.fromkeys([*recipe.keep, *recipe.features[chosen], *recipe.offered_covariates])
    full = Regression.of([variables[name] for name in offered], is_case)
    if idle := full.idle:
        full = full.without(idle)
    panel, path = (full, []) if recipe.p_remove is None else select_backward(full, recipe.keep, recipe.p_remove)
    models = {PANEL: panel, FULL: full}
    if recipe.baseline:
        models[BASELINE] = Regression.of([variables[name] for name in recipe.baseline], is_case)
    return Training(models, path, rows, fills, p_values, q_values, idle)


@dataclass(frozen=True)
class CrossValidation:
    scores: dict[str, Floats]
    """Each model's log odds for the held-out samples, with a row for each repeat."""
    prior_odds: Floats
    """The log odds among the samples that each score's model was trained on."""
    chosen: list[tuple[str, ...]]
    """The panel of each fold."""


def assign_folds(is_case: Flags, blocks: Indices, folds: int, rng: np.random.Generator) -> Indices:
    """Deal the blocks out in turn, by their share of cases, so that the folds are stratified."""
    share = np.bincount(blocks, is_case) / np.bincount(blocks)
    fold_of_block = np.empty(len(share), dtype=np.intp)
    fold_of_block[np.lexsort([rng.random(len(share)), share])] = np.arange(len(share)) % folds
    return fold_of_block[blocks]


def cross_validate(recipe: Recipe, is_case: Flags, folds: Indices) -> CrossValidation:
    """`folds` holds each sample's fold, with a row for each repeat."""
    scores: dict[str, Floats] = {}
    prior_odds, chosen = np.empty(folds.shape), []
    splits = [(repeat, row == fold) for repeat, row in enumerate(folds) for fold in np.unique(row)]
    for repeat, held_out in progress(splits, "Cross-validating"):
        training = train(recipe, is_case, ~held_out)
        variables = training.variables(recipe, held_out)
        for name, model in training.models.items():
            scores.setdefault(name, np.empty(folds.shape))[repeat, held_out] = model.scores(variables, held_out.sum())
        share = is_case[~held_out].mean()
        prior_odds[repeat, held_out] = np.log(share / (1 - share))
        chosen.append(training.models[PANEL].names)
    return CrossValidation(scores, prior_odds, chosen)
