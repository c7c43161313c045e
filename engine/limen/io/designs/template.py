"""A design to edit, from what an export declares about its samples, or else from their names."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from limen.data.columns import find_column
from limen.data.design import Design
from limen.errors import OptionError, listed
from limen.io.design import design_rows, design_table
from limen.io.designs.fractions import one_row_per_sample, runs_as_samples
from limen.io.designs.guess import guess_conditions
from limen.io.designs.sdrf import is_sdrf
from limen.io.read import Reading, read_export
from limen.io.tables.opening import open_tables
from limen.notes import note, warn

# A long export has the columns of an annotation file too.
_QUANTITIES = ("Intensity", "Area", "FG.Quantity", "PG.Quantity", "F.PeakArea", "EG.PrecursorId", "PG.ProteinGroups")


def draft_design(path: str | Path, *, sheet: str | None = None, factors: Sequence[str] = ()) -> pd.DataFrame:
    """The design in an SDRF or annotation file, or a template for an export. A condition may be left empty."""
    table = design_table(open_tables(path, sheet))
    if factors and (table is None or not is_sdrf(table)):
        raise OptionError("Only an SDRF file has factors to choose from. Leave out --factor.")
    is_export = table is None or table.find(*_QUANTITIES)
    rows = _declared(read_export(path, sheet=sheet)) if table is None or is_export else design_rows(table, factors)
    if not rows["condition"].any():
        names = rows["experiment" if "experiment" in rows and rows["experiment"].all() else "sample"]
        if guess := guess_conditions(list(names)):
            rows["condition"] = guess
            warn(
                "The conditions are guessed from the sample names: check them. If some runs are technical "
                "replicates, give them the same value in a column 'biological'."
            )
    if (rows["condition"] == "").any():
        warn("The names do not tell every sample's condition. Fill in the column 'condition'.")
        return rows
    design = Design.from_frame(rows)
    _describe(design)
    return design.to_frame()


def _declared(reading: Reading) -> pd.DataFrame:
    samples = reading.abundance.samples
    facts = {name: [cells.get(sample, "") for sample in samples] for name, cells in reading.facts.items()}
    facts = {name: cells for name, cells in facts.items() if set(cells) - {"", "NA"} and name != "sample"}
    if (condition := find_column(facts, "condition", "group")) and len(set(facts[condition])) > 1:
        note("The conditions are those that the file declares.")
        facts["condition"] = facts.pop(condition)
    else:
        facts["condition"] = [""] * len(samples)
    rows = pd.DataFrame({"sample": samples, "condition": facts.pop("condition"), **facts}, dtype=object)
    if "experiment" in rows and rows["experiment"].all() and rows["experiment"].duplicated().any():
        # MaxQuant's own tables sum the raw files of an experiment.
        runs = {"sample": rows["experiment"], "condition": rows["condition"], "file": rows["sample"]}
        return one_row_per_sample(pd.DataFrame(runs))
    return runs_as_samples(rows)


def _describe(design: Design) -> None:
    sources = int(design.biological.max()) + 1
    technical = f", from {sources} biological replicates," if design.has_technical_replicates else ""
    note(
        f"The design has {len(design.samples)} samples{technical} in the conditions {listed(design.conditions)}. "
        "The first is the reference, unless --compare says otherwise."
    )
    if sources == len(design.conditions):
        warn(
            "No condition has two biological replicates, so this design cannot be tested. To test technical "
            "variation alone, as in a spike-in study, delete the column 'biological'."
            if design.has_technical_replicates
            else "No condition has two samples, so this design cannot be tested."
        )
