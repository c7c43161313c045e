"""Read any small or middling table with named columns: results, scores, truth or a design."""

from collections import Counter
from pathlib import Path

import pandas as pd
import pyarrow as pa

from limen.data.arrays import Floats
from limen.data.columns import column_key
from limen.errors import InputError, listed
from limen.io.tables.base import Table
from limen.io.tables.layout import count_landmarks
from limen.io.tables.numbers import NumberReader, has_decimal_point, with_decimal_points
from limen.io.tables.opening import open_tables
from limen.notes import note

_OWN_COLUMNS = (
    *("feature", "proteins", "genes", "contrast", "log2_fc", "standard_error", "statistic", "df", "p_value"),
    *("q_value", "mean_abundance", "n_observed", "note", "sample", "condition", "biological"),
)
_NAMES = frozenset({"feature", "proteins", "genes", "contrast", "sample", "condition", "biological"})


def read_table(path: str | Path, *, sheet: str | None = None) -> pd.DataFrame:
    """Every cell as trimmed text, from any file that `limen read` can open. An empty cell is the empty string.

    limen's own columns get their usual letter case. Use `find_column` for others, and `numbers` for numbers.
    """
    tables = open_tables(path, sheet)
    table = max(tables, key=lambda table: (count_landmarks(table.columns), len(table.layout.preview)))
    if len(tables) > 1:
        note(f"Read the sheet {table.sheet!r} of {table.file_name!r}.")
    frame = frame_of(table, row_names="feature")
    own = {name: name.casefold() for name in frame.columns if name.casefold() in _OWN_COLUMNS}
    if len(set(own.values())) == len(own):
        frame = frame.rename(columns=own)
    measures = [name for name in frame.columns if column_key(name) not in _NAMES]
    # Beside decimal points, a column of cells like 2,3 is more likely one of lists, and is passed on as it is.
    if not any(has_decimal_point(_cells(frame[name][:1000])) for name in measures):
        for name in measures:
            if (pointed := with_decimal_points(_cells(frame[name]), table.decimal_comma_is_likely)) is not None:
                frame[name] = pd.Series(pointed.to_numpy(zero_copy_only=False), dtype=object)
    return frame


def frame_of(table: Table, *, row_names: str) -> pd.DataFrame:
    """A first column with no name, as R and pandas write one, is called `row_names` if that is free."""
    columns = [
        (name, cells) for name, cells in zip(table.columns, table.text_columns(), strict=True) if name or any(cells)
    ]
    if columns and not columns[0][0]:
        is_taken = not row_names or table.find(row_names) is not None
        columns[:1] = [] if is_taken else [(row_names, columns[0][1])]
    names = [name or f"column {position}" for position, (name, _) in enumerate(columns, 1)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"These column names repeat in {table.file_name!r}: {listed(repeated)}. Give each column its own name."
        )
    if not columns or not len(columns[0][1]):
        raise InputError(f"{table.file_name!r} has the header {listed(names)}, but no row below it. Check the export.")
    return pd.DataFrame({name: cells for name, (_, cells) in zip(names, columns, strict=True)}, dtype=object)


def numbers(table: pd.DataFrame, column: str) -> Floats:
    """A column of `read_table` as numbers, with NaN where missing. Any other text is an error that quotes the cell."""
    if pd.api.types.is_numeric_dtype(table[column]):
        return table[column].to_numpy(dtype=float, na_value=float("nan"))
    return NumberReader().read({column: _cells(table[column])})[column]


def _cells(column: pd.Series) -> pa.Array:
    return pa.array(column.to_numpy(dtype=object), pa.string(), from_pandas=True)
