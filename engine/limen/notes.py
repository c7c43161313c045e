"""What a step tells its user: logged under `limen`, and kept for the report when someone collects it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

logger = logging.getLogger("limen")


@dataclass(frozen=True)
class Note:
    text: str
    is_warning: bool = False


_collectors: ContextVar[tuple[list[Note], ...]] = ContextVar("collectors", default=())


def note(text: str) -> None:
    """Say what was done, removed or assumed."""
    _emit(Note(text))


def warn(text: str) -> None:
    """Say that a result may not mean what the user expects."""
    _emit(Note(text, is_warning=True))


def _emit(message: Note) -> None:
    logger.log(logging.WARNING if message.is_warning else logging.INFO, "%s", message.text)
    for collector in _collectors.get():
        collector.append(message)


@contextmanager
def collect_notes() -> Iterator[list[Note]]:
    """Gather the notes of this thread while the block runs."""
    collected: list[Note] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)
