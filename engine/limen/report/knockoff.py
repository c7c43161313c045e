"""The report of `limen knockoff`."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from limen.fdr.knockoffs.draws import Draws, Settings
from limen.fdr.knockoffs.rules import threshold
from limen.fdr.knockoffs.selection import KnockoffSelection, outcome_text
from limen.notes import Note
from limen.report import style
from limen.report.command_notes import cautions, notes_section
from limen.report.document import Block, Headline, Paragraph, Plot, Report, Section, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FEATURES_DRAWN = 400
_SCORES = {
    "ldp": "the log difference of their Welch p-values",
    "lasso": "the penalty at which each enters a logistic lasso",
    "stagewise": "the point at which each enters a forward stagewise regression",
}
_COLUMNS = {
    "feature": "Feature",
    "genes": "Genes",
    "selection_frequency": "Share of draws",
    "q_value": "Selected from level",
    "log2_fc": "log2 fold change",
    "welch_q_value": "Welch q-value",
}


def knockoff_report(selection: KnockoffSelection, source: str, notes: Sequence[Note] = ()) -> Report:
    settings = selection.settings
    summary: list[Block] = [
        Headline(
            [
                (f"{selection.results['selected'].sum():,}", f"selected at an FDR of {settings.fdr:g}"),
                (
                    f"{sum((fit.welch_q_values <= settings.fdr).sum() for fit in selection.fits):,}",
                    "by Benjamini-Hochberg",
                ),
                (f"{settings.draws:,}", "draws"),
            ]
        ),
        *cautions(notes),
        Paragraph(
            "Each feature competed with a second-order Gaussian knockoff (Candès et al. 2018; Etourneau et al. 2023), "
            f"by {_SCORES[settings.score]}, with offset {settings.offset} and seed {settings.seed}. {_rule(settings)}"
        ),
        Paragraph(
            "Knockoffs from few samples are only approximate. On three replicates per condition they find less than "
            "Benjamini-Hochberg, and their false discovery rate can exceed the level."
        ),
    ]
    if len(selection.fits) > style.MOST_CONTRASTS_DRAWN:
        summary.append(Paragraph(f"Only the first {style.MOST_CONTRASTS_DRAWN} contrasts are drawn below."))
    sections = [_contrast_section(selection, fit) for fit in selection.fits[: style.MOST_CONTRASTS_DRAWN]]
    return Report("Knockoff selection", source, [Section("Summary", summary), *sections, *notes_section(notes)])


def _rule(settings: Settings) -> str:
    if not settings.offset:
        return f"The rule was '{settings.rule}'. With offset 0 no rule guarantees the false discovery rate."
    if settings.rule == "quantile":
        return (
            f"The draws were aggregated at the quantile {settings.quantile:g} (Nguyen et al. 2020). With exact "
            "knockoffs, this bounds the false discovery rate up to a constant factor."
        )
    if settings.draws == 1:
        return "With exact knockoffs a single draw controls the false discovery rate, but its list depends on the seed."
    return "A feature is selected if more than half of the draws select it. This rule is stable but has no guarantee."


def _contrast_section(selection: KnockoffSelection, fit: Draws) -> Section:
    settings, results = selection.settings, selection.results
    blocks: list[Block] = [
        Paragraph(f"{outcome_text(fit, settings)} The correlations were shrunk by λ = {fit.shrinkage:.3f}."),
        Plot(
            f"Scores of a typical draw: {fit.contrast}",
            partial(_draw_scores, fit, settings),
            "This draw selects the median number of features. A positive score means that the feature beats its "
            "knockoff. Unchanged features should fall evenly around 0, so the scores beyond the mirrored threshold "
            "estimate how many of those beyond the threshold are false.",
            size=(7.0, 3.2),
        ),
    ]
    if (fit.draw_q_values <= settings.fdr).any():
        blocks.append(
            Plot(
                f"Which draws select which features: {fit.contrast}",
                partial(_draw_choices, fit, settings.fdr),
                "Each row is a draw and each column a feature that some draw selects, the most frequent first. Full "
                "columns are stable findings. Empty rows are draws that select nothing.",
                size=(7.0, 4.2),
            )
        )
    blocks.append(
        Plot(
            f"Calls at each level: {fit.contrast}",
            partial(_draw_calls, fit, settings),
            "The band holds the central 80 % of single draws; a wide one means that a single draw is a lottery. "
            "Choose the level before looking at this plot.",
            size=(7.0, 3.4),
        )
    )
    rows = results[results["selected"] & (results["contrast"] == fit.contrast)]
    if len(rows):
        rows = rows.sort_values(["selection_frequency", "median_score"], ascending=False)
        blocks.append(Table("Selected", rows.filter(list(_COLUMNS)).rename(columns=_COLUMNS), searchable=True))
    return Section(fit.contrast, blocks)


def _draw_scores(fit: Draws, settings: Settings, figure: "Figure") -> None:
    axes, fdr = figure.subplots(), settings.fdr
    typical = np.argsort((fit.draw_q_values <= fdr).sum(axis=1), kind="stable")[len(fit.scores) // 2]
    scores = fit.scores[typical]
    cut = threshold(scores, settings.offset, fdr)
    edges = np.linspace(-1.05, 1.05, 72) * (np.abs(scores).max() or 1)
    rest = np.abs(scores) < cut
    axes.hist(
        [scores[rest], scores[~rest & (scores >= 0)], scores[~rest & (scores < 0)]],
        edges.tolist(),
        stacked=True,
        histtype="stepfilled",
        color=[style.GREY, style.BLUE, style.RED],
    )
    if np.isfinite(cut):
        axes.axvline(cut, color=style.BLUE, linewidth=1, label=f"threshold {cut:.3g}: {(scores >= cut).sum():,} above")
        axes.axvline(-cut, color=style.RED, linewidth=1, ls="--", label=f"its mirror: {(scores <= -cut).sum():,} below")
        axes.legend(loc="upper left")
    else:
        axes.set_title(f"No threshold reaches an FDR of {fdr:g} in this draw")
    axes.set(xlabel="Score W", ylabel="Features", yscale="log")
    axes.set_ylim(bottom=0.7)


def _draw_choices(fit: Draws, fdr: float, figure: "Figure") -> None:
    from matplotlib.colors import ListedColormap

    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=[1, 2.4])
    chosen = fit.draw_q_values <= fdr
    frequency = chosen.mean(axis=0)
    columns = np.argsort(-frequency, kind="stable")[: np.count_nonzero(frequency)]
    label = "Features, by frequency"
    if (step := -(-len(columns) // _MOST_FEATURES_DRAWN)) > 1:
        label += f" (one in {step:,} is drawn)"
    edges = np.append(np.arange(0, len(columns), step), len(columns))
    columns = columns[::step]
    for flags, colour, name in (
        (fit.q_values[columns] <= fdr, style.BLUE, "selected"),
        (fit.q_values[columns] > fdr, style.GREY, "not selected"),
    ):
        top.stairs(frequency[columns] * flags, edges, fill=True, color=colour, label=name)
    top.set(ylabel="Share of draws", ylim=(0, 1))
    top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    image = chosen[:, columns][np.argsort(-chosen.sum(axis=1), kind="stable")]
    shades = ListedColormap([style.FAINT, style.INK])
    extent = (0, edges[-1], len(image), 0)
    bottom.imshow(image, cmap=shades, vmin=0, vmax=1, aspect="auto", interpolation="nearest", extent=extent)
    bottom.set(xlabel=label, ylabel="Draws, by size")


def _draw_calls(fit: Draws, settings: Settings, figure: "Figure") -> None:
    axes = figure.subplots()
    levels = np.linspace(0, min(0.99, max(0.2, 1.5 * settings.fdr)), 201)

    def calls(q_values: np.ndarray) -> np.ndarray:
        return np.searchsorted(np.sort(q_values[q_values <= levels[-1]]), levels, side="right")

    low, high = np.quantile([calls(draw) for draw in fit.draw_q_values], [0.1, 0.9], axis=0)
    axes.fill_between(levels, low, high, color=style.BLUE, alpha=0.18, linewidth=0, label="single draws")
    axes.plot(levels, calls(fit.q_values), color=style.BLUE, label=f"knockoffs, {settings.rule} rule")
    axes.plot(levels, calls(fit.welch_q_values), color=style.ORANGE, label="Benjamini-Hochberg on Welch's test")
    axes.axvline(settings.fdr, color=style.MUTED, linewidth=0.8, ls=":")
    axes.set(xlabel="FDR level", ylabel="Features called", xlim=(0, levels[-1]))
    axes.set_ylim(0, max(axes.get_ylim()[1], 5))
    axes.legend(loc="upper left")
