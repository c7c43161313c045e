"""The share of values missing at random, and the fit behind it: for `limen diagnose`, and for a run with imp4p."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from limen.missingness.mcar import McarShare, quick_features
from limen.missingness.mcar_fit import LEAST_VALUES, SampleMixture, censored_share, normal_scores
from limen.report import style
from limen.report.document import Block, Headline, Paragraph, Plot, Section, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TITLE = "Missing at random, or too low to detect?"
_NAMED_SAMPLES = 40
_HEADER = ["Sample", "Condition", "Absent", "Other missing", "Missing share", "MCAR share"]


def mcar_section(share: McarShare) -> Section:
    """Of a share from `quick_mcar_share`."""
    if share.probability.shape[0] <= (most := quick_features(share.probability)):
        return Section(_TITLE, share_blocks(share))
    remark = Paragraph(f"The fits use at most {most:,} features, spread evenly over the range of abundance.")
    return Section(_TITLE, [remark, *share_blocks(share)])


def share_blocks(share: McarShare) -> list[Block]:
    if not share.mixtures:
        return [
            Paragraph(
                "The share of values missing completely at random could not be estimated. A sample needs "
                f"{LEAST_VALUES} observed values, and {LEAST_VALUES} missing ones in features that another sample "
                "of its condition has."
            )
        ]
    by_share = sorted(share.mixtures, key=lambda name: share.mixtures[name].mcar_share)
    typical = by_share[len(by_share) // 2]
    samples = share.samples
    absent = samples["n_absent"].sum() / (samples["n_absent"] + samples["n_missing"]).sum()
    return [
        Headline(
            [
                (f"{samples['mcar_share'].mean():.0%}", "of the gaps within a condition are at random (MCAR)"),
                (f"{absent:.0%}", "of all missing values are in features absent from a whole condition"),
            ]
        ),
        Paragraph(
            "A value missing completely at random (MCAR) is as likely to be high as low; the others were too low to "
            "detect (MNAR). The MCAR share follows from how often abundant features are missing. It leaves out the "
            "features that are absent from a whole condition, and is too high if detection fails at all levels."
        ),
        Plot(
            "MCAR share of each sample",
            partial(_draw_shares, share=share),
            "Samples should be alike; differences of ten points or so are within the error of the estimate. "
            "A sample with too few missing values has no point.",
            (7.0, 3.2),
        ),
        Plot(
            f"The fit in a typical sample, {typical}",
            partial(_draw_fit, mixture=share.mixtures[typical]),
            "A: among values above each intensity, the missing ones' share relative to their share overall. It should "
            "level off, and does so at the MCAR share. B: the upper quantiles should lie on the line of a normal "
            "distribution. C: the gap between the curves is the values that were too low to detect. D: the paper's "
            "probability that a missing value is MCAR, given that it is below the feature's highest value.",
            (7.0, 5.6),
        ),
        Plot(
            "Each missing value's probability of being MCAR",
            partial(_draw_probabilities, share=share),
            "Values near 0 were probably too low to detect, and values near 1 were probably missed by chance. "
            "Features absent from a whole condition count as 0.",
            (6.0, 2.8),
        ),
        Table(
            "Missing values by kind",
            samples.set_axis(_HEADER, axis=1),
            "Absent: features with no value in the sample's whole condition. The shares are over the other features.",
        ),
    ]


def _draw_shares(figure: "Figure", share: McarShare) -> None:
    axes, samples = figure.subplots(), share.samples
    colours: Mapping[str, str] = style.colours(list(samples["condition"]))
    points = [
        axes.scatter(rows.index, 100 * rows["mcar_share"], color=colours[str(condition)], s=22, clip_on=False)
        for condition, rows in samples.groupby("condition", sort=False)
    ]
    axes.axhline(100 * samples["mcar_share"].mean(), color=style.GREY, linewidth=1, zorder=0)
    axes.set(ylim=(0, 100), ylabel="MCAR share (%)", xlabel="Sample")
    if len(samples) <= _NAMED_SAMPLES:
        axes.set_xticks(samples.index, [style.short(name) for name in samples["sample"]], rotation=90)
    if 1 < len(colours) <= len(style.PALETTE):
        axes.legend(points, [style.short(name) for name in colours], loc="upper left", bbox_to_anchor=(1, 1))


def _draw_fit(figure: "Figure", mixture: SampleMixture) -> None:
    (ratio, quantiles), (cdfs, probability) = figure.subplots(2, 2)
    curve = mixture.curve
    _data_and_fit(ratio, curve.grid, curve.ratio, mixture.trend.along(curve), ("Estimate", "Fitted trend"))
    ratio.axhline(mixture.mcar_share, color=style.BLUE, linestyle="-.", linewidth=1, label="MCAR share")
    ratio.set(title="A  The MCAR share", xlabel="log2 intensity", ylabel="π(x)", ylim=(0, None))
    ratio.legend()

    levels = np.linspace(0.002, 0.998, 200)
    observed = np.quantile(mixture.observed, levels)
    scores = normal_scores(levels, censored_share(mixture.missing_share, mixture.mcar_share))
    _data_and_fit(quantiles, scores, observed, mixture.mean + mixture.sd * scores, ("Observed", "Normal fit"))
    quantiles.set(title="B  Quantiles", xlabel="Normal quantile", ylabel="log2 intensity")

    complete = ndtr((observed - mixture.mean) / mixture.sd)
    _data_and_fit(cdfs, observed, levels, complete, ("Observed values", "Complete values"))
    cdfs.set(title="C  Distributions", xlabel="log2 intensity", ylabel="Share of values below")

    probability.plot(observed, mixture.probability_below(observed), color=style.INK)
    probability.set(title="D  Probability of MCAR", xlabel="Feature's highest value", ylabel="Probability")
    probability.set_ylim(-0.02, 1.02)


def _data_and_fit(axes: "Axes", x: np.ndarray, data: np.ndarray, fit: np.ndarray, labels: tuple[str, str]) -> None:
    axes.plot(x, data, color=style.INK, label=labels[0])
    axes.plot(x, fit, color=style.RED, linestyle="--", label=labels[1])
    axes.legend()


def _draw_probabilities(figure: "Figure", share: McarShare) -> None:
    axes = figure.subplots()
    counts, edges = np.histogram(share.probability.values[share.probability.observed], bins=20, range=(0, 1))
    axes.bar(edges[:-1], counts, width=0.048, align="edge", color=style.ACCENT)
    axes.set(xlabel="Probability of being missing completely at random", ylabel="Missing values", xlim=(0, 1))
