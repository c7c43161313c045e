"""Guess conditions from sample names, such as `ctrl_1` or `20240105_HeLa_KO_rep2`."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from limen.data.runs import bare_run_name

_SEPARATORS = "_-. /:,"
_WORD = re.compile(r"[^_\-. /:,]+[_\-. /:,]*|[_\-. /:,]+")
_REPLICATE = re.compile(
    # In S2R.01 the letter ends the condition's name; in 10R1 and 10_R_1 it marks the replicate.
    r"(?:(?<![a-z])(?!(?<=\d)[rs]\D)(?:(?:bio|tech)?_?rep(?:licate)?|[bt]?r|run|s|ip|no)[_\-. ]?)?(?<!\d)\d+$",
    re.I,
)


def guess_conditions(samples: Sequence[str]) -> list[str] | None:
    """The first reading of the names that gives several groups with replicates; None if there is none."""
    names = [bare_run_name(name) if bare_run_name(name) != name.rpartition("/")[2] else name for name in samples]
    readings = [[label.strip(_SEPARATORS) for label in labels] for labels in _readings(_without_common_end(names))]
    for most_alone in (0, len(names) // 5):
        for labels in readings:
            sizes = Counter(labels)
            if "" not in sizes and len(sizes) > 1 and list(sizes.values()).count(1) <= most_alone:
                return _distinguishing(labels)
    return None


def _readings(names: Sequence[str]) -> Iterator[list[str]]:
    """From the one that drops least of each name to the one that drops most."""
    words = [_WORD.findall(name) for name in names]
    unnumbered = [re.sub(r"^(\d+[_\-. ]+)+(?=\D)", "", name) for name in names]
    for stems in (names, unnumbered):
        yield [_without_replicate(name) for name in stems]
    # A last word that is short or numbered tells replicates apart; after P1_ and P2_, a real word is the condition.
    ends_in_a_word = all(parts and parts[-1].isalpha() and len(parts[-1]) > 1 for parts in words)
    yield ["".join(parts[1:] if ends_in_a_word else parts[:-1]) for parts in words]
    if len({len(parts) for parts in words}) == 1:
        # A word that is different in every name is a run's number or a well.
        kept = [place for place, column in enumerate(zip(*words, strict=True)) if len(set(column)) < len(names)]
        shorter = ["".join(parts[place] for place in kept).strip(_SEPARATORS) for parts in words]
        yield [_without_replicate(name) for name in shorter]
        yield shorter
    yield ["".join(part for part in parts if not _REPLICATE.fullmatch(part.strip(_SEPARATORS))) for parts in words]
    yield [re.sub(r"\d+", "", name) for name in names]
    yield ["".join(parts[:1]) for parts in words]


def _without_replicate(name: str) -> str:
    return _REPLICATE.sub("", name).strip(_SEPARATORS) or name.rstrip("0123456789")


def _without_common_end(names: Sequence[str]) -> list[str]:
    return ["".join(reversed(parts)).strip(_SEPARATORS) for parts in _without_common_start(names, backwards=True)]


def _without_common_start(names: Sequence[str], *, backwards: bool = False) -> list[list[str]]:
    words = [_WORD.findall(name)[:: -1 if backwards else 1] for name in names]
    while all(len(parts) > 1 for parts in words) and len({parts[0].strip(_SEPARATORS) for parts in words}) == 1:
        words = [parts[1:] for parts in words]
    return words


def _distinguishing(labels: Sequence[str]) -> list[str]:
    """Without the words that all labels start or end with, unless only a number would be left."""
    short = ["".join(parts) for parts in _without_common_start(_without_common_end(labels))]
    return list(labels) if all(map(str.isdigit, short)) else short
