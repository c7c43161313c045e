"""Everything that is learnt from samples: fills, candidates, selection and coefficients. Each fold repeats it all."""

from dataclasses import dataclass

import numpy as np

from limen.compute.order_statistics import observed_median
from limen.compute.welch import welch_p_values
from limen.data.arrays import Flags, Floats
from limen.fdr.benjamini_hochberg import benjamini_hochberg
from limen.panel.cohort import Variable, marker_variable
from limen.panel.recipe import Recipe
from limen.panel.regression import Regression, Step, select_backward

PANEL, FULL, BASELINE = "panel", "before selection", "baseline"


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

    @property
    def distinct_models(self) -> dict[str, Regression]:
        """Without a removal, the model before selection is the panel."""
        return {name: model for name, model in self.models.items() if name != FULL or model is not self.models[PANEL]}

    @property
    def fitted_variables(self) -> dict[str, Variable]:
        return {each.name: each for model in self.models.values() for each in model.variables}

    def variables(self, recipe: Recipe, samples: Flags) -> dict[str, Variable]:
        return _variables(recipe, self.rows, self.fills, samples)


def _variables(recipe: Recipe, rows: dict[str, int], fills: Floats, samples: Flags) -> dict[str, Variable]:
    markers = [marker_variable(name, recipe.values[row, samples], fills[row]) for name, row in rows.items()]
    return {each.name: each for each in (*markers, *(covariate.take(samples) for covariate in recipe.covariates))}


def _fill_and_test(values: Floats, is_case: Flags, rule: str) -> tuple[Floats, Floats]:
    """Each feature's fill, and the Welch p-value of the filled values.

    The median erases a marker that is too low to detect in one condition, and the minimum one that drops out at
    random. `auto` takes the fill with the smaller p-value, and doubles that to pay for the choice.
    """
    is_missing = np.isnan(values)
    fills = np.nan_to_num(np.fmin.reduce(values, axis=1) if rule == "minimum" else observed_median(values))
    p_values = welch_p_values(np.where(is_missing, fills[:, None], values).T, is_case)
    if rule == "auto":
        rows = np.flatnonzero(is_missing.any(axis=1))
        lowest, low_p_values = _fill_and_test(values[rows], is_case, "minimum")
        fills[rows] = np.where(low_p_values < p_values[rows], lowest, fills[rows])
        p_values[rows] = np.minimum(1, 2 * np.minimum(p_values[rows], low_p_values))
    return fills, p_values


def train(recipe: Recipe, is_case: Flags, samples: Flags) -> Training:
    values, is_case = recipe.values[:, samples], is_case[samples]
    is_missing = np.isnan(values)
    observed = 1 - np.minimum(is_missing[:, is_case].mean(axis=1), is_missing[:, ~is_case].mean(axis=1))
    varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
    is_eligible = recipe.is_candidate & (observed >= recipe.min_observed - 1e-12) & varies
    fills, p_values = _fill_and_test(values, is_case, recipe.fill)
    p_values[~is_eligible] = np.nan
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
