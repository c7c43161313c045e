"""The report of `limen diagnose`, and the sections that it shares with the report of a run."""

from collections.abc import Sequence

import numpy as np

from limen.missingness.diagnostics import Diagnosis, Evidence
from limen.missingness.findings import Topic
from limen.notes import Note
from limen.report import diagnostic_plots as plots
from limen.report.command_notes import notes_section
from limen.report.document import Block, Caution, Headline, Paragraph, Report, Section, Table
from limen.report.mcar import mcar_section
from limen.report.replicates import replicate_section

_SAMPLE_COLUMNS = {
    "sample": "Sample",
    "condition": "Condition",
    "n_observed": "Values",
    "missing_share": "Missing (%)",
    "median_before": "Median before",
    "median_after": "Median after",
    "best_correlation": "Best correlation",
}


def diagnosis_report(diagnosis: Diagnosis, notes: Sequence[Note] = (), source: str = "") -> Report:
    evidence = diagnosis.evidence
    table = evidence.abundance
    samples = diagnosis.samples.filter(list(_SAMPLE_COLUMNS))
    samples = samples.assign(missing_share=100 * samples["missing_share"]).rename(columns=_SAMPLE_COLUMNS)
    warnings = dict.fromkeys([*(note.text for note in notes if note.is_warning), *diagnosis.warnings])
    figures = [
        (f"{1 - table.observed.mean():.1%}", "of the values are missing"),
        (f"{table.shape[0]:,}", "features"),
        (f"{np.mean(table.values_per_feature == table.shape[1]):.0%}", "of the features are complete"),
        (f"{table.shape[1]:,}", "samples"),
    ]
    verdict: list[Block] = [Caution(text) for text in warnings]
    verdict = verdict or [Paragraph("None of the checks below raised a warning.")]
    sections = [
        Section("Summary", [Headline(figures), *verdict]),
        *diagnostic_sections(evidence),
        *([] if evidence.mcar is None else [mcar_section(evidence.mcar)]),
        replicate_section(table, evidence.design),
        Section("Each sample", [Table("Values and levels", samples, "Medians are log2 intensities.", searchable=True)]),
        *notes_section(notes),
    ]
    return Report("Quality of the data", source, sections)


def diagnostic_sections(evidence: Evidence) -> list[Section]:
    def cautions(*topics: Topic) -> list[Block]:
        return [Caution(finding.text) for finding in evidence.findings if finding.topic in topics]

    samples: list[Block] = []
    if evidence.components is not None:
        samples.append(plots.principal_components(evidence, evidence.components))
    if not np.isnan(evidence.correlations.with_others).all():
        samples.append(plots.sample_correlations(evidence))
    if len(samples) < 2:
        samples.append(Paragraph("There are too few samples or values for both a PCA and correlations."))
    samples += [*cautions("correlations"), plots.distributions(evidence), *cautions("levels")]

    missing: list[Block] = [plots.missing_by_sample(evidence), plots.missing_against_intensity(evidence)]
    if evidence.abundance.observed.all():
        missing = [Paragraph("No value is missing. If the table was imputed elsewhere, start from the one before.")]
    missing += cautions("samples", "curve")
    if evidence.peptides is not None:
        missing += [plots.peptide_correlations(evidence.peptides), *cautions("peptides")]
    elif evidence.abundance.proteins is not None:
        missing.append(Paragraph("Too few peptides share a protein and four samples to check whether they agree."))
    return [Section("Samples", samples), Section("Missing values", missing)]
