"""Checks of an imputer's options, and notice of what they will cost."""

import math
from numbers import Integral, Real

from limen.data.abundance import Abundance
from limen.data.design import Design
from limen.errors import OptionError
from limen.notes import note, warn

_LONG_SECONDS = 20


def require_count(name: str, value: object, least: int = 1) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise OptionError(f"The option {name!r} is {value!r}; expected a whole number of {least} or more.")


def require_between(name: str, value: object, low: float, high: float = math.inf) -> None:
    if not isinstance(value, Real) or not math.isfinite(value) or not low <= float(value) <= high:
        expected = f"of {low:g} or more" if math.isinf(high) else f"from {low:g} to {high:g}"
        raise OptionError(f"The option {name!r} is {value!r}; expected a number {expected}.")


def chosen_rank(rank: int | None, abundance: Abundance, design: Design | None) -> int:
    """By default one component per condition. As many components as samples would fit anything."""
    if rank is not None:
        require_count("rank", rank)
    wanted = rank or max(2, len(design.conditions) if design else 2)
    most = max(1, min(abundance.shape) - 1)
    if wanted > most:
        note(f"Lowered the rank from {wanted} to {most}, the most that a table of this size allows.")
    return min(wanted, most)


def announce_duration(method: str, seconds: float) -> None:
    """`seconds` is a rough estimate, from the method's count of operations."""
    if seconds < _LONG_SECONDS:
        return
    if seconds < 90:
        note(f"The method {method!r} will take roughly {10 * round(seconds / 10)} seconds on one core.")
        return
    duration = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
    warn(f"The method {method!r} will take roughly {duration} on one core. Filtering sparse features shortens it.")
