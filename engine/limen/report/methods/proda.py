"""proDA in reports: the dropout curves, and the distances between samples."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtr

from limen.data.design import Design
from limen.differential.proda.comparison import ProdaFit
from limen.differential.proda.distances import Distances
from limen.report import style
from limen.report.document import Block, MethodAccount, Paragraph, Plot, Section, Table
from limen.report.sample_axes import SampleOrder

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NUMBERED = 8
_MOST_PLAIN_ROWS = 24
_MOST_CURVES = 200
_REFERENCES = (
    "Ahlmann-Eltze C, Anders S (2020). proDA: probabilistic dropout analysis for identifying differentially "
    "abundant proteins in label-free mass spectrometry. bioRxiv 661496.",
)


def account(fit: ProdaFit) -> MethodAccount:
    hyper = fit.hyper
    priors = Paragraph(
        f"The priors were learnt from {fit.n_training:,} proteins in {fit.rounds} rounds. Protein levels centre on "
        f"{hyper.location_mean:.1f} with a scale of {np.sqrt(hyper.location_variance):.2g} (log2). The typical SD "
        f"between replicates is {np.sqrt(hyper.variance_scale):.2g}, which weighs as much as "
        f"{hyper.variance_df:,.1f} degrees of freedom."
    )
    sections = [Section("proDA: dropout in each sample", [priors, *_dropout_blocks(fit)])]
    if fit.distances is not None:
        plot = Plot(
            "Distances between samples",
            partial(_draw_distances, distances=fit.distances, design=fit.design),
            "Left: the expected Euclidean distance over all proteins; replicates should form dark squares. Right: "
            "its standard deviation, which comes from the missing values. Two distances that differ by less than "
            "about two of these cannot be told apart. The conditions play no part in either.",
            (9.0, 4.2),
        )
        sections.append(Section("proDA: distances between samples", [plot]))
    f_test = ", and several coefficients together by an F-test of nested models" if fit.has_f_test else ""
    empty = f" The {fit.n_empty:,} proteins with no observed value were {'kept' if fit.keep_empty else 'left out'}."
    text = (
        "Proteins were tested without imputation by the probabilistic dropout model of proDA (Ahlmann-Eltze and Anders "
        "2020), as implemented in limen, with one probit dropout curve per sample and empirical Bayes priors on "
        f"location and variance. Contrasts were tested by a Wald test{f_test}.{empty if fit.n_empty else ''}"
    )
    return MethodAccount(sections, text, _REFERENCES)


def _dropout_blocks(fit: ProdaFit) -> list[Block]:
    if np.isnan(fit.hyper.dropout_position).all():
        return [Paragraph("No value is missing, so there is no dropout to model.")]
    curves = pd.DataFrame(
        {
            "Sample": fit.design.samples,
            "Condition": fit.design.condition,
            "Missing (%)": 100 * fit.missing_share,
            "Position": fit.hyper.dropout_position,
            "Width": fit.hyper.dropout_scale,
        }
    )
    cut = f" {_MOST_CURVES} of the samples are drawn." if len(curves) > _MOST_CURVES else ""
    return [
        Plot(
            "Dropout curves",
            partial(_draw_curves, fit=fit),
            "Each line is one sample's chance of missing a protein, by the protein's true intensity; the grey bars "
            "show where the observed values lie. A line far to the right is a sample that detects less. A shallow "
            f"line means that a gap says little about the intensity.{cut}",
            (7.0, 3.6),
        ),
        Table(
            "The curves' parameters",
            curves,
            "Position: the log2 intensity at which half of the values are missed. Width: the probit curve's SD. "
            "A sample with no missing value has no curve.",
            searchable=len(curves) > _MOST_PLAIN_ROWS,
        ),
    ]


def _draw_curves(figure: "Figure", fit: ProdaFit) -> None:
    from matplotlib.collections import LineCollection

    axes, (counts, edges) = figure.subplots(), fit.histogram
    order = SampleOrder.of(fit.design.samples, fit.design)
    drawn = order.take(np.unique(np.linspace(0, len(order.names) - 1, _MOST_CURVES).round().astype(np.intp)))
    position, scale = fit.hyper.dropout_position[drawn.columns], fit.hyper.dropout_scale[drawn.columns]
    x = np.linspace(np.clip(np.nanmedian(position - 2.5 * scale), edges[0] - 5, edges[0]), edges[-1], 100)
    chances = 100 * ndtr((position[:, None] - x) / scale[:, None])
    axes.stairs(60 * counts / counts.max(), edges, fill=True, color=style.FAINT)
    lines = [np.column_stack([x, chance]) for chance in chances]
    look = {"linewidths": 1.4, "alpha": 0.9} if len(lines) <= _MOST_PLAIN_ROWS else {"linewidths": 0.7, "alpha": 0.5}
    axes.add_collection(LineCollection(lines, colors=drawn.colours, **look))
    axes.set(xlim=(x[0], x[-1]), ylim=(-1, 101), xlabel="log2 intensity", ylabel="Chance of a missing value (%)")
    order.add_key(figure)


def _draw_distances(figure: "Figure", distances: Distances, design: Design) -> None:
    order = SampleOrder.of(design.samples, design)
    panels = {"Distance": distances.mean, "Its standard deviation": distances.sd}
    for axes, (title, matrix) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        # The diagonal's zeros would take up most of the colour scale.
        shown = np.where(np.eye(len(matrix)), np.nan, matrix[np.ix_(order.columns, order.columns)])
        image = axes.imshow(shown, interpolation="nearest", vmin=None if np.nanmax(shown) > 0 else 0)
        figure.colorbar(image, ax=axes, shrink=0.7).outline.set_visible(False)
        axes.set_title(title)
        axes.spines[:].set_visible(False)
        order.label(axes.xaxis, most=_MOST_PLAIN_ROWS)
        order.label(axes.yaxis, most=_MOST_PLAIN_ROWS)
        if len(shown) <= _MOST_NUMBERED:
            for row, column in np.argwhere(~np.isnan(shown)):
                ink = "white" if image.norm(shown[row, column]) < 0.6 else style.INK
                axes.text(column, row, f"{shown[row, column]:.3g}", color=ink, size=7.5, ha="center", va="center")
