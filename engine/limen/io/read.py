"""Read an abundance table in any known format."""

from pathlib import Path
from typing import Any

import numpy as np

from limen.checks import require_choice
from limen.data.abundance import Abundance
from limen.errors import InputError, OptionError
from limen.io.assembly.long import assemble_long
from limen.io.assembly.recipe import Assembled, Recipe, Wide
from limen.io.assembly.rules import Filters
from limen.io.assembly.scale import SCALES, to_log2
from limen.io.assembly.wide import assemble_wide
from limen.io.formats import TITLES
from limen.io.reading import NO_VALUE, UNFILTERED, Reading, announce, describe_counts
from limen.io.recognition import choose, recognise
from limen.io.tables.base import Table
from limen.io.tables.opening import open_tables
from limen.notes import warn


def read(
    path: str | Path,
    *,
    format: str = "auto",
    level: str | None = None,
    quantity: str | None = None,
    scale: str = "auto",
    sheet: str | None = None,
    q_value: float | None = None,
    library_q_values: bool = False,
    keep_decoys: bool = False,
    keep_contaminants: bool = False,
) -> Abundance:
    """Read a search engine's export, or a plain table, as log2 values. The format is recognised from the content.

    `level` (precursor, peptide or protein) and `quantity` choose among what the file offers. An export loses its
    decoys, its contaminants, identifications above `q_value` (by default 0.01) and features with no value; the
    counts are logged. A plain table keeps every row. `scale` is auto, log2 or linear.
    """
    return read_export(
        path,
        format=format,
        level=level,
        quantity=quantity,
        scale=scale,
        sheet=sheet,
        q_value=q_value,
        library_q_values=library_q_values,
        keep_decoys=keep_decoys,
        keep_contaminants=keep_contaminants,
    ).abundance


def read_export(
    path: str | Path,
    *,
    format: str = "auto",
    level: str | None = None,
    quantity: str | None = None,
    scale: str = "auto",
    sheet: str | None = None,
    **filters: Any,
) -> Reading:
    """As `read`, with the account. `filters` are its last four keywords."""
    choices = Filters(**filters)
    require_choice("scale", scale, SCALES)
    if not 0 <= choices.threshold <= 1:
        raise OptionError(f"The q-value is {choices.threshold!r}; expected 0 to 1, such as 0.01 for 1 %.")
    format, offers = recognise(open_tables(path, sheet), format, choices)
    if choices.library_q_values and format != "diann":
        raise OptionError(f"Only DIA-NN has library q-values, and this is {TITLES[format]}. Leave that option out.")
    candidates = choose(offers, level, quantity)
    for table, recipe in candidates:
        found = _assemble(table, recipe, scale)
        applied = to_log2(found.values, found.features, found.samples, scale, is_raw=recipe.is_raw)
        if not np.isnan(found.values).all():
            break
    else:
        raise _nothing_left(table, candidates[0][1], found)
    if recipe is not candidates[0][1]:
        warn(f"{candidates[0][1].quantity!r} has no value in {table.file_name!r}, so {recipe.quantity!r} was read.")
    reading = _finish(found, recipe, format, applied)
    announce(table, recipe, reading, choices)
    return reading


def _assemble(table: Table, recipe: Recipe, scale: str) -> Assembled:
    if isinstance(recipe.shape, Wide):
        found = assemble_wide(table, recipe, recipe.shape)
    else:
        found = assemble_long(table, recipe, recipe.shape, is_log2=scale == "log2")
    if not found.rows_read:
        raise InputError(f"{table.file_name!r} has a header, but no row below it. Check the export.")
    if not found.features:
        raise _nothing_left(table, recipe, found)
    return found


def _nothing_left(table: Table, recipe: Recipe, found: Assembled) -> InputError:
    if not found.features:
        return InputError(
            f"All {found.rows_read:,} rows of {table.file_name!r} were removed ({describe_counts(found.removed)}). "
            "See --q-value, --keep-decoys and --keep-contaminants."
        )
    return InputError(
        f"{table.file_name!r} has no observed value under {recipe.quantity!r}: every cell is empty, NA or 0. "
        "Check that quantification was switched on, or choose another --quantity."
    )


def _finish(found: Assembled, recipe: Recipe, format: str, scale: str) -> Reading:
    is_empty = np.asarray(np.isnan(found.values).all(axis=1))
    proteins, genes = (labels if labels and any(labels) else None for labels in (found.proteins, found.genes))
    abundance = Abundance(found.values, found.features, found.samples, proteins, genes)
    found.values = abundance.values
    if format in UNFILTERED:
        is_empty[:] = False
    elif is_empty.any():
        abundance = abundance.take_features(~is_empty)
        found.removed[NO_VALUE] = int(found.rows_per_feature[is_empty].sum())
    return Reading(
        abundance=abundance,
        format=format,
        level=recipe.level,
        quantity=recipe.quantity,
        scale=scale,
        rows_read=found.rows_read,
        removed=dict(+found.removed),
        empty_features=int(is_empty.sum()),
        headers=tuple(found.headers),
        facts=found.facts,
    )
