"""A sample that was measured in fractions is one row of the design, which lists its files."""

import pandas as pd

from limen.data.columns import column_key
from limen.data.runs import FILE_COLUMNS

_FRACTION_COLUMNS = ("fraction", "fractions", "fractionid", "fractionidentifier", "fractionnumber")


def one_row_per_sample(rows: pd.DataFrame) -> pd.DataFrame:
    """Join the rows of a sample that differ only in their file and fraction. Other differences are left to refuse."""
    rows = rows.drop_duplicates()
    if not rows["sample"].duplicated().any():
        return rows
    rows = rows.drop(columns=[name for name in rows.columns if column_key(name) in _FRACTION_COLUMNS])
    for name in [name for name in rows.columns if column_key(name) in FILE_COLUMNS]:
        files = rows.groupby("sample", sort=False)[name].transform(lambda cells: ";".join(dict.fromkeys(cells)))
        rows = rows.assign(**{name: files})
    return rows.drop_duplicates()


def runs_as_samples(runs: pd.DataFrame, technical: pd.Series | None = None) -> pd.DataFrame:
    """From a row per run, with `biological` and `fraction`, to a row per injected sample.

    Without `technical`, the second run of a source's fraction belongs to its second technical replicate.
    """
    if "fraction" not in runs:
        return runs
    if "biological" not in runs or runs["fraction"].nunique() < 2 or (runs["biological"] == "").any():
        return runs.drop(columns="fraction") if runs["fraction"].nunique() < 2 else runs
    source = runs["biological"]
    is_crossed = runs.groupby("biological")["condition"].nunique().max() > 1
    if is_crossed or source.str.isdigit().all():
        source = runs["condition"] + "_" + source
    declared = pd.Series("", index=runs.index, dtype=object) if technical is None else technical
    repeat = runs.groupby([source, declared, runs["fraction"]]).cumcount()
    injection = (declared + "/" + repeat.astype(str)).groupby(source).transform(lambda keys: pd.factorize(keys)[0] + 1)
    names = source.where(injection.groupby(source).transform("max") == 1, source + "_" + injection.astype(str))
    is_fractionated = names.duplicated(keep=False)
    if not is_fractionated.any():
        return runs
    merged = runs.assign(sample=names.where(is_fractionated, runs["sample"]), file=runs["sample"])
    spread = merged.groupby("sample").nunique().max()
    per_run = [name for name in spread.index[spread > 1] if column_key(name) not in (*FILE_COLUMNS, "condition")]
    return one_row_per_sample(merged.drop(columns=per_run))
