"""Where a table starts: below any title, at the row that names its columns."""

from collections.abc import Sequence
from dataclasses import dataclass

from limen.data.columns import column_key

Row = Sequence[str]

PREVIEW_ROWS = 200
_MOST_TITLE_ROWS = 50
_PERSEUS_MARK = "#!{"
# Words that tell a header from a title of the same width.
_LANDMARKS = frozenset(
    {
        *("feature", "proteins", "genes", "sample", "condition", "contrast", "pvalue", "score", "decoy"),
        *("sequence", "peptidesequence", "proteinids", "proteingroup", "proteinname", "pgproteingroups"),
        *("accession", "charge", "run", "rawfile", "sourcename", "psmid", "specid", "peptide"),
    }
)


@dataclass(frozen=True)
class Layout:
    header: Row
    preview: Sequence[Row] = ()
    """The first rows of data."""
    above: Sequence[Row] = ()
    """The filled rows above the header."""
    annotations: Sequence[Row] = ()
    """Perseus's rows between the header and the data."""
    start: int = 0
    """The number of rows before the data."""


def is_filled(row: Row) -> bool:
    return any(map(str.strip, row))


def count_landmarks(row: Row) -> int:
    return len(_LANDMARKS.intersection(map(column_key, row[:500])))


def find_layout(rows: Sequence[Row], *, row_names: bool = False) -> Layout:
    """From the first rows of a file. With `row_names`, the header may lack its first cell, as R writes it."""
    position = _header_position(rows[:_MOST_TITLE_ROWS])
    start = position + 1
    for number, row in enumerate(rows[start:], start + 1):
        if row[0].lstrip().startswith(_PERSEUS_MARK):
            start = number
        elif is_filled(row):
            break
    header, preview = list(rows[position]), list(filter(is_filled, rows[start:]))
    if preview and all(len(row) == len(header) + 1 for row in preview):
        if not any(row[-1].strip() for row in preview):
            header = [*header, ""]
        elif row_names:
            header = ["", *header]
    above, annotations = (list(filter(is_filled, part)) for part in (rows[:position], rows[position + 1 : start]))
    return Layout(header, preview, above, annotations, start)


def _header_position(rows: Sequence[Row]) -> int:
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    fullest = max(filled)
    first = next((position for position, count in enumerate(filled) if count), 0)

    def merit(position: int) -> tuple[int, bool, int]:
        row = rows[position]
        landmarks = _LANDMARKS.intersection(map(column_key, row[:500]))
        has_blank_corner = len(row) > 1 and not row[0].strip() and bool(row[1].strip())
        is_full = 2 * (filled[position] + has_blank_corner) > fullest
        counts = is_full or len(landmarks) > 1 or ("feature" in landmarks and filled[position] > 1)
        # As R and pandas write a header: nothing above the rows' names, and each other column with its own name.
        is_indexed = has_blank_corner and filled[position] + 1 >= fullest and len(set(row)) > filled[position]
        return max(len(landmarks) if counts else 0, is_indexed and position == first), is_full, -position

    return max(range(len(rows)), key=merit)
