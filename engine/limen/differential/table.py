"""The results table that every test fills in."""

from typing import Any

import numpy as np
import pandas as pd

from limen.data.abundance import Abundance
from limen.data.arrays import Floats, Labels
from limen.data.design import Design
from limen.data.model import Contrast
from limen.fdr.benjamini_hochberg import benjamini_hochberg


def contrast_table(
    tested: Abundance,
    design: Design,
    contrast: Contrast,
    *,
    log2_fc: Floats | float,
    standard_error: Floats | float,
    statistic: Floats,
    df: Floats | float,
    p_value: Floats,
    note: Labels | str = "",
    mean_abundance: Floats | None = None,
    **own_columns: Any,
) -> pd.DataFrame:
    """One contrast's rows. `tested` is missing wherever nothing was measured, and matches `design`."""
    n_observed = tested.values_per_feature
    if mean_abundance is None:
        mean_abundance = np.nansum(tested.values, axis=1) / np.where(n_observed > 0, n_observed, np.nan)
    notes = join_notes(absence_notes(tested, design, contrast), note)
    columns = {
        "feature": tested.features,
        "contrast": contrast.name,
        "log2_fc": log2_fc,
        "standard_error": standard_error,
        "statistic": statistic,
        "df": df,
        "p_value": p_value,
        "q_value": benjamini_hochberg(p_value),
        "mean_abundance": mean_abundance,
        "n_observed": n_observed,
        "note": np.where(np.isnan(p_value) & (notes == ""), "too few values to test", notes),
        "genes": tested.genes,
        "proteins": tested.proteins,
        **own_columns,
    }
    return pd.DataFrame({name: column for name, column in columns.items() if column is not None})


def absence_notes(tested: Abundance, design: Design, contrast: Contrast) -> Labels:
    notes = np.full(tested.shape[0], "", dtype=object)
    condition = np.array(design.condition, dtype=object)
    for level in contrast.conditions:
        absent = ~tested.observed[:, condition == level].any(axis=1)
        notes[absent] += np.where(notes[absent] == "", "not seen in ", " or ").astype(object) + level
    notes[~tested.observed.any(axis=1)] = "no observed value"
    return notes


def join_notes(first: Labels, second: Labels | str) -> Labels:
    others = np.broadcast_to(np.asarray(second, dtype=object), first.shape)
    return first + np.where((first != "") & (others != ""), "; ", "").astype(object) + others
