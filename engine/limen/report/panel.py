"""The reports of `limen panel`: of a fit, and of a saved panel on new samples."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from limen.notes import Note
from limen.panel.application import Predictions
from limen.panel.evaluation import ALL, auc_sentence
from limen.panel.fitting import PanelFit
from limen.panel.model import Panel
from limen.panel.training import PANEL
from limen.report import style
from limen.report.command_notes import cautions, notes_section
from limen.report.document import Block, Headline, Paragraph, Plot, Report, Section, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tables = Mapping[str, pd.DataFrame]

_MOST_CONDITIONS = 8
_HEADINGS = {"auc": "AUC", "p_value": "p-value", "q_value": "q-value", "n_cases": "Cases", "n_controls": "Controls"}
_HEADINGS |= {"df": "df", "z": "z", "cutoff": "Cut-off", "fold_frequency": "Share of folds"}


def panel_report(fit: PanelFit, source: str, notes: Sequence[Note] = ()) -> Report:
    panel, tables = fit.panel, fit.tables
    first = tables["auc"].iloc[0]
    figures = [(str(len(panel.markers)), "markers"), (str(len(panel.covariates)), "covariates")]
    if not np.isnan(first["auc"]):
        figures.insert(0, (f"{first['auc']:.2f}", f"AUC in {first['evaluation']}"))
    text = f"The panel scores the odds of {panel.case} against {panel.control}. {auc_sentence(tables['auc'])}"
    if first["evaluation"] == "cross-validation":
        text += (
            " This measures the way of building the panel, whose markers differ from fold to fold. Its interval and "
            "tests are approximate, and other sites or instruments usually do worse."
        )
    sections = [
        Section("Summary", [Headline(figures), *cautions(notes), Paragraph(text)]),
        Section("Performance", _performance(panel, tables, panel.cutoffs)),
        Section("The panel", _model_blocks(tables)),
        Section("Methods", [Paragraph(fit.methods_text)]),
    ]
    return Report("Biomarker panel", source, [*sections, *notes_section(notes)])


def application_report(applied: Predictions, source: str, notes: Sequence[Note] = ()) -> Report:
    panel, tables = applied.panel, applied.tables
    predictions = tables["predictions"]
    called = f"called {panel.case} at a probability of {applied.cutoffs[0]:g}"
    figures = [(f"{len(predictions):,}", "samples"), (f"{(predictions['predicted'] == panel.case).sum():,}", called)]
    text = (
        f"The panel was fitted on {panel.n_cases:,} samples of {panel.case} and {panel.n_controls:,} of "
        f"{panel.control}, and its probabilities assume that mix. "
    )
    if len(tables["auc"]):
        text += f"{auc_sentence(tables['auc'])} It counts as a validation only if none of them was used in the fit."
    sections = [
        Section("Summary", [Headline(figures), *cautions(notes), Paragraph(text)]),
        Section("Scores", [*_performance(panel, tables, applied.cutoffs), *_table("Samples", predictions, "", True)]),
        Section("The panel", _table("Coefficients", panel.to_frame(), "Log odds; for a marker, per doubling.")),
    ]
    return Report("Biomarker panel on new samples", source, [*sections, *notes_section(notes)])


def _table(title: str, rows: pd.DataFrame, caption: str, searchable: bool = False) -> list[Block]:
    if "group" in rows and (rows["group"] == ALL).all():
        rows = rows.drop(columns="group")
    headed = rows.rename(columns=lambda name: _HEADINGS.get(name, name.replace("_", " ").capitalize()))
    return [Table(title, headed, caption, searchable)] if len(rows) else []


def _with_interval(rows: pd.DataFrame, column: str, lower: str, upper: str) -> pd.DataFrame:
    cells = [
        "" if np.isnan(value) else f"{value:.3g}" + (f" ({low:.3g} to {high:.3g})" if high > low else "")
        for value, low, high in rows[[column, lower, upper]].itertuples(index=False)
    ]
    return rows.assign(**{column: cells}).drop(columns=[lower, upper])


def _performance(panel: Panel, tables: Tables, cutoffs: Sequence[float]) -> list[Block]:
    blocks: list[Block] = []
    if len(tables["roc"]):
        blocks.append(
            Plot(
                "ROC curves",
                partial(_draw_roc, tables),
                "Each point of a curve is one cut-off. The bands hold 95 % of bootstrap resamples of the cases and "
                "controls, and the diagonal is guessing. Dots mark the chosen cut-offs.",
                size=(5.6, 4.6),
            )
        )
    rates = tables["cutoffs"]
    for rate in ("sensitivity", "specificity"):
        rates = _with_interval(rates, rate, f"{rate}_lower", f"{rate}_upper")
    return [
        *blocks,
        Plot(
            "Probabilities",
            partial(_draw_scores, panel, tables["predictions"], cutoffs),
            f"Each dot is a sample. Those at or above a dashed cut-off are called {panel.case}.",
            size=(5.6, 3.4),
        ),
        *_table(
            "Area under the curve",
            _with_interval(tables["auc"], "auc", "lower", "upper").drop(columns="standard_error"),
            "With 95 % DeLong intervals, which are too narrow near 1 and absent at 1. Never quote a training AUC.",
        ),
        *_table("Paired comparisons", tables.get("auc_tests", pd.DataFrame()), "DeLong's test of the AUCs, two-sided."),
        *_table("Sensitivity and specificity", rates, "With 95 % Wilson intervals."),
    ]


def _model_blocks(tables: Tables) -> list[Block]:
    rows = tables["coefficients"]
    rows = _with_interval(rows[rows["model"] == PANEL], "odds_ratio", "odds_ratio_lower", "odds_ratio_upper")
    candidates = tables["candidates"]
    candidates = candidates[candidates["offered"] | (candidates["fold_frequency"] >= 0.1)].dropna(axis=1, how="all")
    path = tables["selection"]
    nested = tables["nested_tests"].replace({"reduced": {";": "; "}, "added": {";": "; "}}, regex=True)
    return [
        *_table(
            "Coefficients",
            rows[["term", "estimate", "standard_error", "odds_ratio", "p_value"]],
            "Log odds; for a marker, per doubling. After selection on the same samples, estimates are too large and "
            "p-values too small.",
        ),
        *_table(
            "Candidate markers",
            candidates,
            "Each marker's own Welch test. Markers that few folds of a cross-validation choose are interchangeable.",
        ),
        *_table(
            "Backward selection",
            path[path["removed"].astype(bool)].drop(columns="removed"),
            "The variable removed at each step, with its likelihood-ratio test.",
        ),
        *_table(
            "Nested likelihood-ratio tests",
            nested,
            "Does adding these variables improve the reduced model? Both are fitted on the named cohort. Only a "
            "validation cohort gives p-values that the selection has not biased.",
        ),
    ]


def _draw_roc(tables: Tables, figure: "Figure") -> None:
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.9)
    areas = tables["auc"].drop_duplicates("model").set_index("model")["auc"]
    for number, (model, rows) in enumerate(tables["roc"].groupby("model", sort=False)):
        x, colour, is_panel = 1 - rows["specificity"].to_numpy(), style.colour(number), model == PANEL
        axes.fill_between(x, rows["lower"], rows["upper"], color=colour, alpha=0.2 if is_panel else 0.08, linewidth=0)
        label, width = f"{model}: AUC {areas[model]:.2f}", 2 if is_panel else 1.1
        axes.plot([0, *x], [0, *rows["sensitivity"]], color=colour, label=label, linewidth=width, zorder=5 - number)
    chosen = tables["cutoffs"].drop_duplicates("cutoff")
    axes.plot(1 - chosen["specificity"], chosen["sensitivity"], "o", color=style.INK, markersize=5, zorder=6)
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
    axes.legend(loc="lower right")


def _draw_scores(panel: Panel, predictions: pd.DataFrame, cutoffs: Sequence[float], figure: "Figure") -> None:
    axes = figure.subplots()
    present = dict.fromkeys(predictions["condition"])
    levels = [level for level in dict.fromkeys([panel.control, panel.case, *present]) if level in present]
    levels = levels[:_MOST_CONDITIONS]
    for position, level in enumerate(levels):
        values = predictions.loc[predictions["condition"] == level, "probability"]
        jitter = 0.5 * ((np.arange(len(values)) * 0.618 + 0.5) % 1 - 0.5)
        colour = {panel.case: style.RED, panel.control: style.BLUE}.get(level, style.MUTED)
        axes.scatter(position + jitter, values, s=14, color=colour, alpha=0.7, linewidths=0)
    for cutoff in cutoffs:
        axes.axhline(cutoff, color=style.MUTED, linewidth=0.8, ls="--")
    axes.set_xticks(range(len(levels)), [style.short(level) for level in levels])
    axes.set(ylabel=f"Probability of {style.short(panel.case)}", ylim=(-0.03, 1.03), xlim=(-0.6, len(levels) - 0.4))
