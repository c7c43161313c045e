"""The heat map of the proteins with the strongest evidence of a change."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from limen.data.abundance import Abundance
from limen.data.arrays import Flags, Floats
from limen.report import style
from limen.report.analysis import Analysis
from limen.report.document import Block, Plot
from limen.report.result_table import display_names
from limen.report.sample_axes import SampleOrder
from limen.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PROTEINS = 30
_WITHOUT_CALLS = 15
_MOST_NAMES = 48


def heat_map(analysis: Analysis) -> list[Block]:
    has_calls = bool(len(analysis.changed))
    candidates = analysis.changed if has_calls else analysis.results.dropna(subset="p_value")
    # Each comparison's best first, so that one with large changes does not take every row.
    ranked = candidates.assign(place=candidates.groupby("contrast")["p_value"].rank(method="first"))
    top = ranked.sort_values(["place", "p_value"], kind="stable").drop_duplicates("feature")
    top = top[top["feature"].isin(analysis.proteins.features)].head(_MOST_PROTEINS if has_calls else _WITHOUT_CALLS)
    if top.empty:
        return []
    levels = analysis.proteins.take_features(pd.Index(analysis.proteins.features).get_indexer(top["feature"]))
    order = SampleOrder.of(levels.samples, analysis.details.model.design.take_samples(levels.samples))
    values = pd.DataFrame(levels.values[:, order.columns])
    centred = values.sub(values.mean(axis=1), axis=0).to_numpy()
    estimated = (levels.observed & ~_measured(analysis, levels))[:, order.columns]
    rows = _alike_together(centred)
    names = np.array(display_names(top), dtype=object)[rows]
    text = "Each row is a protein and each column a sample: red is above the protein's mean, blue below. "
    text += "Grey is missing. " * bool(np.isnan(centred).any())
    text += "A dot marks a level that is estimated, as nothing was measured there. " * bool(estimated.any())
    text += (
        "A convincing change shows in all the replicates of a condition."
        if has_calls
        else "None of these counts as changed: the best of many proteins look different even by chance."
    )
    chosen = "with the strongest evidence of a change" if has_calls else "with the smallest p-values"
    width = float(np.clip(3.4 + 0.28 * len(order.names), 5.4, 10))
    return [
        Plot(
            f"The {counted(len(names), 'protein')} {chosen}",
            partial(_draw, values=centred[rows], estimated=estimated[rows], names=list(names), order=order),
            text,
            (width, max(1.3 + 0.16 * len(names), 2.8)),
        )
    ]


def _measured(analysis: Analysis, levels: Abundance) -> Flags:
    table, membership = analysis.diagnosis.evidence.abundance, analysis.details.membership
    columns = pd.Index(table.samples).get_indexer(levels.samples)
    measured = levels.observed.copy()
    for row, protein in enumerate(pd.Index(membership.names).get_indexer(levels.features)):
        if protein >= 0:
            measured[row] = table.observed[membership.rows[membership.protein == protein]].any(axis=0)[columns]
    return measured


def _alike_together(centred: Floats) -> np.ndarray:
    """The rows in the order of the pattern that they share most."""
    filled = np.nan_to_num(centred)
    pattern = np.linalg.svd(filled, full_matrices=False)[2][0]
    return np.argsort(filled @ pattern * np.copysign(1, pattern[0]), kind="stable")


def _draw(figure: "Figure", values: Floats, estimated: Flags, names: list[str], order: SampleOrder) -> None:
    from matplotlib import colormaps

    axes = figure.subplots()
    reach = max(float(np.quantile(np.abs(np.nan_to_num(values)), 0.97)), 0.1)
    colours = colormaps[style.DIVERGING].with_extremes(bad=style.GREY)
    image = axes.imshow(values, cmap=colours, vmin=-reach, vmax=reach, aspect="auto", interpolation="none")
    style.add_colour_key(figure, image, "log2 difference from the mean")
    size = min(3.2, 300 / values.shape[1])
    axes.plot(*np.nonzero(estimated)[::-1], "o", ms=size, mfc=style.INK, mec="white", mew=size / 8)
    borders = np.flatnonzero(np.diff(order.codes)) + 0.5
    axes.vlines(borders, -0.5, len(names) - 0.5, colors="white" if values.shape[1] <= _MOST_NAMES else style.INK)
    style.name_places(axes.yaxis, [style.short(name) for name in names])
    axes.spines[:].set_visible(False)
    order.label(axes.xaxis, most=_MOST_NAMES, or_conditions=False)
    if 1 < len(order.conditions) <= _MOST_NAMES:
        order.name_conditions_above(axes, figure.get_figwidth() - 2)
