"""Select changed features with many draws of knockoffs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from limen.compute.resources import using
from limen.data.abundance import Abundance, as_abundance
from limen.data.arrays import Floats
from limen.data.design import Design, as_design
from limen.data.matching import match_samples
from limen.data.model import build_model
from limen.data.replicates import average_technical
from limen.errors import InputError, listed
from limen.fdr.knockoffs.draws import Draws, Settings, draw_all
from limen.fdr.methods import KNOCKOFF_SCORES
from limen.notes import note, warn
from limen.registry import DEFAULT_SEED


@dataclass(frozen=True)
class KnockoffSelection:
    """`results` has one row per feature and contrast. The form of `fits` is not part of the stable interface."""

    results: pd.DataFrame
    fits: tuple[Draws, ...]
    settings: Settings

    def to_frame(self) -> pd.DataFrame:
        return self.results.copy()


def knockoff(
    abundance: Abundance | pd.DataFrame,
    design: Design | pd.DataFrame,
    *,
    compare: Sequence[tuple[str, str]] = (),
    fdr: float = 0.05,
    score: str = KNOCKOFF_SCORES.default,
    draws: int = 100,
    offset: int = 1,
    rule: str = "majority",
    quantile: float = 0.3,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
) -> KnockoffSelection:
    """Select the changed features of a complete, normalised table, as `limen knockoff` does.

    `score` is `ldp`, `lasso` or `stagewise`. `rule` combines the draws: `majority`, which has no guarantee, or
    `quantile`, which has one if the knockoffs are exact. `compare` lists (test, reference) pairs of conditions.
    """
    settings = Settings(fdr, score, draws, offset, rule, quantile, seed)
    table, matched = average_technical(*match_samples(as_abundance(abundance), as_design(design)))
    condition = np.array(matched.condition, dtype=object)
    tables, fits = [], []
    with using(threads) as compute:
        for contrast in build_model(matched, compare=compare).contrasts:
            if few := [level for level in contrast.conditions if matched.condition.count(level) < 2]:
                raise InputError(
                    f"The conditions {listed(few)} have one biological replicate, and knockoffs need two in each. "
                    "Leave them out with --compare, or use `limen test`."
                )
            test, reference = (condition == level for level in contrast.conditions)
            pair = table.take_samples(list(np.array(table.samples, dtype=object)[test | reference]))
            fits.append(draw_all(contrast.name, pair, test[test | reference], settings, compute))
            log2_fc = table.values[:, test].mean(axis=1) - table.values[:, reference].mean(axis=1)
            tables.append(_results(pair, fits[-1], log2_fc, fdr))
            (note if tables[-1]["selected"].any() else warn)(outcome_text(fits[-1], settings))
    return KnockoffSelection(pd.concat(tables, ignore_index=True), tuple(fits), settings)


def _results(table: Abundance, fit: Draws, log2_fc: Floats, fdr: float) -> pd.DataFrame:
    def spread(values: Floats) -> Floats:
        column = np.full(len(table.features), np.nan)
        column[fit.rows] = values
        return column

    q_values = spread(fit.q_values)
    columns = {
        "feature": table.features,
        "selected": q_values <= fdr,
        "contrast": fit.contrast,
        "selection_frequency": spread((fit.draw_q_values <= fdr).mean(axis=0)),
        "q_value": q_values,
        "median_score": spread(np.median(fit.scores, axis=0)),
        "log2_fc": log2_fc,
        "welch_q_value": spread(fit.welch_q_values),
        "note": np.select([table.values_per_feature == 0, np.isnan(q_values)], ["no value", "constant"], ""),
        "proteins": table.proteins,
        "genes": table.genes,
    }
    return pd.DataFrame({name: column for name, column in columns.items() if column is not None})


def outcome_text(fit: Draws, settings: Settings) -> str:
    """What was selected, or why nothing was."""
    fdr = settings.fdr
    peer = f"Benjamini-Hochberg on Welch's test calls {np.count_nonzero(fit.welch_q_values <= fdr):,}."
    if n_selected := np.count_nonzero(fit.q_values <= fdr):
        return f"{fit.contrast}: {n_selected:,} of {len(fit.rows):,} features are selected at an FDR of {fdr:g}. {peer}"
    n_reached = np.count_nonzero((fit.draw_q_values <= fdr).any(axis=1))
    why = f"a threshold reaches that rate in {n_reached:,} of {settings.draws:,} draws"
    if n_reached and settings.rule == "majority":
        why += ", and no feature passes in more than half of the draws"
    why += "."
    if settings.offset:
        fewest = math.ceil(1 / (fdr * (1 if settings.rule == "majority" else settings.quantile)) - 1e-9)
        why += f" These settings need at least {fewest:,} features that clearly beat their knockoffs."
        if (n_positive := int(np.median(np.count_nonzero(fit.scores > 0, axis=1)))) < fewest:
            why += f" In a typical draw only {n_positive:,} have a positive score."
    if (lowest := float(fit.q_values.min())) <= 0.5:
        why += f" The first selection comes at an FDR of {math.ceil(1000 * lowest) / 1000:g}."
    return f"{fit.contrast}: nothing is selected at an FDR of {fdr:g}, as {why} {peer}"
