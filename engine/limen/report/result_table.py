"""The results as a reader wants them: the strongest evidence first, in plain words."""

import numpy as np
import pandas as pd

from limen.report.analysis import Analysis, call_flags
from limen.report.document import Table


def display_names(rows: pd.DataFrame) -> list[str]:
    """Each row's first gene, or else the first accession of its protein."""
    genes = rows["genes"].fillna("") if "genes" in rows else [""] * len(rows)
    return [(gene or feature).split(";")[0] or feature for gene, feature in zip(genes, rows["feature"], strict=True)]


def result_table(analysis: Analysis) -> Table:
    details = analysis.details
    rows = analysis.results.sort_values(["q_value", "p_value"], kind="stable", ignore_index=True)
    called, up, down = call_flags(rows, details)
    calls = {"up": up, "down": down, "changed": called, "not tested": rows["p_value"].isna()}
    sizes = pd.Series(details.membership.sizes, index=details.membership.names)
    columns = {
        "Protein": rows["feature"],
        "Gene": rows["genes"] if "genes" in rows and rows["genes"].astype(bool).any() else None,
        "Comparison": rows["contrast"] if len(details.model.contrasts) > 1 else None,
        "Call": np.select(list(calls.values()), list(calls), "no call"),
        "Driven by": rows["driver"].where(called, "") if "driver" in rows else None,
        "log2 fold change": rows["log2_fc"] if rows["log2_fc"].notna().any() else None,
        "p-value": rows["p_value"],
        "q-value": rows["q_value"],
        "Peptides": rows["feature"].map(sizes) if sizes.max() > 1 else None,
        "Samples seen": rows["n_observed"],
        "Note": rows["note"] if rows["note"].astype(bool).any() else None,
    }
    caption = (
        "Sorted by q-value. A log2 fold change of 1 is a doubling, and −1 a halving. “No call” means too little "
        "evidence of a change, which is not evidence of none. results.tsv has every row and column at full precision."
    )
    shown = pd.DataFrame({name: column for name, column in columns.items() if column is not None})
    return Table("All results", shown, caption, searchable=True)
