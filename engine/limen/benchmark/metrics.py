"""Scores of an imputation against hidden values, and of p-values against the truth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from limen.benchmark.censoring import MCAR, MNAR, OBSERVED
from limen.benchmark.masking import Masking
from limen.data.abundance import Abundance
from limen.data.arrays import Flags, Floats
from limen.data.proteins import protein_membership
from limen.errors import InputError

ERRORS = ("rmse", "mae", "bias", "rmse_mcar", "mae_mcar", "rmse_mnar", "mae_mnar", "rmse_single", "mae_single")
FDR_LEVELS = (1, 5, 10)
DETECTION = (
    "aucpr",
    *(f"{name}_at_{level}" for level in FDR_LEVELS for name in ("calls", "fdp")),
    "true_at_fdp_5",
)

_CURVE_POINTS = 300
_STATED_LEVELS = np.arange(1, 41) / 200


def imputation_errors(masking: Masking, imputed: Abundance) -> dict[str, float]:
    """Equations 3.14 and 3.15 of the thesis: over all hidden cells, by kind, and in proteins of one peptide."""
    rows, columns = np.nonzero(masking.kinds != OBSERVED)
    if not len(rows):
        raise InputError("The masking hid no value. Raise --rate, or use a larger table.")
    errors = imputed.values[rows, columns] - masking.original.values[rows, columns]
    if unfilled := np.count_nonzero(np.isnan(errors)):
        raise InputError(f"It left {unfilled:,} hidden cells missing, so its error cannot be compared.")
    kinds = masking.kinds[rows, columns]
    scores = {"n_hidden": len(errors), "bias": errors.mean()}
    parts = {
        "": slice(None),
        "_mcar": kinds == MCAR,
        "_mnar": kinds == MNAR,
        "_single": _alone(masking.abundance)[rows],
    }
    for suffix, part in parts.items():
        chosen = errors[part]
        scores[f"rmse{suffix}"] = np.sqrt(np.mean(chosen**2)) if len(chosen) else np.nan
        scores[f"mae{suffix}"] = np.mean(np.abs(chosen)) if len(chosen) else np.nan
    return scores


def _alone(table: Abundance) -> Flags:
    """The peptides that have no sibling in the table, under any of their proteins."""
    if table.proteins is None:
        return np.zeros(table.shape[0], bool)
    membership = protein_membership(table, "all")
    has_sibling = membership.sizes[membership.protein] > 1
    return np.bincount(membership.rows, has_sibling, table.shape[0]) == 0


@dataclass(frozen=True)
class Detection:
    scores: dict[str, float]
    curves: pd.DataFrame
    """`curve` is precision-recall (x recall, y precision) or fdr (x stated, y actual)."""


def detection(p_values: Floats, q_values: Floats, changed: Flags) -> Detection:
    """An untested feature counts as p = 1, and tied features are called together."""
    order = np.argsort(p_values := np.nan_to_num(p_values, nan=1.0))
    calls = np.flatnonzero(np.diff(p_values[order], append=np.inf)) + 1
    hits = np.cumsum(changed[order])[calls - 1]
    precision, recall = hits / calls, hits / (changed.sum() or np.nan)
    scores = {"aucpr": float(np.sum(np.diff(recall, prepend=0) * precision))}

    def false_share(level: float) -> float:
        called = q_values <= level
        return float(np.sum(called & ~changed) / max(called.sum(), 1))

    for level in FDR_LEVELS:
        scores[f"calls_at_{level}"] = int(np.sum(q_values <= level / 100))
        scores[f"fdp_at_{level}"] = false_share(level / 100)
    scores["true_at_fdp_5"] = int(hits[20 * hits >= 19 * calls].max(initial=0))
    corners = np.flatnonzero(np.diff(hits, prepend=0))
    corners = corners[np.linspace(0, len(corners) - 1, min(len(corners), _CURVE_POINTS)).astype(np.intp)]
    curves = pd.DataFrame(
        {
            "curve": ["precision-recall"] * len(corners) + ["fdr"] * len(_STATED_LEVELS),
            "x": [*recall[corners], *_STATED_LEVELS],
            "y": [*precision[corners], *map(false_share, _STATED_LEVELS)],
        }
    )
    return Detection(scores, curves)
