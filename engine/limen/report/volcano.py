"""Volcano plots: each protein's fold change against the evidence for it."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from limen.data.arrays import Floats, Indices
from limen.data.model import Contrast
from limen.report import style
from limen.report.analysis import Analysis
from limen.report.document import Block, Plot
from limen.report.result_table import display_names
from limen.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SMALLEST_P = 1e-300
_CELLS_PER_SIDE = 400
_CANDIDATES_FOR_NAMES = 40
_NAME_POINTS = 7.5


def volcano_plots(analysis: Analysis, contrasts: Sequence[Contrast]) -> list[Block]:
    usable = analysis.results.dropna(subset=["log2_fc", "p_value"])
    parts = [(one, usable[usable["contrast"] == one.name]) for one in contrasts if not one.is_f_test]
    parts = [(one, rows) for one, rows in parts if len(rows)]
    fdr, size = analysis.details.settings.fdr, (6.6, 4.4) if len(parts) == 1 else (5.4, 3.9)
    undrawn = analysis.changed["contrast"][analysis.changed["log2_fc"].isna()]
    return [
        Plot(
            f"Volcano plot: {one.name}",
            partial(_draw, rows=rows, fdr=fdr),
            _how_to_read(one, rows, fdr, int(np.sum(undrawn == one.name))),
            size,
        )
        for one, rows in parts
    ]


def _how_to_read(contrast: Contrast, rows: pd.DataFrame, fdr: float, n_undrawn: int) -> str:
    called = rows["q_value"] <= fdr
    side = f"higher in {contrast.conditions[0]}" if contrast.conditions else f"rise with {contrast.name}"
    text = f"Each dot is a protein. Those to the right {'are ' * bool(contrast.conditions)}{side}, and those near "
    text += "the top have the strongest evidence. "
    text += f"Above the dashed line, q ≤ {fdr:g}." if called.any() else f"No dot reaches q ≤ {fdr:g}."
    if "driver" in rows and (called & (rows["driver"] == "presence")).any():
        text += " Dots go by the observed intensities, even where a call and its direction come from presence."
    if n_undrawn:
        text += f" Not drawn, for want of a fold change: {counted(n_undrawn, 'call')}."
    return text + " Rings rest mostly on imputed values." * bool((called & rows.get("mostly_imputed", False)).any())


def _draw(figure: "Figure", rows: pd.DataFrame, fdr: float) -> None:
    axes = figure.subplots()
    x, y = rows["log2_fc"].to_numpy(), -np.log10(np.maximum(rows["p_value"].to_numpy(), _SMALLEST_P))
    called = (rows["q_value"] <= fdr).to_numpy()
    shaky = called & np.asarray(rows.get("mostly_imputed", False), dtype=bool)
    reach, top = 1.12 * max(np.abs(x).max(), 0.5), 1.1 * max(y.max(), 2)
    axes.set(xlim=(-reach, reach), ylim=(0, top), xlabel="log2 fold change", ylabel="−log10 p-value")
    axes.locator_params(nbins=6)
    places = np.column_stack([(x + reach) / (2 * reach), y / top])
    kinds = (
        (~called, style.GREY, style.GREY, 2.8),
        *((called & ~shaky & side, colour, colour, 3.6) for side, colour in ((x <= 0, style.DOWN), (x > 0, style.UP))),
        *((shaky & side, colour, "none", 4.2) for side, colour in ((x <= 0, style.DOWN), (x > 0, style.UP))),
    )
    for chosen, edge, face, size in kinds:
        if len(shown := np.flatnonzero(chosen)[_distinct(places[chosen])]):
            rim = 0.8 if face == "none" else 0
            axes.plot(x[shown], y[shown], "o", ms=size, mec=edge, mfc=face, mew=rim, alpha=0.75)
    if called.any():
        axes.axhline(y[called].min(), color=style.MUTED, linestyle="--", linewidth=0.7)
    for across, side, word, colour in ((0.01, "left", "down", style.DOWN), (0.99, "right", "up", style.UP)):
        count = np.sum(called & (x > 0 if word == "up" else x < 0))
        axes.text(across, 1, f"{count:,} {word}", transform=axes.transAxes, ha=side, color=colour, weight="bold")
    best = np.flatnonzero(called)[np.argsort(-y[called], kind="stable")][:_CANDIDATES_FOR_NAMES]
    _name(axes, display_names(rows.iloc[best]), places[best], figure.get_size_inches())


def _distinct(places: Floats) -> Indices:
    """One dot for each spot that the eye can tell apart, so that drawing costs no more for a larger table."""
    cells = (places * _CELLS_PER_SIDE).astype(np.intp)
    return np.unique(cells[:, 0] * (_CELLS_PER_SIDE + 1) + cells[:, 1], return_index=True)[1]


def _name(axes: "Axes", names: Sequence[str], places: Floats, inches: Floats, most: int = 10) -> None:
    """Name the strongest proteins, wherever a name covers neither another nor one of their dots."""
    width, height = 72 * (inches - 0.75)
    tall, gap = 1.25 * _NAME_POINTS / height, 4 / width
    taken = [(x - gap / 2, x + gap / 2, y) for x, y in places]
    for name, (x, y) in zip(names, places.tolist(), strict=True):
        text = style.short(name, 16)
        wide = 0.64 * _NAME_POINTS * style.width_in_letters(text) / width
        sides = {"left": (x + gap, x + gap + wide), "right": (x - gap - wide, x - gap)}
        for side in sorted(sides, reverse=x < 0.5):
            start, end = sides[side]
            is_covering = any(start < right and left < end and abs(y - level) < tall for left, right, level in taken)
            if start > 0 and end < 1 and not is_covering and len(taken) < len(places) + most:
                anchor = start if side == "left" else end
                label = axes.text(anchor, y, text, transform=axes.transAxes, size=_NAME_POINTS, ha=side, va="center")
                label.set_in_layout(False)
                taken.append((start, end, y))
                break
