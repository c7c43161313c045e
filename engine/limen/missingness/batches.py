"""Columns of the design that the samples follow, though the model leaves them out."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from limen.data.arrays import Floats
from limen.data.design import Design
from limen.data.formula import Formula
from limen.data.model import Model
from limen.missingness.findings import Finding
from limen.missingness.similarity import Components

_LEAST_SHARE = 0.3
_LARGEST_P_VALUE = 1e-3
_LEAST_DF = 2


def modelled_columns(model: Model) -> list[str]:
    used = {"condition", "biological", model.block, *Formula(model.formula, model.design).design_columns}
    return [name for name in model.design.columns if name in used]


def overlooked_columns(design: Design, components: Components, modelled: Collection[str]) -> Iterator[Finding]:
    """Those that explain much of a principal component, beyond what the modelled columns do."""
    # Technical replicates would count as evidence for any column.
    runs = np.unique(design.biological, return_index=True)[1]
    scores = components.scores[runs]
    known = [_encoded(design, name, runs) for name in modelled if name != "biological"]
    base = np.hstack([np.ones((len(runs), 1)), *known])
    base_left, base_rank = _unexplained(base, scores)
    total = np.maximum(np.sum((scores - scores.mean(axis=0)) ** 2, axis=0), 1e-12)
    for name in (name for name in design.columns if name not in modelled and name != "biological"):
        left, rank = _unexplained(np.hstack([base, _encoded(design, name, runs)]), scores)
        if rank == base_rank or (df := len(runs) - rank) < _LEAST_DF:
            continue
        gain = np.maximum(base_left - left, 0)
        p_values = fdtrc(rank - base_rank, df, gain / (rank - base_rank) / np.maximum(left / df, 1e-12))
        if len(clear := np.flatnonzero((gain / total > _LEAST_SHARE) & (p_values < _LARGEST_P_VALUE))):
            yield Finding(
                "correlations",
                f"The design's column {name!r} explains {gain[clear[0]] / total[clear[0]]:.0%} of the samples' "
                f"principal component {clear[0] + 1}, beyond the conditions. It counts in a test only if --formula "
                "or --block names it; left out, a batch hides real changes or makes false ones.",
            )


def _encoded(design: Design, name: str, runs: np.ndarray) -> Floats:
    """A number with many values as itself, and anything else as categories."""
    values = pd.Series(design.columns[name], dtype=object).iloc[runs]
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(dtype=np.float64)
    is_number = np.isfinite(numbers)
    if name != "condition" and is_number.mean() > 0.5 and values.nunique() > len(runs) / 4:
        centred = np.where(is_number, numbers - numbers[is_number].mean(), 0)
        return (centred / max(np.abs(centred).max(), 1e-300))[:, None]
    return pd.get_dummies(values).to_numpy(dtype=np.float64)


def _unexplained(matrix: Floats, scores: Floats) -> tuple[Floats, int]:
    coefficients, _, rank, _ = np.linalg.lstsq(matrix, scores, rcond=1e-9)
    return np.sum((scores - matrix @ coefficients) ** 2, axis=0), int(rank)
