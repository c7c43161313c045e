"""Split lines into cells, forgiving the stray quotes that search engines leave in descriptions."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

_QUOTED = r' *"((?:[^"]++|"")*+)" *'
MOST_LINES_IN_A_CELL = 30


def split_cells(line: str, separator: str) -> list[str]:
    """Quotes count as quotes only around a whole cell."""
    if '"' not in line:
        return line.split(separator)
    around = _QUOTED.replace(" *", "") if separator == " " else _QUOTED
    cells = re.findall(f"(?:{around}|([^{separator}]*+)){separator}", line + separator)
    return [plain or quoted.replace('""', '"') for quoted, plain in cells]


def records(lines: Sequence[str], separator: str, width: int) -> Iterator[tuple[list[str], int]]:
    """Each row's cells, and the number of lines read so far: a quoted cell may hold a line break."""
    position = 0
    while position < len(lines):
        cells, taken = split_cells(lines[position], separator), 1
        if lines[position].count('"') % 2:
            cells, taken = _continued(lines[position : position + MOST_LINES_IN_A_CELL], cells, separator, width)
        position += taken
        yield cells, position


def _continued(lines: Sequence[str], cells: list[str], separator: str, width: int) -> tuple[list[str], int]:
    if len(cells) == width and all(len(split_cells(line, separator)) == width for line in lines[1:2]):
        return cells, 1
    for taken in range(2, len(lines) + 1):
        if lines[taken - 1].count('"') % 2:
            joined = split_cells("\n".join(lines[:taken]), separator)
            if len(joined) == width:
                return joined, taken
    return cells, 1


def find_separator(lines: Sequence[str]) -> tuple[str, int]:
    """The separator that gives most lines the same number of cells, and that number."""
    filled = _with_quoted_breaks_joined([line for line in lines if line.strip()][:60])
    if 2 * sum("\t" in re.sub('"[^"]*"', "", line) for line in filled) >= len(filled):
        return "\t", _usual_width(filled, "\t")[1]
    widths = {separator: _usual_width(filled, separator) for separator in "\t;,"}
    best = max(widths, key=lambda separator: widths[separator][0])
    if widths[best][0] > 1 or len(filled) == widths[best][0]:
        return best, widths[best][1]
    agreeing, width = _usual_width(filled, " ")
    if agreeing >= max(len(filled) - 1, 2) and " " in filled[0]:
        return " ", width
    return best, widths[best][1]


def _with_quoted_breaks_joined(lines: Sequence[str]) -> list[str]:
    joined: list[str] = []
    for line in lines:
        if joined and joined[-1].count('"') % 2 and re.match(r'(?:[^"\t]|"")*+("([\t,;]|$)|$)', line):
            joined[-1] += line
        else:
            joined.append(line)
    return joined


def _usual_width(lines: Sequence[str], separator: str) -> tuple[int, int]:
    widths = Counter(len(split_cells(line, separator)) for line in lines)
    return max(((count, width) for width, count in widths.items() if width > 1), default=(0, 1))
