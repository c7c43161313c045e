"""Fit a panel, and measure it on samples that it has not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from limen.data.abundance import Abundance, as_abundance
from limen.data.arrays import Flags, Indices
from limen.data.design import Design, as_design
from limen.data.model import build_model
from limen.errors import InputError, OptionError, listed
from limen.fdr.methods import require_count
from limen.fdr.ordering import order_by_value
from limen.notes import note, warn
from limen.panel import summaries
from limen.panel.application import panel_scores
from limen.panel.cohort import Cohort
from limen.panel.evaluation import Evaluation, auc_sentence, checked_cutoffs, prediction_table
from limen.panel.model import Panel
from limen.panel.recipe import make_recipe
from limen.panel.regression import Regression
from limen.panel.training import FULL, PANEL, Recipe, Training, assign_folds, cross_validate, train
from limen.registry import DEFAULT_SEED

_FEWEST_PER_CONDITION = 5
_SAMPLES_PER_TERM = 5


@dataclass(frozen=True)
class PanelFit:
    """`tables` holds what `limen panel` writes, by name. The first row of `auc` is the figure to quote."""

    panel: Panel
    tables: Mapping[str, pd.DataFrame]
    methods_text: str

    def to_frame(self) -> pd.DataFrame:
        return self.tables["auc"].copy()


def fit_panel(
    abundance: Abundance | pd.DataFrame,
    design: Design | pd.DataFrame,
    *,
    compare: tuple[str, str] | None = None,
    markers: Sequence[str] = (),
    covariates: Sequence[str] = (),
    keep: Sequence[str] = (),
    baseline: Sequence[str] = (),
    fdr: float = 0.05,
    max_markers: int | None = None,
    selection: str = "backward",
    p_remove: float = 0.05,
    min_observed: float = 0.7,
    fill: str = "minimum",
    validation: Abundance | pd.DataFrame | None = None,
    validation_design: Design | pd.DataFrame | None = None,
    folds: int = 10,
    repeats: int = 5,
    block: str | None = None,
    group_by: str | None = None,
    cutoffs: Sequence[float] = (0.5,),
    resamples: int = 2000,
    seed: int = DEFAULT_SEED,
) -> PanelFit:
    """Fit a logistic panel as `limen panel` does. `compare` is (case, control).

    With `validation_design` the panel is measured on those samples, of `validation` or else of `abundance`.
    Otherwise it is cross-validated, and each fold repeats the filling, the screening and the selection.
    """
    cutoffs = checked_cutoffs(cutoffs) or (0.5,)
    require_count(folds, "folds", 2, 100_000)
    require_count(repeats, "repeats", 1, 1000)
    require_count(resamples, "resamples", 20, 100_000)
    if validation is not None and validation_design is None:
        raise OptionError("The validation cohort needs its conditions. Add --validation-design.")
    table = as_abundance(abundance)
    everyone = Cohort.of(table, as_design(design))
    case, control = _conditions(everyone.design, compare)
    listed_order = everyone.only(case, control)
    cohort = listed_order.take(order_by_value(listed_order.abundance.values)[1])
    is_case, other = cohort.is_in(case), None
    if validation_design is not None:
        other_table = table if validation is None else as_abundance(validation)
        other = Cohort.of(other_table, as_design(validation_design)).only(case, control)
        _require_new_samples(cohort, other, block)
    choices = {"markers": markers, "covariates": covariates, "keep": keep, "baseline": baseline}
    rules = {"selection": selection, "p_remove": p_remove, "min_observed": min_observed, "fill": fill}
    recipe = make_recipe(cohort, other, fdr=fdr, max_markers=max_markers, **choices, **rules)  # type: ignore[arg-type]
    groups = (other or cohort).design.column(group_by) if group_by else ()
    with threadpool_limits(1):
        training = train(recipe, is_case, np.ones(len(cohort), dtype=bool))
        _tell(recipe, training)
        panel = summaries.as_saved(training.models[PANEL], case, control, cutoffs)
        # Without a removal, the model before selection is the panel.
        models = {
            name: model
            for name, model in training.models.items()
            if name != FULL or model is not training.models[PANEL]
        }
        variables = training.variables(recipe, np.ones(len(cohort), dtype=bool))
        nested = [summaries.nested_tests("training", training.models, variables, is_case)]
        chosen: list[tuple[str, ...]] = []
        if other:
            there = {name: variables[name].in_cohort(other) for model in models.values() for name in model.names}
            alone = {f"{each.name} alone": Regression.of([each], is_case) for each in models[PANEL].variables}
            compared = models | (alone if len(alone) > 1 else {})
            scores = {name: model.scores(there, len(other))[None] for name, model in compared.items()}
            scores[PANEL] = panel_scores(panel, other)[None]
            evaluation = Evaluation("validation", other.is_in(case), scores, groups)
            nested.append(summaries.nested_tests("validation", training.models, there, other.is_in(case)))
            checked = "on a separate validation cohort"
        else:
            assignment = _folds(cohort, is_case, block, folds, repeats, seed)
            crossed = cross_validate(recipe, is_case, assignment)
            scores, chosen = {name: crossed.scores[name] for name in models}, crossed.chosen
            evaluation = Evaluation("cross-validation", is_case, scores, groups, crossed.prior_odds)
            checked = (
                f"by {repeats} repeats of {assignment.max() + 1}-fold cross-validation that repeated all these steps"
            )
            if len(markers) or set(recipe.keep) & set(training.rows):
                warn("If the named markers were chosen on these same samples, the cross-validated AUC is too high.")
    apparent = Evaluation("training (optimistic)", is_case, {PANEL: models[PANEL].scores(variables, len(cohort))[None]})
    predictions = prediction_table(panel, other or cohort, scores[PANEL].mean(axis=0), cutoffs[0])
    tables = {
        "coefficients": summaries.coefficient_table(models),
        "candidates": summaries.candidate_table(recipe, training, chosen),
        "selection": summaries.selection_table(training),
        "nested_tests": pd.concat([each for each in nested if len(each)] or nested, ignore_index=True),
        "auc": pd.concat([evaluation.auc(), apparent.auc()], ignore_index=True),
        "auc_tests": evaluation.auc_tests(),
        "cutoffs": evaluation.cutoffs(cutoffs),
        "roc": evaluation.roc(resamples, seed),
        "predictions": predictions.set_index("sample")
        .loc[list((other or listed_order).design.samples)]
        .reset_index(names="sample"),
    }
    note(auc_sentence(tables["auc"]))
    return PanelFit(panel, tables, _methods_text(recipe, panel, checked, seed))


def _conditions(design: Design, compare: tuple[str, str] | None) -> tuple[str, str]:
    if not compare and len(design.conditions) > 2:
        raise InputError(
            f"A panel tells two conditions apart, and the design has {listed(design.conditions)}. "
            "Choose them with --compare CASE CONTROL."
        )
    # Other functions take a list of pairs, so a list of one is taken too.
    pairs: Any = compare if not compare or len(compare) == 1 else [compare]
    case, control = build_model(design, compare=pairs or ()).contrasts[0].conditions
    sizes = [design.condition.count(level) for level in (case, control)]
    found = f"{sizes[0]:,} cases ({case!r}) and {sizes[1]:,} controls ({control!r})"
    if min(sizes) < _FEWEST_PER_CONDITION:
        raise InputError(
            f"There are {found}. A panel needs at least {_FEWEST_PER_CONDITION} biological replicates of each, and "
            "dozens to be of use. To find changed proteins, use `limen run`."
        )
    note(f"Training on {found}.")
    return case, control


def _require_new_samples(cohort: Cohort, other: Cohort, block: str | None) -> None:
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


def _folds(cohort: Cohort, is_case: Flags, block: str | None, folds: int, repeats: int, seed: int) -> Indices:
    blocks = cohort.design.codes(block) if block else np.arange(len(cohort))
    rng = np.random.default_rng(seed)
    assignment = np.array([assign_folds(is_case, blocks, folds, rng) for _ in range(repeats)])
    for row in assignment:
        if min(members.sum() - np.bincount(row[members]).max() for members in (is_case, ~is_case)) < 2:
            raise InputError(
                "A fold would leave fewer than two cases or controls to train on. Use more --folds or a finer --block."
            )
    return assignment


def _tell(recipe: Recipe, training: Training) -> None:
    full, panel = training.models[FULL], training.models[PANEL]
    n_tested = np.count_nonzero(~np.isnan(training.p_values))
    if n_unfit := np.count_nonzero(recipe.is_candidate) - n_tested:
        note(f"{n_unfit:,} features are no candidates, being constant or observed too rarely (--min-observed).")
    if recipe.max_markers:
        n_passing = np.count_nonzero(training.q_values <= recipe.fdr)
        note(f"{n_passing:,} of {n_tested:,} features pass an FDR of {recipe.fdr:g}; up to {recipe.max_markers} go on.")
    if training.idle:
        warn(f"Left out {listed(training.idle)}: constant, or a combination of the other variables.")
    if not panel.names:
        warn("No variable tells the conditions apart well enough, so the panel is empty and scores all samples alike.")
        return
    note(f"The panel holds {listed(panel.names, most=30)}, of {len(full.names)} variables offered.")
    if panel.fit.is_separated:
        warn(
            "The panel separates the training samples, or some of them, perfectly, which is easy with few samples. "
            "Maximum likelihood then has no solution, so Firth's penalised likelihood was used."
        )
    elif full.fit.is_separated:
        note("The starting model separates the samples, so its likelihood-ratio tests are penalised (Firth).")
    if (fewer := min(panel.is_case.sum(), (~panel.is_case).sum())) < _SAMPLES_PER_TERM * (len(panel.owners) - 1):
        warn(f"The panel has {len(panel.owners) - 1} terms for {fewer} samples of one condition, so it is unstable.")


def _methods_text(recipe: Recipe, panel: Panel, checked: str, seed: int) -> str:
    text = f"Missing values of a marker were replaced by its {recipe.fill} in the training samples. "
    if recipe.max_markers:
        text += (
            f"Features were screened by Welch's test at a Benjamini-Hochberg FDR of {recipe.fdr:g}, and up to "
            f"{recipe.max_markers} with the smallest p-values were offered. "
        )
    text += f"A logistic regression of {panel.case} ({panel.n_cases}) against {panel.control} ({panel.n_controls}) was "
    text += "fitted by " + ("Firth's penalised likelihood" if panel.estimator == "firth" else "maximum likelihood")
    if recipe.p_remove is not None:
        text += f", with backward selection by likelihood-ratio tests at p > {recipe.p_remove:g}"
    return (
        f"{text}. The panel was evaluated {checked}. Intervals and paired tests of the AUC are DeLong's, and the bands "
        f"of ROC curves come from a stratified bootstrap (seed {seed})."
    )
