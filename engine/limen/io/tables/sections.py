"""The protein and peptide sections of an mzTab file, each as a table below the file's metadata."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from limen.errors import InputError
from limen.io.tables.base import Table
from limen.io.tables.delimited import DelimitedTable
from limen.io.tables.records import split_cells
from limen.io.tables.stream import line_blocks

_SECTIONS = {"protein": (b"PRH", b"PRT"), "peptide": (b"PEH", b"PEP")}
_VERSION = re.compile(rb'(?<![^\r\n])"?MTD"? *([\t,;]) *"?mzTab-version', re.IGNORECASE)


def mztab_separator(path: Path) -> str | None:
    """None if the file is not mzTab."""
    version = _VERSION.search(next(line_blocks(path, quietly=True), b"")[:100_000])
    return version[1].decode() if version else None


def sections(path: Path, separator: str) -> list[Table]:
    lines = [
        line.decode() for block in _lines(path, (b"MTD", b"PRH", b"PEH"), quietly=True) for line in block.splitlines()
    ]
    rows = [[cell.strip() for cell in split_cells(line, separator)] for line in lines]
    metadata = [row[1:3] for row in rows if row[0].upper() == "MTD" and len(row) > 2]
    present = {row[0].upper().encode() for row in rows}
    tables: list[Table] = [
        DelimitedTable(path.name, partial(_lines, path, prefixes), "mztab", name, metadata)
        for name, prefixes in _SECTIONS.items()
        if prefixes[0] in present
    ]
    if not tables:
        raise InputError(
            f"The mzTab file {path.name!r} has no protein or peptide section. Export it with quantification."
        )
    return tables


def _lines(path: Path, prefixes: tuple[bytes, ...], *, quietly: bool = False) -> Iterator[bytes]:
    for block in line_blocks(path, quietly=quietly):
        if kept := [line for line in block.splitlines() if line[:6].lstrip(b' "').upper().startswith(prefixes)]:
            yield b"\n".join(kept) + b"\n"
