"""Read a design: limen's own table, SDRF, or an annotation file of MSstats or FragPipe."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from limen.data.design import Design
from limen.errors import InputError, listed
from limen.io import limits
from limen.io.designs.annotation import annotation_rows, is_annotation
from limen.io.designs.fractions import one_row_per_sample
from limen.io.designs.sdrf import is_sdrf, sdrf_rows
from limen.io.tables.base import Table
from limen.io.tables.opening import open_tables
from limen.notes import warn


def read_design(path: str | Path, *, sheet: str | None = None, factors: Sequence[str] = ()) -> Design:
    """Read a design from text or a workbook: limen's own table, SDRF, or FragPipe's or MSstats' annotation.

    `factors` names the SDRF columns that make the condition; by default, the factor values that vary.
    """
    tables = open_tables(path, sheet)
    table = design_table(tables) or tables[0]
    rows = design_rows(table, [factors] if isinstance(factors, str) else factors)
    if is_sdrf(table) and not rows["condition"].any():
        raise InputError(
            f"The SDRF file {table.file_name!r} has no 'factor value[...]'. "
            "Choose the condition with: limen design FILE --factor NAME --out design.tsv"
        )
    design = Design.from_frame(rows)
    alike = defaultdict(list)
    for condition in design.conditions:
        alike[" ".join(condition.casefold().split())].append(condition)
    for spellings in (spellings for spellings in alike.values() if len(spellings) > 1):
        warn(f"The conditions {listed(spellings)} differ only in letter case or spaces, and count as different ones.")
    return design


def design_table(tables: Sequence[Table]) -> Table | None:
    return next((table for table in tables if is_sdrf(table) or is_annotation(table)), None)


def design_rows(table: Table, factors: Sequence[str] = ()) -> pd.DataFrame:
    rows = sdrf_rows(table, factors) if is_sdrf(table) else annotation_rows(table)
    if len(unnamed := rows[rows["sample"] == ""]):
        raise InputError(
            f"A row of the design {table.file_name!r} names no sample; it holds "
            f"{listed(filter(None, unnamed.iloc[0]))}. Fill in the sample, or delete the row."
        )
    rows = one_row_per_sample(rows)
    limits.require_within(len(rows), limits.MOST_SAMPLES, "samples", "Check that this file is the design.")
    return rows
