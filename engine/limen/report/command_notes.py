"""What a single command told its user, as parts of its report."""

from collections.abc import Sequence

from limen.notes import Note
from limen.report.document import Bullets, Caution, Section


def cautions(notes: Sequence[Note]) -> list[Caution]:
    return [Caution(note.text) for note in notes if note.is_warning]


def notes_section(notes: Sequence[Note]) -> list[Section]:
    told = [note.text for note in notes if not note.is_warning]
    return [Section("What was done", [Bullets(told)])] if told else []
