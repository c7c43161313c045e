"""The section of `limen diagnose` on whether a value that one replicate has is missing in another."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from limen.data.abundance import Abundance
from limen.data.design import Design
from limen.missingness.replicates import ReplicateCheck, replicate_check
from limen.report import style
from limen.report.document import Headline, Paragraph, Plot, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHECK_TITLE = "If a value is seen in one replicate, is it missing in another?"
_REPLICATES = {
    "technical": "The pairs are technical replicates, which hold the same amounts, so a gap is a failure to detect.",
    "condition": "The design has no technical replicates, so the pairs are samples of one condition. A gap may "
    "then also be a real difference between two individuals, and the chances are higher than for repeated runs.",
    "all": "Without a design, any two samples count as a pair. A gap may then also be a real difference between "
    "conditions; give a design for a sharper check.",
}


def replicate_section(abundance: Abundance, design: Design | None) -> Section:
    check = replicate_check(abundance, design)
    if check is None:
        return Section(_CHECK_TITLE, [Paragraph("There are too few values with a replicate for this check.")])
    if check.overall == 0:
        return Section(_CHECK_TITLE, [Paragraph("No: every observed value is also observed in all its replicates.")])
    low, middle, high = np.interp(
        [0.1, 0.5, 0.9], (np.arange(len(check.chance)) + 0.5) / len(check.chance), check.chance
    )
    places = {"a low value (10th percentile)": low, "a median value": middle, "a high value (90th percentile)": high}
    return Section(
        _CHECK_TITLE,
        [
            Headline(
                [(f"{chance:.1%}", f"of the replicates of {place} are missing") for place, chance in places.items()]
            ),
            Paragraph(f"{_verdict(low, high, check.overall)} {_REPLICATES[check.replicates]}"),
            Plot(
                "The chance of a gap, by the intensity in a replicate",
                partial(_draw_check, check=check),
                "Each point holds an equal share of the observed values. A falling curve means that low values go "
                "missing (MNAR); a level stretch above zero means that values also go missing at random (MAR).",
                (6.0, 3.2),
            ),
        ],
    )


def _verdict(low: float, high: float, overall: float) -> str:
    if low < 1.5 * high:
        return "Low values go missing little more often than high ones, so filling gaps with low values would mislead."
    if high > max(0.01, overall / 10):
        return "Low values go missing most often, but high ones do too: both mechanisms are at work."
    return "It is mostly low values that go missing, so a gap is evidence of a low abundance."


def _draw_check(figure: "Figure", check: ReplicateCheck) -> None:
    axes = figure.subplots()
    axes.axhline(
        100 * check.overall, color=style.GREY, linestyle="--", linewidth=1, label="If intensity did not matter"
    )
    axes.plot(check.intensity, 100 * check.chance, "o-", color=style.ACCENT, markersize=4, clip_on=False)
    axes.set(xlabel="log2 intensity in one replicate", ylabel="Missing in another (%)", ylim=(0, None))
    axes.legend()
