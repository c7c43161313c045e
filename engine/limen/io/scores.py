"""A file of matches, read twice: a few columns to judge it, then every column to copy the best rows."""

import gzip
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa

from limen.data.arrays import Indices
from limen.io.tables.numbers import has_decimal_point, with_decimal_points
from limen.io.tables.opening import open_tables
from limen.io.write import write_table


class ScoreFile:
    def __init__(self, path: str | Path) -> None:
        self._table = max(open_tables(path), key=lambda table: len(table.layout.preview))
        self.name = repr(self._table.file_name)
        self.columns: Sequence[str] = [name for name in self._table.columns if name]

    def batches(self, text: Sequence[str], numbers: Sequence[str]) -> Iterator[pd.DataFrame]:
        text = [name for name in text if name not in numbers]
        for batch in self._table.batches(text, numbers):
            cells = {name: pd.arrays.ArrowExtensionArray(batch.text(name)) for name in text}
            yield pd.DataFrame(cells | {name: batch.numbers(name) for name in numbers})

    def write_rows(self, rows: Indices, added: pd.DataFrame, path: Path) -> None:
        """Copy the ascending `rows` as the text that they were, with the `added` columns after them."""
        _write_batches(self._copies(rows, added), path)

    def _copies(self, rows: Indices, added: pd.DataFrame) -> Iterator[pd.DataFrame]:
        names = [name for name in self.columns if name not in added.columns]
        has_points = any(has_decimal_point(pa.array(self._table.first_cells(name), pa.string())) for name in names)
        start = 0
        for batch in self._table.batches(names):
            here = slice(*np.searchsorted(rows, [start, start + batch.size]))
            cells = {name: batch.text(name, rows[here] - start) for name in names}
            start += batch.size
            for name in () if has_points else names:
                cells[name] = with_decimal_points(cells[name], self._table.decimal_comma_is_likely) or cells[name]
            copy = pd.DataFrame({name: pd.arrays.ArrowExtensionArray(column) for name, column in cells.items()})
            yield pd.concat([copy, added.iloc[here].reset_index(drop=True)], axis=1)


def _write_batches(batches: Iterator[pd.DataFrame], path: Path) -> None:
    """As `write_table` would write them all, but with one batch of text in memory at a time."""
    name = path.name.lower()
    if name.endswith((".parquet", ".h5ad")):
        write_table(pd.concat(batches, ignore_index=True), path)
        return
    with path.open("wb") as file, TemporaryDirectory(prefix=".partial-", dir=path.parent) as folder:
        piece = Path(folder, name.removesuffix(".gz"))
        for number, batch in enumerate(batches):
            write_table(batch, piece)
            text = piece.read_bytes().partition(b"\n")[2] if number else piece.read_bytes()
            file.write(gzip.compress(text, 1, mtime=0) if name.endswith(".gz") else text)
