"""The report of a run: the answer first, then the evidence, then the account of how it was reached."""

import importlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from limen.data.model import Contrast
from limen.errors import OptionError
from limen.io.outputs import Outputs
from limen.missingness.diagnostics import Diagnosis
from limen.notes import Note
from limen.report import style
from limen.report.analysis import Analysis, Source
from limen.report.calibration import calibration_blocks
from limen.report.diagnostics import diagnosis_report, diagnostic_sections
from limen.report.document import Block, Bullets, MethodAccount, Paragraph, Plot, Report, Section, Table
from limen.report.heat_map import heat_map
from limen.report.methods_text import methods_section
from limen.report.render import FORMATS, write_reports
from limen.report.result_table import result_table
from limen.report.summary import summary_section
from limen.report.volcano import volcano_plots
from limen.wording import counted

_STEPS = {"read": "Reading", "design": "Design", "filter": "Filter", "aggregate": "Aggregation"}


def write_report(outcome: Analysis | Diagnosis, path: str | Path) -> None:
    """Write the report of `run` or of `diagnose`. The path's extension, .html or .pdf, gives the format."""
    if not isinstance(outcome, Analysis | Diagnosis):
        raise TypeError(f"Expected what limen.run or limen.diagnose returns, found {type(outcome).__name__}.")
    if (kind := Path(path).suffix.lower().lstrip(".")) not in FORMATS:
        raise OptionError(f"The report would be written to {str(path)!r}. Expected a name ending in .html or .pdf.")
    with Outputs() as outputs:
        paths = {kind: outputs.reserve(path)}
        write_reports(run_report(outcome) if isinstance(outcome, Analysis) else diagnosis_report(outcome), paths)


def run_report(analysis: Analysis, source: Source | None = None) -> Report:
    details = analysis.details
    notes = list(dict.fromkeys([*(source.notes if source else ()), *analysis.notes]))
    accounts = list(_method_accounts(analysis))
    drawn = details.model.contrasts[: style.MOST_CONTRASTS_DRAWN]
    cut: list[Block] = []
    if len(drawn) < len(details.model.contrasts):
        cut = [Paragraph(f"The first {len(drawn)} of {len(details.model.contrasts)} comparisons are drawn.")]
    sections = [
        summary_section(analysis, notes),
        Section("Proteins", [*cut, *volcano_plots(analysis, drawn), result_table(analysis)]),
        Section("P-values", [*cut, *_calibration(analysis, drawn)]),
        Section("Top proteins", heat_map(analysis)),
        *diagnostic_sections(analysis.diagnosis.evidence),
        *(section for account in accounts for section in account.sections),
        _removal_section(analysis, source, notes),
        methods_section(analysis, source, accounts),
    ]
    design, contrasts = details.model.design, details.model.contrasts
    study = f"{counted(len(design.samples), 'sample')} in {counted(len(design.conditions), 'condition')}"
    subtitle = [*([source.table.name] if source else []), study, f"method: {details.settings.recipe.summary}"]
    title = f"Changed proteins: {contrasts[0].name}" if len(contrasts) == 1 else "Changed proteins"
    return Report(title, " · ".join(subtitle), sections)


def _calibration(analysis: Analysis, contrasts: Sequence[Contrast]) -> list[Block]:
    """The verdicts together, then the plots, with the key to them given once."""
    rows = analysis.results
    p_values = {one.name: rows["p_value"][rows["contrast"] == one.name].to_numpy() for one in contrasts}
    blocks = [block for name, values in p_values.items() for block in calibration_blocks(values, name)]
    plots = [block for block in blocks if isinstance(block, Plot)]
    return [
        *(block for block in blocks if not isinstance(block, Plot)),
        *(replace(plot, size=(9.0, 3.0)) for plot in plots[:1]),
        *(replace(plot, size=(9.0, 2.6), how_to_read="Read it as the one above.") for plot in plots[1:]),
    ]


def _method_accounts(analysis: Analysis) -> Iterator[MethodAccount]:
    def account(method: str, fit: Any) -> MethodAccount:
        return importlib.import_module(f"limen.report.methods.{method}").account(fit)

    recipe = analysis.details.settings.recipe
    if recipe.imputer is not None:
        yield account(recipe.imputer, analysis.details.imputer_fit)
    yield account(recipe.test, analysis.details.test_fit)


def _removal_section(analysis: Analysis, source: Source | None, notes: Sequence[Note]) -> Section:
    counts = analysis.details.counts
    start = f"The file has {counted(source.rows_read, 'row')}, which gave" if source else "The table has"
    blocks: list[Block] = [
        Paragraph(
            f"{start} {counted(counts['features_given'], 'feature')} in {counted(counts['samples_given'], 'sample')}. "
            f"The analysis used {counted(counts['features'], 'feature')} in {counted(counts['samples'], 'sample')}, "
            f"and gives results for {counted(counts['proteins'], 'protein')}."
        )
    ]
    removals = [*(source.removed if source else ()), *analysis.details.removed]
    if removals:
        rows = [(_STEPS[removal.step], removal.count, removal.what, removal.reason) for removal in removals]
        blocks.append(Table("Removed", pd.DataFrame(rows, columns=["Step", "Number", "Of", "Why"])))
    else:
        blocks.append(Paragraph("Nothing was removed."))
    steps = [entry.text for entry in notes if not entry.is_warning]
    return Section("What was removed", [*blocks, Paragraph("Each step's own account:"), Bullets(steps)])
