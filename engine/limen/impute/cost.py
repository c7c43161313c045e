"""What an imputer will cost: a refusal if memory is short, and notice of a long run."""

from limen.compute.memory import require_memory
from limen.notes import note, warn

_LONG_SECONDS = 20
_BYTES_PER_CELL = 56


def require_room(method: str, shape: tuple[int, ...], working_bytes: float = 0) -> None:
    """Every method holds a few copies of the table; `working_bytes` is what it needs besides."""
    n_features, n_samples = shape
    copies = _BYTES_PER_CELL * n_features * n_samples
    advice = "Filter sparse features, or ask for more memory."
    if working_bytes > copies:
        advice = "Check that features are in rows and samples in columns. If so, lower its options or use 'knn'."
    what = f"The method {method!r}, on {n_features:,} features and {n_samples:,} samples,"
    require_memory(copies + working_bytes, what, advice)


def announce_duration(method: str, seconds: float) -> None:
    """`seconds` is a rough estimate, from the method's count of operations."""
    if seconds < _LONG_SECONDS:
        return
    if seconds < 90:
        note(f"The method {method!r} will take roughly {10 * round(seconds / 10)} seconds on one core.")
        return
    duration = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
    warn(f"The method {method!r} will take roughly {duration} on one core. Filtering sparse features shortens it.")
