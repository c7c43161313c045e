"""Progress bars on standard error. They show only where the command line turns them on."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_shown: ContextVar[bool] = ContextVar("progress", default=False)


@contextmanager
def showing_progress(shown: bool) -> Iterator[None]:
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


def progress(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    if not _shown.get():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=description, total=total, leave=False, dynamic_ncols=True)
