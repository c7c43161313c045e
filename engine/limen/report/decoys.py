"""The report of `limen decoy-fdr`."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from limen.fdr.decoys.identification import Fit
from limen.fdr.decoys.rankings import Ranking
from limen.fdr.decoys.resemblance import judge_decoys
from limen.notes import Note
from limen.report import style
from limen.report.calibration import calibration_blocks
from limen.report.command_notes import cautions, notes_section
from limen.report.document import Block, Caution, Headline, Paragraph, Plot, Report, Section, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = {
    "competition": "Competition",
    "empirical": "Own decoys as null",
    "common": "Common decoys as null",
    "p-value": "P-values",
}
_METHODS = {
    "competition": "target-decoy competition, with the estimate (decoys + 1) / targets",
    "empirical": "the Benjamini-Hochberg procedure, on p-values from the distribution of the run's decoys",
    "common": "the Benjamini-Hochberg procedure, on p-values from a common decoy distribution (Madej et al. 2022)",
    "p-value": "the Benjamini-Hochberg procedure, on p-values with Šidák's correction (Couté et al. 2020)",
}


def decoy_report(fit: Fit, source: str, notes: Sequence[Note] = ()) -> Report:
    settings, table = fit.settings, fit.thresholds
    row = table[(table["method"] == fit.chosen.method) & (table["fdr"] == settings.fdr)].iloc[0]
    unit = "peptides" if settings.level == "peptide" else "matches"
    figures = [
        (f"{row['n_selected']:,}", f"{unit} at q ≤ {settings.fdr:g}"),
        (f"{row['n_selected_lower']:,} to {row['n_selected_upper']:,}", "under resampling"),
    ]
    if row["n_selected"]:
        figures.append((f"{row['threshold']:.4g}", f"threshold on {style.short(row['threshold_on'], 30)}"))
    text = f"The best match of each {settings.level} got a q-value by {_METHODS[fit.chosen.method]}."
    sections = [Section("Summary", [Headline(figures), *cautions(notes), Paragraph(text)])]
    if fit.rankings[0].method == "competition" and len(fit.rankings[0].decoys) and len(fit.rankings[0].targets):
        sections.append(_decoy_section(fit, fit.rankings[0]))
    if fit.chosen.method != "competition":
        reading = Paragraph(
            "This is the check used for differential tests: read its unchanged features as wrong matches, and its "
            "changed ones as correct matches. Many weak correct matches also tilt the histogram."
        )
        sections.append(Section("Calibration", [reading, *calibration_blocks(fit.chosen.p_values(), "Targets")]))
    return Report("Peptide identifications", source, [*sections, _stability_section(fit), *notes_section(notes)])


def _decoy_section(fit: Fit, winners: Ranking) -> Section:
    verdict = judge_decoys(winners)
    plot = Plot(
        "Targets and decoys after competition",
        partial(_draw_resemblance, fit, winners),
        "Poor scores belong to wrong matches, so there the two histograms should coincide (left). On the right both "
        "are counted from the worst score upwards: the curve should follow the diagonal until correct targets lift it "
        "at the end. A curve above the diagonal from the start means too few decoys, and q-values that are too small.",
        size=(8.0, 3.6),
    )
    blocks: list[Block] = [Caution(verdict.text) if verdict.is_alarming else Paragraph(verdict.text), plot]
    return Section("Do decoys resemble false targets?", blocks)


def _draw_resemblance(fit: Fit, winners: Ranking, figure: "Figure") -> None:
    left, right = figure.subplots(1, 2)
    targets, decoys = (merits[np.isfinite(merits)] for merits in (winners.targets, winners.decoys))
    label = fit.layout.score
    if fit.holds_p_values(winners):
        label = "−log10 corrected p-value"
    else:
        targets, decoys = fit.as_score(targets), fit.as_score(decoys)
        # E-values and the like span many powers of ten.
        if fit.layout.is_lower_better and min(targets.min(initial=0), decoys.min(initial=0)) == 0:
            targets, decoys, label = np.log10(targets[targets > 0]), np.log10(decoys[decoys > 0]), f"log10 {label}"
    both = np.concatenate([targets, decoys])
    edges = np.histogram_bin_edges(both, 60, tuple(np.quantile(both, [0.001, 0.995])) if len(both) else None)
    left.stairs(np.histogram(targets, edges)[0], edges, fill=True, color=style.BLUE, alpha=0.55, label="targets")
    left.stairs(np.histogram(decoys, edges)[0], edges, color=style.RED, linewidth=1.4, label="decoys")
    left.set(xlabel=style.short(label, 45), ylabel="Matches")
    left.legend()
    n = len(winners.decoys)
    cuts = np.unique(winners.decoys[np.linspace(0, n - 1, 300).astype(int)])
    below = [np.append(0, np.searchsorted(merits, cuts, "right")) for merits in (winners.decoys, winners.targets[::-1])]
    right.plot([0, n], [0, n], color=style.GREY, label="equal chance")
    right.plot(*below, color=style.INK, linewidth=1.2, label="observed")
    right.set(xlabel="Decoys up to a score", ylabel="Targets up to that score")
    right.set_ylim(0, 1.5 * max(n, below[1][len(cuts) // 2]))
    right.locator_params(axis="x", nbins=4)
    right.legend(loc="upper left")


def _stability_section(fit: Fit) -> Section:
    table = fit.thresholds

    def span(low: str, high: str, form: str) -> list[str]:
        ends = table[[low, high]].itertuples(index=False)
        return [" to ".join("none" if pd.isna(end) else format(end, form) for end in pair) for pair in ends]

    rows = {
        "Procedure": table["method"].map(_NAMES),
        "Level": [f"{level:g}" for level in table["fdr"]],
        "Threshold on": table["threshold_on"],
        "Threshold": ["none" if pd.isna(value) else f"{value:.4g}" for value in table["threshold"]],
        "Resampled thresholds": span("threshold_loosest", "threshold_strictest", ".4g"),
        "Selected": table["n_selected"],
        "Resampled counts": span("n_selected_lower", "n_selected_upper", ","),
    }
    plot = Plot(
        "Selections and their spread",
        partial(_draw_stability, table),
        f"Bars hold the central 95 % of {fit.settings.resamples:,} resamples of the matches. A strict level rests on a "
        "few top decoys, so its threshold moves most. A null that is fixed beforehand, from common decoys or as "
        "p-values, does not have that noise. Choose the procedure beforehand, not by its count.",
        size=(7.0, 3.4),
    )
    return Section("Stability", [plot, Table("Thresholds", pd.DataFrame(rows), "Ranges hold 95 % of the resamples.")])


def _draw_stability(table: pd.DataFrame, figure: "Figure") -> None:
    axes = figure.subplots()
    groups = table.groupby("method", sort=False)
    for number, (method, rows) in enumerate(groups):
        x = np.arange(len(rows)) + 0.14 * (number - (len(groups) - 1) / 2)
        axes.vlines(x, rows["n_selected_lower"], rows["n_selected_upper"], color=style.colour(number))
        axes.plot(x, rows["n_selected"], style.MARKERS[number], ms=4, color=style.colour(number), label=_NAMES[method])
    levels = table["fdr"].unique()
    axes.set_xticks(range(len(levels)), [f"{level:g}" for level in levels])
    axes.set(xlabel="FDR level", ylabel="Selected")
    axes.legend()
