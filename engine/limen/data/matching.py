"""Match a design's samples to a table's columns, by name and never by position."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from limen.data.abundance import Abundance, as_abundance
from limen.data.design import Design, as_design
from limen.data.runs import align_runs, bare_run_name
from limen.errors import InputError, listed
from limen.notes import note, warn
from limen.wording import counted


def match_samples(abundance: Abundance, design: Design) -> tuple[Abundance, Design]:
    """Both tables on the same samples, in the design's order and under the table's names.

    Samples that the design omits, and samples with no value at all, are left out with a note.
    """
    abundance, design = align_runs(abundance, design)
    columns = _columns_for(design.samples, abundance)
    design = Design(columns, design.columns)
    if omitted := sorted(set(abundance.samples) - set(columns), key=abundance.samples.index):
        how_many = counted(len(omitted), "sample that is", "samples that are")
        note(f"Left out {how_many} not in the design: {listed(omitted)}.")
    abundance = drop_empty_samples(abundance.take_samples(columns))
    return abundance, design.take_samples(abundance.samples)


def usable_samples(
    abundance: Abundance | pd.DataFrame, design: Design | pd.DataFrame | None
) -> tuple[Abundance, Design | None]:
    """As `match_samples`, for a step that can do without a design."""
    table = as_abundance(abundance)
    return (drop_empty_samples(table), None) if design is None else match_samples(table, as_design(design))


def drop_empty_samples(abundance: Abundance) -> Abundance:
    filled = abundance.values_per_sample > 0
    if not filled.any():
        raise InputError("The table has no observed value. Check that the right file and quantity were read.")
    if filled.all():
        return abundance
    names = list(zip(abundance.samples, filled, strict=True))
    warn(f"Left out the samples with no value at all: {listed(name for name, kept in names if not kept)}.")
    return abundance.take_samples([name for name, kept in names if kept])


def _columns_for(wanted: Sequence[str], abundance: Abundance) -> list[str]:
    found = {name: name for name in set(wanted) & set(abundance.samples)}
    open_columns = [name for name in abundance.samples if name not in found]
    open_rows = [name for name in wanted if name not in found]
    in_table, in_design = (Counter(map(bare_run_name, names)) for names in (open_columns, open_rows))
    by_bare_name = {bare_run_name(name): name for name in open_columns}
    for name in open_rows:
        bare = bare_run_name(name)
        if in_table[bare] == 1 and in_design[bare] == 1:
            found[name] = by_bare_name[bare]
    unmatched = [name for name in wanted if name not in found]
    if not unmatched:
        return [found[name] for name in wanted]
    if 2 * len(set(wanted) & set(abundance.features)) > len(wanted):
        raise InputError(
            "The table looks transposed: the design's samples are in its first column. "
            "Put features in rows and samples in columns."
        )
    spare = [name for name in abundance.samples if name not in set(found.values())]
    raise InputError(
        f"The design's samples {listed(unmatched)} match no single column of the table. "
        f"Columns that are still unmatched: {listed(spare) or 'none'}. Use the same names in both files."
    )
