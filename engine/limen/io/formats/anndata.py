"""AnnData: X and each layer is a quantity."""

from limen.data.abundance import ANNOTATIONS, as_labels
from limen.errors import InputError
from limen.io.assembly.recipe import Recipe, Wide
from limen.io.assembly.rules import Filters
from limen.io.tables.annotated import Layer
from limen.io.tables.base import Table


def recognises(table: Table) -> bool:
    return isinstance(table, Layer)


def recipes(table: Table, filters: Filters) -> list[Recipe]:
    if not isinstance(table, Layer):
        raise InputError(f"{table.file_name!r} is not an .h5ad file.")
    known = table.sample_annotations
    first = len(table.columns) - len(known)
    samples = table.columns[first:]
    proteins, genes = (name if name in table.columns[:first] else None for name in ANNOTATIONS[1:])
    facts = {str(name): dict(zip(samples, as_labels(column), strict=True)) for name, column in known.items()}
    shape = Wide({name: name for name in samples}, facts=facts)
    levels = ("peptide", "precursor") if proteins else ("protein",)
    return [Recipe(level, table.sheet, shape, ["feature"], proteins, genes, is_raw=False) for level in levels]
