"""The number of components of a low-rank fit."""

from limen.checks import require_count
from limen.data.abundance import Abundance
from limen.data.design import Design
from limen.notes import note


def chosen_rank(rank: int | None, abundance: Abundance, design: Design | None) -> int:
    """By default one component per condition. As many components as samples would fit anything."""
    if rank is not None:
        require_count("rank", rank)
    wanted = rank or max(2, len(design.conditions) if design else 2)
    most = max(1, min(abundance.shape) - 1)
    if wanted > most:
        note(f"Lowered the rank from {wanted} to {most}, the most that a table of this size allows.")
    return min(wanted, most)
