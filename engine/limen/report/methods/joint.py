"""The joint model in reports: the detection curve, each sample's noise, and its methods paragraph."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from limen.data.arrays import Flags, Floats
from limen.errors import listed
from limen.joint.imputation import JointFit
from limen.report import style
from limen.report.document import Block, Caution, Headline, MethodAccount, Paragraph, Plot, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIZE = (5.0, 3.4)
_MOST_NAMED = 30
# A run whose noise is this many times the median stands out.
_NOISY = 1.5
_POINTS = 24


def account(fit: JointFit) -> MethodAccount:
    blocks: list[Block] = [
        Paragraph(
            "The joint model predicts each value from the protein's other peptides and from similar samples. A missing "
            "value counts as a hint that it was low, and never as a measurement. The model is limen's own, and has not "
            "been peer reviewed."
        )
    ]
    if fit.has_missing:
        figures = [
            (f"{fit.share_at_random:.0%}", "of the missing values are missing at random, not for being low"),
            (f"{np.median(fit.curve.limits):.1f}", "is the log2 intensity at which half the values are detected"),
        ]
        curve = Plot(
            "The fitted detection curve",
            partial(_draw_curve, fit=fit),
            "The dots are the share of values that were detected, counting missing ones where the model expects them. "
            "They should follow the line. A wide band means that some samples were less sensitive than others.",
            _SIZE,
        )
        blocks = [Headline(figures), *blocks, curve]
    blocks.append(
        Plot(
            "Each sample's noise",
            partial(_draw_noise, fit=fit),
            "The scatter of a feature of middle intensity that nothing else explains. Samples should be alike. "
            "A noisier one counts for less in the test.",
            _SIZE,
        )
    )
    if (noisy := _is_noisy(fit.noise)).any():
        blocks.append(
            Caution(
                f"These samples are over {_NOISY} times as noisy as the median one: "
                f"{listed(np.array(fit.samples, dtype=object)[noisy])}. Check their runs."
            )
        )
    return MethodAccount([Section("The joint model's fit", blocks)], _methods(fit))


def _methods(fit: JointFit) -> str:
    missing = (
        "Missing values entered the likelihood through a probit detection curve with a limit for each sample and "
        f"feature (width {fit.curve.width:.2f} log2 units) and a chance of {fit.curve.random_share:.1%} of going "
        "missing at random, fitted by expectation propagation; no imputed value was used as an observation. "
    )
    return (
        "Proteins were tested with limen's joint model, a hierarchical model in which each feature follows its "
        "protein's profile with heavy-tailed noise of its own size, correlated between samples. "
        f"{missing if fit.has_missing else ''}Each contrast was tested by a likelihood ratio, with the variances "
        "between features and between replicates moderated by empirical Bayes."
    )


def _is_noisy(noise: Floats) -> Flags:
    return noise > _NOISY * np.median(noise)


def _draw_curve(figure: "Figure", fit: JointFit) -> None:
    axes, curve = figure.subplots(), fit.curve
    middle = float(np.median(curve.limits))
    # Each cell is placed by its distance from its own sample's limit, so that one line serves all.
    places = [cells.mean - curve.limits[cells.samples] + middle for cells in (fit.observed, fit.missing)]
    counts = [fit.observed.count, fit.missing.count]
    first, last = np.quantile(np.concatenate(places), [0.002, 0.998])
    edges = np.linspace(first, last, _POINTS + 1)
    seen, unseen = (np.histogram(place, edges, weights=count)[0] for place, count in zip(places, counts, strict=True))
    enough, grid = seen + unseen >= max(20, 0.005 * (seen + unseen).sum()), np.linspace(edges[0], edges[-1], 80)
    order = np.argsort(curve.limits)
    low, typical, high = (100 * (1 - curve.chance_missing(i, grid, 0.0)) for i in order[[0, len(order) // 2, -1]])
    axes.fill_between(grid, low, high, color=style.FAINT, label="Range of the samples")
    axes.plot(grid, typical, color=style.ORANGE, label="Fitted curve")
    centres = (edges[1:] + edges[:-1])[enough] / 2
    axes.plot(centres, 100 * seen[enough] / (seen + unseen)[enough], "o", markersize=4, color=style.BLUE, label="Data")
    axes.set(xlabel="Log2 intensity", ylabel="Detected (%)", ylim=(-3, 103))
    axes.legend(loc="lower right")


def _draw_noise(figure: "Figure", fit: JointFit) -> None:
    axes, places, noisy = figure.subplots(), np.arange(len(fit.samples)), _is_noisy(fit.noise)
    width = min(8, 220 / len(places))
    axes.vlines(places, 0, fit.noise, color=np.where(noisy, style.RED, style.BLUE).tolist(), linewidth=width)
    axes.axhline(np.median(fit.noise), color=style.MUTED, linewidth=0.8, linestyle="--")
    axes.set(ylabel="Standard deviation (log2)", ylim=(0, None), xlim=(-0.7, len(places) - 0.3))
    named = places if len(places) <= _MOST_NAMED else np.sort(np.argsort(-fit.noise)[: min(noisy.sum(), 5)])
    names = style.short_names(fit.samples)
    style.name_places(axes.xaxis, [names[place] for place in named], named.tolist())
    if not len(named):
        axes.set_xlabel("Samples, in the design's order")
