"""The plots that describe a table, each with a sentence on how to read it."""

from typing import TYPE_CHECKING

import numpy as np

from limen.missingness.diagnostics import Evidence
from limen.missingness.similarity import Components, PeptideCorrelations
from limen.report import style
from limen.report.document import Plot
from limen.report.sample_axes import SampleOrder, marker

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIZE = (5.4, 3.5)
_SQUARE = (5.4, 4.2)
_MOST_NAMED_POINTS = 24


def _order(evidence: Evidence) -> SampleOrder:
    return SampleOrder.of(evidence.abundance.samples, evidence.design)


def missing_by_sample(evidence: Evidence) -> Plot:
    def draw(figure: "Figure") -> None:
        axes, order, table = figure.subplots(), _order(evidence), evidence.abundance
        order.draw_bars(axes, 0, 100 * (1 - table.values_per_sample[order.columns] / table.shape[0]))
        axes.set(ylabel="Missing values (%)", ylim=(0, None))
        order.label(axes.xaxis)
        order.add_key(figure)

    return Plot(
        "Missing values by sample",
        draw,
        "Each bar is a sample. Replicates should be about level: a bar far above the others is a weak run, and a "
        "whole condition above the rest may simply hold less protein.",
        _SIZE,
    )


def missing_against_intensity(evidence: Evidence) -> Plot:
    def draw(figure: "Figure") -> None:
        axes, groups = figure.subplots(), evidence.by_intensity
        grid = np.linspace(groups.means.min(), groups.means.max(), 80)
        axes.plot(groups.means, 100 * groups.missing_shares, "o", markersize=4, color=style.BLUE, label="Observed")
        axes.plot(grid, 100 * evidence.curve.probability(grid), color=style.ORANGE, label="Fitted exponential curve")
        axes.set(xlabel="Mean log2 intensity", ylabel="Missing values (%)", ylim=(0, None))
        axes.legend(loc="upper right")

    return Plot(
        "Missing values against intensity",
        draw,
        "Each dot is a group of features of similar intensity. A fall from left to right means that values go missing "
        "because they are too faint to detect; a flat line, that they go missing at random. The curve is the one that "
        "Pirat fits.",
        _SIZE,
    )


def distributions(evidence: Evidence) -> Plot:
    panels = {"Before normalisation": evidence.before, f"After ({evidence.normalizer})": evidence.after}
    if evidence.normalizer == "none":
        panels = {"Not normalised": evidence.after}

    def draw(figure: "Figure") -> None:
        order = _order(evidence)
        places = np.arange(len(order.names))
        for number, (title, levels) in enumerate(panels.items()):
            axes = figure.add_subplot(1, len(panels), number + 1, sharey=figure.axes[0] if number else None)
            lowest, lower, median, upper, highest = levels.quantiles[order.columns].T
            axes.vlines(places, lowest, highest, colors=order.colours, linewidth=min(1, 60 / len(places)))
            order.draw_bars(axes, lower, upper, width=0.7)
            axes.hlines(median, places - 0.4, places + 0.4, colors=style.INK, linewidth=1.2, zorder=3)
            axes.set(title=title, ylabel="" if number else "log2 intensity")
            order.label(axes.xaxis)
        order.add_key(figure)

    return Plot(
        "Intensities in each sample",
        draw,
        "A box holds the middle half of a sample's values and its whiskers 90 %. After normalisation the boxes should "
        "be about level. A sample with many missing values sits a little higher, because its faintest values are gone.",
        (10, 3.4) if len(panels) > 1 else _SIZE,
    )


def principal_components(evidence: Evidence, components: Components) -> Plot:
    def draw(figure: "Figure") -> None:
        axes, order = figure.subplots(), _order(evidence)
        scores = components.scores[order.columns]
        size = 42 if len(scores) <= 60 else 16
        for code in np.unique(order.codes):
            x, y = scores[order.codes == code].T
            axes.scatter(x, y, s=size, color=style.colour(code), marker=marker(code), lw=0)
        names = style.short_names(order.names, 16)
        for place in _points_to_name(scores):
            axes.annotate(names[place], scores[place], (0, 5), textcoords="offset points", size=7, ha="center")
        first, second = components.explained
        axes.set(xlabel=f"Component 1 ({first:.0%} of the variation)", ylabel=f"Component 2 ({second:.0%})")
        axes.margins(0.12)
        axes.locator_params(nbins=5)
        order.add_key(figure, markers=True)

    filled = f", with the {components.filled_share:.1%} of their values that are missing set to the mean"
    return Plot(
        "Map of the samples (PCA)",
        draw,
        "Samples that lie close together are alike. Replicates should cluster; a lone point is an outlier, and "
        "clusters that cut across conditions point to a batch effect. Made from "
        f"{components.n_features:,} of the most complete features{filled if components.filled_share else ''}.",
        _SQUARE,
    )


def _points_to_name(scores: np.ndarray) -> list[int]:
    """The outermost points first, and none whose name would cover another's."""
    scaled = scores / np.maximum(np.ptp(scores, axis=0), 1e-12)
    most = _MOST_NAMED_POINTS if len(scores) <= _MOST_NAMED_POINTS else 5
    named: list[int] = []
    for place in np.argsort(-np.hypot(*scaled.T), kind="stable")[:most]:
        if not (np.abs(scaled[named] - scaled[place]) < (0.18, 0.05)).all(axis=1).any():
            named.append(int(place))
    return named


def sample_correlations(evidence: Evidence) -> Plot:
    partners = evidence.correlations.partners

    def draw(figure: "Figure") -> None:
        axes, order = figure.subplots(), _order(evidence)
        order = order.take(np.flatnonzero(np.isin(order.columns, partners)))
        values = evidence.correlations.with_others[np.ix_(order.columns, np.searchsorted(partners, order.columns))]
        image = axes.imshow(values, interpolation="none", aspect="auto")
        style.add_colour_key(figure, image, "Correlation")
        axes.spines[:].set_visible(False)
        for axis in (axes.xaxis, axes.yaxis):
            order.label(axis, most=26)

    shown = "" if len(partners) == evidence.abundance.shape[1] else f" An even choice of {len(partners)} is shown."
    return Plot(
        "Correlations between samples",
        draw,
        "Each square compares two samples on the features that both have; lighter is more alike. Replicates should "
        f"form light blocks along the diagonal. A dark cross is a sample unlike all the others.{shown}",
        _SQUARE,
    )


def peptide_correlations(peptides: PeptideCorrelations) -> Plot:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        kinds = (("Random pairs", peptides.strangers, style.GREY), ("Same protein", peptides.siblings, style.BLUE))
        for name, values, colour in kinds:
            density, edges = np.histogram(values, bins=25, range=(-1, 1), density=True)
            label = f"{name} (median {np.median(values):.2f})"
            axes.stairs(density, edges, fill=True, alpha=0.6, color=colour, label=label)
        axes.set(xlabel="Correlation across samples", ylabel="Density", xlim=(-1, 1), xticks=[-1, -0.5, 0, 0.5, 1])
        axes.margins(y=0.25)
        axes.legend(loc="upper left")

    return Plot(
        "Do the peptides of a protein agree?",
        draw,
        "Peptides of one protein should rise and fall together. The further the blue lies to the right of the grey, "
        "the more a peptide's siblings say about its missing values. The two overlap where few proteins differ "
        "between the samples.",
        (5.4, 3.2),
    )
