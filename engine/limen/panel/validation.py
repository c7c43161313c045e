"""Score samples that the training has not seen: those of another cohort, or each fold in turn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from limen.compute.progress import progress
from limen.data.arrays import Flags, Indices
from limen.errors import InputError, listed
from limen.panel.application import panel_scores
from limen.panel.cohort import Cohort
from limen.panel.evaluation import Evaluation
from limen.panel.model import Panel
from limen.panel.recipe import Recipe
from limen.panel.regression import Regression
from limen.panel.summaries import NestedTest, nested_tests
from limen.panel.training import PANEL, Training, train


@dataclass(frozen=True)
class Validation:
    evaluation: Evaluation
    how: str
    nested_tests: Sequence[NestedTest] = ()
    fold_panels: Sequence[tuple[str, ...]] = ()


def on_cohort(panel: Panel, training: Training, cohort: Cohort, groups: Sequence[str]) -> Validation:
    there = {name: each.in_cohort(cohort) for name, each in training.fitted_variables.items()}
    models, final = training.distinct_models, training.models[PANEL]
    if len(final.variables) > 1:
        models |= {f"{each.name} alone": Regression.of([each], final.is_case) for each in final.variables}
    scores = {name: model.scores(there, len(cohort))[None] for name, model in models.items()}
    # The saved form is what users will apply, so that is what is measured.
    scores[PANEL] = panel_scores(panel, cohort)[None]
    is_case = cohort.is_in(panel.case)
    nested = nested_tests("validation", training.models, there, is_case)
    return Validation(Evaluation("validation", is_case, scores, groups), "on a separate validation cohort", nested)


def by_folds(recipe: Recipe, training: Training, folds: Indices, groups: Sequence[str]) -> Validation:
    """`folds` holds each sample's fold, with a row for each repeat."""
    is_case = training.models[PANEL].is_case
    scores = {name: np.empty(folds.shape) for name in training.distinct_models}
    prior_odds, panels = np.empty(folds.shape), []
    splits = [(repeat, row == fold) for repeat, row in enumerate(folds) for fold in np.unique(row)]
    for repeat, held_out in progress(splits, "Cross-validating"):
        fold = train(recipe, is_case, ~held_out)
        variables = fold.variables(recipe, held_out)
        for name, matrix in scores.items():
            matrix[repeat, held_out] = fold.models[name].scores(variables, held_out.sum())
        share = is_case[~held_out].mean()
        prior_odds[repeat, held_out] = np.log(share / (1 - share))
        panels.append(fold.models[PANEL].names)
    how = f"by {len(folds)} × {folds.max() + 1}-fold cross-validation that repeated all these steps in each fold"
    return Validation(Evaluation("cross-validation", is_case, scores, groups, prior_odds), how, fold_panels=panels)


def assign_folds(is_case: Flags, blocks: Indices, folds: int, rng: np.random.Generator) -> Indices:
    """Deal the blocks out in turn, by their share of cases, so that the folds are stratified."""
    share = np.bincount(blocks, is_case) / np.bincount(blocks)
    fold_of_block = np.empty(len(share), dtype=np.intp)
    fold_of_block[np.lexsort([rng.random(len(share)), share])] = np.arange(len(share)) % folds
    return fold_of_block[blocks]


def require_new_samples(cohort: Cohort, other: Cohort, block: str | None) -> None:
    """Two cohorts may number their samples alike, so a repeat is one with the same name and values."""
    rows = other.rows(cohort.abundance.features)
    names = sorted(set(cohort.design.samples) & set(other.design.samples))
    here, there = (each.abundance.take_samples(names).values for each in (cohort, other))
    is_same = np.isclose(here[rows >= 0], there[rows[rows >= 0]], equal_nan=True).all(axis=0) & (rows >= 0).any()
    repeated = list(np.array(names, dtype=object)[is_same])
    if block and not repeated:
        repeated = sorted(set(cohort.design.column(block)) & set(other.design.column(block)))
    if repeated:
        raise InputError(
            f"{listed(repeated)} would be used both to train and to validate. Remove them from one design."
        )


def stratified_folds(cohort: Cohort, is_case: Flags, block: str | None, folds: int, repeats: int, seed: int) -> Indices:
    blocks = cohort.design.codes(block) if block else np.arange(len(cohort))
    rng = np.random.default_rng(seed)
    assignment = np.array([assign_folds(is_case, blocks, folds, rng) for _ in range(repeats)])
    for row in assignment:
        if min(members.sum() - np.bincount(row[members]).max() for members in (is_case, ~is_case)) < 2:
            raise InputError(
                "A fold would leave fewer than two cases or controls to train on. Use more --folds or a finer --block."
            )
    return assignment
