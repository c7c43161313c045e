"""limen's own design, and the annotation files of MSstats, FragPipe and Spectronaut."""

import pandas as pd
import pyarrow as pa

from limen.data.columns import find_column
from limen.errors import InputError, listed
from limen.io.designs.fractions import runs_as_samples
from limen.io.table import frame_of
from limen.io.tables.base import Table
from limen.io.tables.numbers import with_decimal_points
from limen.notes import note, warn

_SAMPLES = ("sample", "sample name", "sample id")
_RUNS = ("Raw.file", "R.FileName", "Run", "File Name", "file", "Run Label", "name", "experiment", "label")
_CONDITIONS = ("condition", "R.Condition", "group")
_BIOLOGICAL = ("biological", "BioReplicate", "biological replicate")
_ACQUISITIONS = ("DDA", "DDA+", "DIA", "DIA-QUANT", "DIA-LIB", "GPF-DIA")


def is_annotation(table: Table) -> bool:
    names_samples = table.find(*_SAMPLES, *_RUNS) or not table.columns[0]
    return _is_manifest(table) or bool(table.find(*_CONDITIONS) and names_samples)


def annotation_rows(table: Table) -> pd.DataFrame:
    if _is_manifest(table):
        return _manifest_rows(table)
    rows = frame_of(table, row_names="" if table.find(*_SAMPLES, *_RUNS) else "sample")
    sample, condition = find_column(rows.columns, *_SAMPLES, *_RUNS), find_column(rows.columns, *_CONDITIONS)
    if sample is None or condition is None:
        raise InputError(
            f"The design {table.file_name!r} has the columns {listed(rows.columns)}. Expected 'sample' and "
            "'condition'; rename them. 'limen design' writes a template from the table of abundances."
        )
    roles = {"sample": sample, "condition": condition, "biological": _biological_column(rows, sample)}
    renamed = {column: role for role, column in roles.items() if column is not None}
    if others := [f"{column!r} as {role!r}" for column, role in renamed.items() if column.casefold() != role]:
        note(f"Read the design's columns {', '.join(others)}.")
    rows = rows.rename(columns=renamed)
    for name in rows.columns.difference(list(roles)):
        if (
            pointed := with_decimal_points(pa.array(rows[name], pa.string()), table.decimal_comma_is_likely)
        ) is not None:
            rows[name] = pointed.to_pylist()
    if find_column([sample], *_SAMPLES) or not (fraction := find_column(rows.columns, "fraction")):
        return rows
    # Where rows are runs, those of one biological replicate with different fractions are one sample.
    technical = find_column(rows.columns, "TechReplicate", "technical replicate")
    rows = rows.rename(columns={fraction: "fraction"}).drop_duplicates()
    return runs_as_samples(rows, rows[technical] if technical else None)


def _biological_column(rows: pd.DataFrame, sample: str) -> str | None:
    """MSstats' name counts where the rows are runs. In limen's own design, any other column is a covariate."""
    found = find_column(rows.columns, *_BIOLOGICAL)
    if found is None or found == find_column(rows.columns, "biological") or not find_column([sample], *_SAMPLES):
        return found
    if rows[found].duplicated().any():
        warn(
            f"The design's column {found!r} is read as a covariate, so every sample counts as a biological replicate. "
            "If samples that share its value are runs of the same material, rename it 'biological'."
        )
    return None


def _is_manifest(table: Table) -> bool:
    return len(table.columns) == 4 and table.columns[3].upper() in _ACQUISITIONS


def _manifest_rows(table: Table) -> pd.DataFrame:
    """FragPipe's list of files has no header: a path, an experiment, a replicate and the kind of acquisition."""
    runs = [*table.layout.above, table.columns, *zip(*table.text_columns(), strict=True)]
    rows = [
        ("_".join(filter(None, (experiment, replicate))) or path, experiment, path)
        for path, experiment, replicate, kind in (run for run in runs if len(run) == 4)
        if kind.upper() not in ("DIA-LIB", "GPF-DIA")
    ]
    return pd.DataFrame(rows, columns=["sample", "condition", "file"], dtype=object)
