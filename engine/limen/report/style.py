"""The colours and the look that all plots share. The hues stay apart under the common kinds of colour blindness."""

from collections.abc import Sequence
from typing import Any

INK = "#1f2933"
MUTED = "#616e7c"
GREY = "#b4bcc6"
FAINT = "#e6eaee"
BLUE = "#1f6fb2"
ORANGE = "#e08a00"
GREEN = "#00916e"
RED = "#c8401e"
PURPLE = "#8a5fb0"

ACCENT = BLUE
UP = RED
DOWN = BLUE
WARNING = "#9a5b00"

PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, "#56b4e9", "#cc79a7", "#7a6a3a", "#3d4852", "#9db82e")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"

SETTINGS: dict[str, Any] = {
    # Names come from users: a pair of dollar signs is not a formula.
    "text.parse_math": False,
    "text.color": INK,
    "font.size": 9.5,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler('color', {list(PALETTE)})",
    "grid.color": FAINT,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.6,
    "image.cmap": SEQUENTIAL,
    "svg.fonttype": "none",
    "svg.hashsalt": "limen",
}


def colour(number: int) -> str:
    return PALETTE[number % len(PALETTE)]


def colours(levels: Sequence[str]) -> dict[str, str]:
    """A colour for each distinct level, in the order in which they first appear."""
    return {level: colour(number) for number, level in enumerate(dict.fromkeys(levels))}


def short(name: str, most: int = 22) -> str:
    """A name that fits beside an axis. The middle goes, as runs differ most at their ends."""
    name = " ".join(name.split())
    head = (most - 1) // 2
    return name if len(name) <= most else f"{name[:head]}…{name[head + 1 - most :]}"
