"""Read an export together with its design, which may know the samples as the export writes them."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from limen.data.design import Design
from limen.data.runs import bare_run_name
from limen.io.design import read_design
from limen.io.read import Reading, read_export
from limen.notes import note, warn


def read_study(path: str | Path, design_path: str | Path, **options: Any) -> tuple[Reading, Design]:
    """`options` are those of `read`. The design comes first, as it is quick to read and to refuse."""
    design = read_design(design_path)
    reading = read_export(path, **options)
    if not set(design.samples) <= set(reading.abundance.samples):
        design = _with_runs_of_experiments(_under_tidy_names(design, reading), reading)
    _check_replicates(design, reading)
    return reading, design


def _under_tidy_names(design: Design, reading: Reading) -> Design:
    """The design may use a whole header, a raw file that the export names, or a name before R rewrote it."""
    samples = reading.abundance.samples
    others = [dict(zip(samples, reading.headers, strict=True)), reading.facts.get("file", {})]
    pairs = {(_loosely(name), sample) for names in others for sample, name in names.items()}
    pairs |= {(_loosely(sample), sample) for sample in samples}
    counts = Counter(name for name, _ in pairs)
    known = {name: sample for name, sample in pairs if counts[name] == 1} | {sample: sample for sample in samples}
    names = [name if name in samples else known.get(_loosely(name), name) for name in design.samples]
    return Design(names, design.columns) if len(set(names)) == len(names) else design


def _loosely(name: str) -> str:
    bare = bare_run_name(name) if "\\" in name or "." in name else name
    return re.sub(r"^X(?=\d)", "", re.sub(r"\W", ".", bare))


def _with_runs_of_experiments(design: Design, reading: Reading) -> Design:
    """MaxQuant's evidence.txt has a column per raw file, and a design may name its experiments instead."""
    experiments = reading.facts.get("experiment", {})
    if not set(design.samples) <= set(experiments.values()):
        return design
    note("The design names MaxQuant's experiments.")
    files = [";".join(run for run, name in experiments.items() if name == sample) for sample in design.samples]
    return Design(design.samples, {**design.columns, "file": files})


def _check_replicates(design: Design, reading: Reading) -> None:
    sources, conditions = reading.facts.get("biological", {}), reading.facts.get("condition", {})
    declared = [
        (conditions.get(name), sources[name]) for name in design.samples if sources.get(name, "") not in ("", "NA")
    ]
    if "biological" not in design.columns and len(set(declared)) < len(declared):
        warn(
            "The export declares some runs to be technical replicates or fractions of one sample, but the design "
            "has no column 'biological', so they count as biological replicates. 'limen design' writes that column."
        )
