"""Recognise what holds a table from the file's first bytes, since Galaxy calls every file `.dat`."""

from functools import partial
from pathlib import Path

from limen.errors import InputError, OptionError, listed
from limen.io.tables.base import Table
from limen.io.tables.delimited import DelimitedTable
from limen.io.tables.sections import mztab_separator, sections
from limen.io.tables.stream import ZIP_MAGIC, first_bytes, line_blocks

_OLD_WORKBOOK_MAGIC = b"\xd0\xcf\x11\xe0"
_NOT_TABLES = {
    b"%PDF": "a PDF document",
    b"<?xml": "an XML document",
    b"<!doctyp": "a web page",
    b"<html": "a web page",
    b"sqlite f": "a database, such as a .pdResult file",
    b"\x01\xa1F\x00": "an instrument's raw file",
}


def open_tables(path: str | Path, sheet: str | None = None) -> list[Table]:
    """A workbook's sheets, an mzTab file's sections, AnnData's layers, or else the file's one table."""
    path = Path(path)
    if path.exists() and not path.is_file():
        raise InputError(f"{str(path)!r} is a folder or a pipe. Expected a file; save the table as one.")
    tables = _tables(path)
    if sheet is None:
        return tables
    if tables[0].kind != "workbook":
        raise OptionError(f"{path.name!r} is not a workbook, so it has no sheet {sheet!r}. Leave out --sheet.")
    if chosen := [table for table in tables if table.sheet.strip().casefold() == sheet.strip().casefold()]:
        return chosen
    sheets = listed((table.sheet for table in tables), most=30)
    raise OptionError(f"{path.name!r} has no filled sheet {sheet!r}. Choose from {sheets}.")


def _tables(path: Path) -> list[Table]:
    start = first_bytes(path)
    if start.startswith(b"PAR1\x15"):
        from limen.io.tables.parquet import ParquetTable

        return [ParquetTable(path)]
    if start.startswith(b"\x89HDF"):
        from limen.io.tables.annotated import layers

        return layers(path)
    if start.startswith((ZIP_MAGIC, _OLD_WORKBOOK_MAGIC)):
        from limen.io.tables.workbook import sheets

        return sheets(path)
    for magic, what in _NOT_TABLES.items():
        if start.lower().startswith(magic.lower()):
            raise InputError(
                f"{path.name!r} is {what}. Expected a table: tab- or comma-separated text, a workbook, Parquet or "
                "AnnData. Export one from the search engine."
            )
    if separator := mztab_separator(path):
        return sections(path, separator)
    return [DelimitedTable(path.name, partial(line_blocks, path))]
