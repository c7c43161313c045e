"""The first screen of a run's report: how many proteins changed, and what to be careful of."""

from collections.abc import Iterator, Sequence

import pandas as pd

from limen.notes import Note
from limen.report.analysis import Analysis
from limen.report.document import Block, Caution, Headline, Paragraph, Section, Table
from limen.report.style import short
from limen.wording import counted, percent

_MOST_WARNINGS = 12


def summary_section(analysis: Analysis, notes: Sequence[Note]) -> Section:
    summary = analysis.summary
    warnings = [entry.text for entry in notes if entry.is_warning]
    blocks: list[Block] = [_headline(analysis, summary), Paragraph(" ".join(_reading(analysis, summary)))]
    if len(summary) > 1:
        blocks.append(_contrast_table(summary))
    blocks += [Caution(text) for text in warnings[:_MOST_WARNINGS]]
    if len(warnings) > _MOST_WARNINGS:
        blocks.append(Paragraph(f"There are {len(warnings) - _MOST_WARNINGS} more warnings, which run.json lists."))
    return Section("Summary", blocks)


def _headline(analysis: Analysis, summary: pd.DataFrame) -> Headline:
    counts, contrasts = analysis.details.counts, analysis.details.model.contrasts
    changed = analysis.changed["feature"].nunique()
    tested = analysis.results["feature"][analysis.results["p_value"].notna()].nunique()
    where = " in at least one comparison" if len(contrasts) > 1 else ""
    figures = [(f"{changed:,}", f"protein{'s' * (changed != 1)} changed{where}")]
    if len(contrasts) == 1 and not contrasts[0].is_f_test:
        (only,) = contrasts
        side = f"in {short(only.conditions[0], 40)}" if only.conditions else f"with {short(only.name, 40)}"
        figures += [(f"{summary['up'][0]:,}", f"higher {side}"), (f"{summary['down'][0]:,}", f"lower {side}")]
    missing = counts["missing_values"] / (counts["features"] * counts["samples"])
    return Headline([*figures, (f"{tested:,}", "proteins tested"), (f"{missing:.0%}", "of the values were missing")])


def _reading(analysis: Analysis, summary: pd.DataFrame) -> Iterator[str]:
    settings = analysis.details.settings
    each = " in each comparison" if len(summary) > 1 else ""
    if summary["changed"].any():
        yield (
            f"A protein counts as changed when its q-value is at most {settings.fdr:g}. This sets the false discovery "
            f"rate to {percent(settings.fdr)}: expect up to that share of the calls{each} to be wrong."
        )
    else:
        yield (
            f"No protein has a q-value of {settings.fdr:g} or less. That does not show that nothing changes: small "
            "changes need more replicates to stand out from the noise."
        )
    changed = analysis.changed.dropna(subset="log2_fc")
    if n_one_sided := changed["feature"][changed["note"].str.startswith("not seen in")].nunique():
        yield (
            f"For {n_one_sided:,} of the changed proteins a whole condition has no value, so the size of the change "
            "is a rough estimate."
        )
    untested = analysis.results[analysis.results["p_value"].isna()]
    if n_untested := untested["feature"].nunique():
        somewhere = " in at least one comparison" if len(summary) > 1 else ""
        yield f"{counted(n_untested, 'protein')} could not be tested{somewhere}; the table's notes say why."
    if n_absent := untested["feature"][untested["note"].str.startswith("not seen in")].nunique():
        yield (
            f"For {'all' if n_absent == n_untested else f'{n_absent:,}'} of them a whole condition has no value, "
            "which can mean a large change: search the table for “not seen”."
        )
    if settings.recipe.imputer is not None and not settings.recipe.pools:
        yield "The test takes imputed values for measured ones, which overstates its confidence."


def _contrast_table(summary: pd.DataFrame) -> Table:
    names = {"contrast": "Comparison", "changed": "Changed", "up": "Up", "down": "Down"}
    if summary["mostly_imputed"].any():
        names["mostly_imputed"] = "Mostly imputed"
    rows = summary.rename(columns=(names := names | {"tested": "Tested", "not_tested": "Not tested"}))
    caption = "In “B vs A”, up means higher in B."
    if (summary["changed"] > summary["up"] + summary["down"]).any():
        caption += " A call with no single fold change is neither up nor down."
    return Table("Each comparison", rows[list(names.values())], caption)
