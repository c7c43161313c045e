"""What a fit tells its user, and its paragraph of methods."""

import numpy as np

from limen.errors import listed
from limen.notes import note, warn
from limen.panel.model import Panel
from limen.panel.recipe import Recipe
from limen.panel.training import FULL, PANEL, Training

_SAMPLES_PER_TERM = 5


def tell_training(recipe: Recipe, training: Training) -> None:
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


def methods_text(recipe: Recipe, panel: Panel, checked: str, seed: int) -> str:
    fill = "minimum or median, whichever told the conditions apart better" if recipe.fill == "auto" else recipe.fill
    text = f"Missing values of a marker were replaced by the training samples' {fill}. "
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
