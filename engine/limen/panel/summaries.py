"""A training as a panel and as tables."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from limen.data.arrays import Flags
from limen.panel.cohort import Variables
from limen.panel.model import Covariate, Marker, Panel
from limen.panel.recipe import Recipe
from limen.panel.regression import Regression
from limen.panel.roc import Z_95
from limen.panel.training import BASELINE, FULL, PANEL, Training

NESTED_COLUMNS = ["cohort", "reduced", "added", "statistic", "df", "p_value", "penalised"]
NestedTest = tuple[str, str, str, float, int, float, bool]


def as_saved(model: Regression, case: str, control: str, cutoffs: tuple[float, ...]) -> Panel:
    coefficients = iter(model.coefficients.tolist())
    intercept, markers, covariates = next(coefficients), [], []
    for each in model.variables:
        if each.fill is not None:
            moments = float(each.columns.mean()), float(each.columns.std(ddof=1))
            markers.append(Marker(each.name, next(coefficients), float(each.fill), *moments))
        elif each.levels is None:
            covariates.append(Covariate(each.name, next(coefficients)))
        else:
            levels = {each.levels[0]: 0.0} | {level: next(coefficients) for level in each.levels[1:]}
            covariates.append(Covariate(each.name, levels=levels))
    estimator = "firth" if model.fit.is_separated else "maximum likelihood"
    sizes = int(model.is_case.sum()), int((~model.is_case).sum())
    return Panel(case, control, intercept, tuple(markers), tuple(covariates), cutoffs, estimator, *sizes)


def coefficient_table(models: dict[str, Regression]) -> pd.DataFrame:
    tables = []
    for name, model in models.items():
        estimate, error = model.coefficients, model.standard_errors
        with np.errstate(over="ignore"):
            odds = np.exp([estimate, estimate - Z_95 * error, estimate + Z_95 * error])
        odds[:, 0] = np.nan
        columns = {
            "model": name,
            "term": ["intercept", *(term for variable in model.variables for term in variable.terms)],
            "estimate": estimate,
            "standard_error": error,
            "z": estimate / error,
            "p_value": 2 * ndtr(-np.abs(estimate / error)),
            **dict(zip(("odds_ratio", "odds_ratio_lower", "odds_ratio_upper"), odds, strict=True)),
            "log_likelihood": model.fit.log_likelihood,
            "penalised": model.fit.is_separated,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def selection_table(training: Training) -> pd.DataFrame:
    return pd.DataFrame(training.path, columns=["step", "variable", "statistic", "df", "p_value", "removed"])


def candidate_table(recipe: Recipe, training: Training, folds: Sequence[tuple[str, ...]]) -> pd.DataFrame:
    """Every feature that was considered, the strongest first."""
    features = pd.Series(recipe.features, dtype=object)
    times = Counter(name for names in folds for name in names)
    columns = {
        "feature": features,
        "observed": 1 - np.isnan(recipe.values).mean(axis=1),
        "p_value": training.p_values,
        "q_value": training.q_values,
        "offered": features.isin(training.models[FULL].names),
        "selected": features.isin(training.models[PANEL].names),
        "fold_frequency": np.array([times[name] for name in features]) / len(folds) if folds else np.nan,
    }
    return pd.DataFrame(columns).sort_values(["p_value", "feature"], ignore_index=True)


def nested_tests(cohort: str, models: dict[str, Regression], variables: Variables, is_case: Flags) -> list[NestedTest]:
    """Both models of each test are fitted anew on this cohort."""
    panel, full = models[PANEL].names, models[FULL].names
    pairs = [((), panel), (panel, tuple(name for name in full if name not in panel))]
    if BASELINE in models:
        base = models[BASELINE].names
        added = tuple(name for name in panel if name not in base)
        pairs += [(base, added), *((base, (name,)) for name in added)]
    rows = []
    for reduced, added in dict.fromkeys(pairs):
        if added and is_case.any() and not is_case.all():
            model = Regression.of([variables[name] for name in (*reduced, *added)], is_case)
            rows.append(
                (cohort, ";".join(reduced) or "intercept", ";".join(added), *model.test(added), model.fit.is_separated)
            )
    return rows
