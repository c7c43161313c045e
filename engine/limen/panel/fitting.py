"""Fit a panel, and measure it on samples that it has not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from limen.checks import require_count
from limen.compute.ordering import order_by_value
from limen.data.abundance import Abundance, as_abundance
from limen.data.design import Design, as_design
from limen.data.model import build_model
from limen.errors import InputError, OptionError, listed
from limen.notes import note, warn
from limen.panel import summaries
from limen.panel.account import methods_text, tell_training
from limen.panel.cohort import Cohort
from limen.panel.evaluation import Evaluation, auc_sentence, checked_cutoffs, prediction_table
from limen.panel.model import Panel
from limen.panel.recipe import make_recipe
from limen.panel.training import PANEL, train
from limen.panel.validation import by_folds, on_cohort, require_new_samples, stratified_folds
from limen.registry import DEFAULT_SEED

_FEWEST_PER_CONDITION = 5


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
    fill: str = "auto",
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
    require_count("folds", folds, 2, 100_000)
    require_count("repeats", repeats, 1, 1000)
    require_count("resamples", resamples, 20, 100_000)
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
        require_new_samples(cohort, other, block)
    choices = {"markers": markers, "covariates": covariates, "keep": keep, "baseline": baseline}
    rules = {"selection": selection, "p_remove": p_remove, "min_observed": min_observed, "fill": fill}
    recipe = make_recipe(cohort, other, fdr=fdr, max_markers=max_markers, **choices, **rules)  # type: ignore[arg-type]
    groups = (other or cohort).design.column(group_by) if group_by else ()
    with threadpool_limits(1):
        training = train(recipe, is_case, np.ones(len(cohort), dtype=bool))
        tell_training(recipe, training)
        panel = summaries.as_saved(training.models[PANEL], case, control, cutoffs)
        if other:
            found = on_cohort(panel, training, other, groups)
        else:
            found = by_folds(recipe, training, stratified_folds(cohort, is_case, block, folds, repeats, seed), groups)
            if len(markers) or set(recipe.keep) & set(training.rows):
                warn("If the named markers were chosen on these same samples, the cross-validated AUC is too high.")
        nested = summaries.nested_tests("training", training.models, training.fitted_variables, is_case)
    evaluation = found.evaluation
    apparent = training.models[PANEL].scores(training.fitted_variables, len(cohort))
    optimistic = Evaluation("training (optimistic)", is_case, {PANEL: apparent[None]})
    predictions = prediction_table(panel, other or cohort, evaluation.scores[PANEL].mean(axis=0), cutoffs[0])
    as_listed = pd.Index(predictions["sample"]).get_indexer(list((other or listed_order).design.samples))
    tables = {
        "coefficients": summaries.coefficient_table(training.distinct_models),
        "candidates": summaries.candidate_table(recipe, training, found.fold_panels),
        "selection": summaries.selection_table(training),
        "nested_tests": pd.DataFrame([*nested, *found.nested_tests], columns=summaries.NESTED_COLUMNS),
        "auc": pd.concat([evaluation.auc(), optimistic.auc()], ignore_index=True),
        "auc_tests": evaluation.auc_tests(),
        "cutoffs": evaluation.cutoffs(cutoffs),
        "roc": evaluation.roc(resamples, seed),
        "predictions": predictions.iloc[as_listed].reset_index(drop=True),
    }
    note(auc_sentence(tables["auc"]))
    return PanelFit(panel, tables, methods_text(recipe, panel, found.how, seed))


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
