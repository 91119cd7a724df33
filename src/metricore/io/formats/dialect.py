"""The separator and the header of delimited text, told from its first lines."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from io import StringIO
from itertools import islice, pairwise

import attrs

from metricore.errors import InputError
from metricore.io.cells import headings
from metricore.io.cells.arrow import MISSING
from metricore.io.cells.dates import looks_like_date
from metricore.io.cells.numbers import looks_numeric, looks_whole
from metricore.io.cells.shapes import looks_like_shape
from metricore.io.options import ReadOptions
from metricore.io.tables.table import SAMPLE_ROWS

MAX_LINE_BYTES = 1 << 28
SPACES = " "
HEAD_LINES = 2 * SAMPLE_ROWS

_UNIT = re.compile(r"-|[(\[].*[)\]]|deg(rees?)?([_ ]\w+)?|°\w?|utc|[kcm]?m|m?s|met(er|re)s|seconds", re.IGNORECASE)
# A record's first line, counted from 0, and its cells.
Record = tuple[int, list[str]]


@attrs.frozen
class Dialect:
    """`header` is None where the columns have no names. `skip` counts the lines above the first data row."""

    separator: str
    header: list[str] | None
    skip: int


GEOLIFE = Dialect(",", ["lat", "lon", "", "altitude", "days", "date", "time"], skip=6)


def records(text: str, separator: str, first_line: int = 0, strict: bool = True) -> Iterator[Record]:
    """The rows that hold anything."""
    # The module's limit is global and far below a long geometry; it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    if separator == SPACES:
        text = re.sub(r"(?m)^ +|(?<! ) ++(?=\r?$)", "", text.replace("\t", " "))
    reader = csv.reader(StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict)
    line = first_line
    try:
        for cells in reader:
            # Old editors end a file with Ctrl-Z, and text copied from a page brings its code fence.
            if "".join(cells).strip(" \t\x1a\xa0") and not cells[0].startswith("```"):
                yield line, cells
            line = first_line + reader.line_num
    except csv.Error:
        raise InputError(
            f'line {line + 1} has a quote that is not closed where its cell ends; close it, and write "" for '
            "a quote inside a cell"
        ) from None


def sniff(head: str, options: ReadOptions) -> Dialect:
    wanted = (*(options.id or ()), *(options.time or ()), *(options.coords or ()))
    known = headings.KNOWN.union(headings.plain(part) for name in wanted for part in [name, *name.split(",")])
    hint = re.match(r'"?sep=(.)"?[\r\n]', head)
    tables = {
        separator: list(islice(records(head, separator, strict=False), int(bool(hint)), SAMPLE_ROWS))
        for separator in (hint[1] if hint else "\t;|,")
    }
    separator = max(tables, key=lambda separator: _fit(tables[separator], known))
    rows = tables[separator]
    if not hint and 2 * sum(len(cells) > 1 for _, cells in rows) <= len(rows):
        spaced = list(islice(records(head, SPACES, strict=False), SAMPLE_ROWS))
        is_one_column = any(len(cells) == 1 and looks_like_shape(cells[0]) for _, cells in rows[:3])
        if not is_one_column and _fit(spaced, known) > _fit(rows, known) and _usual_width(spaced) > 1:
            separator, rows = SPACES, spaced
    if not rows:
        raise InputError("the file has no rows; export it again")
    return _find_header(separator, rows, known)


def _usual_width(rows: Sequence[Record]) -> int:
    widths = Counter(len(cells) for _, cells in rows if not cells[0].startswith("#"))
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _fit(rows: Sequence[Record], known: frozenset[str]) -> tuple[bool, int]:
    """How well a separator splits the rows: into known names, and into equally many cells."""
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    named = any(_known_names(cells, known) > 1 and widths[len(cells)] > 1 for _, cells in rows[:30])
    return named, max(widths.values(), default=0)


def _known_names(cells: Sequence[str], known: frozenset[str]) -> int:
    if any(map(_is_value, cells[:50])):
        return 0
    return sum(headings.plain(cell) in known or not known.isdisjoint(headings.words(cell)) for cell in cells[:50])


def _is_value(cell: str) -> bool:
    cell = cell.strip()
    return looks_numeric(cell) or looks_like_date(cell) or looks_like_shape(cell)


def _find_header(separator: str, rows: Sequence[Record], known: frozenset[str]) -> Dialect:
    width = _usual_width(rows)
    header, most = None, -1
    for index, (_, cells) in enumerate(rows):
        filled = [cell for cell in cells if cell.strip()]
        is_full = 2 * len(filled) > width or (len(cells) >= width and _known_names(cells, known) > 1)
        values = sum(map(_is_value, filled[:50]))
        if not values:
            if is_full and (score := _known_names(cells, known)) > most:
                header, most = index, score
        elif header is None and _counts_columns(cells, rows[index + 1 :]):
            return Dialect(separator, cells, rows[index + 1][0])
        elif cells[0].startswith("#") and len(cells) != width:
            continue
        elif most > 0 or _is_value(cells[0]) or values > 1 or (is_full and width != 2):
            break
    if header is None:
        return Dialect(separator, None, rows[index][0])
    line, cells = rows[header]
    below = rows[header + 1 : header + 3]
    if below and _holds_units(below[0][1]):
        line, below = below[0][0], below[1:]
    if separator == SPACES and cells[0] == "#":
        cells = cells[1:]
    return Dialect(separator, cells, below[0][0] if below else line + 1)


def _counts_columns(cells: Sequence[str], below: Sequence[Record]) -> bool:
    """Whether a row with numbers is a header all the same, as `id,2001,2002,2003` is."""
    if not below or len(cells) < 3:
        return False
    if len(headings.KNOWN.intersection(map(headings.plain, cells[:50]))) > 2:
        return True
    lead = next(index for index, cell in enumerate(cells) if _is_value(cell))
    steps, following = cells[lead:], below[0][1][lead:]
    if all(map(looks_like_date, steps)):
        return len(steps) > 1 and not any(map(looks_like_date, following))
    if len(steps) < 3 or not all(map(looks_numeric, steps)):
        return False
    if lead and (headings.plain(cells[0]) in headings.KNOWN or not cells[0].strip()):
        return cells[0] != below[0][1][0]
    if not all(re.fullmatch(r"[0-9]{1,9}", step) for step in steps):
        return False
    counts = all(int(b) - int(a) == 1 for a, b in pairwise(steps))
    return counts and (int(steps[0]) > 1500 or not all(map(looks_whole, following)))


def _holds_units(cells: Sequence[str]) -> bool:
    cells = [cell.strip() for cell in cells if cell.strip().lower() not in MISSING]
    return not any(map(_is_value, cells)) and any(_UNIT.fullmatch(cell) for cell in cells[1:] or cells)
