"""Cut work into blocks. They depend on the table alone and never on the number of threads, and so do the results."""

from limen.data.arrays import Indices

_BLOCK_CELLS = 2**19


def slices(length: int, size: int) -> list[slice]:
    """Slices of `size`, and a last one with the rest."""
    return [slice(start, start + size) for start in range(0, length, size)]


def row_blocks(rows: Indices, cells_per_row: int) -> list[Indices]:
    """Pieces whose working arrays stay small."""
    return [rows[part] for part in slices(len(rows), max(8, _BLOCK_CELLS // max(cells_per_row, 1)))]
