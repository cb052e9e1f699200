"""Splitting a line into cells, and reading a cell as a number or a time of day."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

from flexor.errors import RecordingError

SPACES = " "  # as a separator: any run of white space
COMMENT_MARKS = ("#", "%", "//")

_MISSING = re.compile(r"[-+]?(nan|inf|infinity)|n/?a|null|none|ovf|-+|\?|#[a-z/0]+[!?]?", re.I)
_PLAIN = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([., '\u2019])[0-9]{3}(\1[0-9]{3})*(?!\1)([.,][0-9]*)?")
_TWO_WAYS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_CLOCK = re.compile(
    r"(?:[-\w./, ]{1,24}?[ T_])??(?:([0-9]{1,3}):)?([0-9]{1,2}):([0-9]{2})(?:[.,:]([0-9]+))?"
    r" ?([AP]M)? ?(?:Z|UTC|[-+][0-9]{2}:?[0-9]{2})?",
    re.I,
)
_LOOK_ALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " "})


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        cells = line.split(None if separator == SPACES else separator)
    else:
        text = line.replace("\t", " ").strip() if separator == SPACES else line
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def join_words(row: Sequence[str]) -> list[str]:
    """Where spaces separate cells, neighbouring words are one label, such as Open Hand."""
    joined: list[str] = []
    for is_word, group in groupby(row, lambda c: not (is_number(c) or is_missing(c))):
        run = list(group)
        joined += [" ".join(run)] if is_word else run
    return joined


def trimmed(cells: Sequence[str]) -> Sequence[str]:
    """Without the empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def is_comment(line: str) -> bool:
    start = line.lstrip(' \t"')
    return start.startswith(COMMENT_MARKS) and not re.match(r"#(N/A|[A-Z/0]+[!?])", start)


def is_missing(cell: str) -> bool:
    """Whether a cell says that it has no value, as NaN and #N/A do."""
    return bool(_MISSING.fullmatch(cell))


def _bare(cell: str) -> str:
    # Spreadsheets put an apostrophe before a number that they hold as text.
    return (cell if cell.isascii() else cell.translate(_LOOK_ALIKES)).lstrip("'")


def is_number(cell: str) -> bool:
    cell = _bare(cell)
    return len(cell) < 400 and bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return ":" in cell and bool(_CLOCK.fullmatch(cell))


def clock_seconds(cell: str) -> float:
    """Seconds since midnight. The date is not read, so its order of day and month is no matter."""
    whole, _, fraction = cell.rpartition(".")
    if fraction.isascii() and fraction.isdigit():
        return _clock_seconds(whole) + float("." + fraction)
    return _clock_seconds(cell)


@lru_cache(maxsize=16)
def _clock_seconds(cell: str) -> float:
    found = _CLOCK.fullmatch(cell)
    if not found:
        return math.nan
    hours = int(found[1] or 0)
    if found[5]:
        hours = hours % 12 + 12 * (found[5].upper() == "PM")
    return hours * 3600 + int(found[2]) * 60 + int(found[3]) + float(f"0.{found[4] or 0}")


@dataclass(frozen=True)
class NumberStyle:
    """What the mark in a number such as 1,234 or 1.234 means in this file."""

    decimal_marks: str = "."
    thousands_mark: str = ""

    def read(self, cell: str) -> float:
        """The cell's value, or NaN."""
        cell = _bare(cell)
        if two_ways := _TWO_WAYS.fullmatch(cell):
            if two_ways[1] == self.thousands_mark:
                return float(cell.replace(two_ways[1], ""))
            if two_ways[1] not in self.decimal_marks:
                return math.nan
        elif grouped := _GROUPED.fullmatch(cell):
            cell = cell.replace(grouped[1], "")
        return float(cell.replace(",", ".")) if is_number(cell) else math.nan


def is_two_ways(cell: str) -> bool:
    return bool(_TWO_WAYS.fullmatch(_bare(cell)))


def find_number_style(
    cells: Iterable[tuple[int, int, str]], separator: str, stated: str | None
) -> NumberStyle:
    """The style of these numeric cells, each given with its line and its column."""
    if stated:
        return NumberStyle(stated, ",.".replace(stated, ""))
    decimal: set[str] = set()
    thousands: set[str] = set()
    with_hundreds: set[int] = set()  # columns
    with_doubts: set[int] = set()
    doubtful: dict[str, list[tuple[int, str]]] = {",": [], ".": []}
    for line, column, text in cells:
        cell = _bare(text)
        if two_ways := _TWO_WAYS.fullmatch(cell):
            doubtful[two_ways[1]].append((line, cell))
            with_doubts.add(column)
        elif grouped := _GROUPED.fullmatch(cell):
            thousands.add(grouped[1])
            decimal.update((grouped[3] or "")[:1])
        else:
            decimal.update(mark for mark in ",." if mark in cell)
            if cell.lstrip("-").isdigit() and 100 <= abs(float(cell)) < 1000:
                with_hundreds.add(column)
    for mark, other in (",.", ".,"):
        if not doubtful[mark] or mark in decimal | thousands:
            continue
        # 1.024 may well be a count under 987, or beside it in a European spreadsheet.
        is_count = with_hundreds if separator == ";" else mark == "," or with_hundreds & with_doubts
        if other in decimal and len(doubtful[mark]) >= 20:
            thousands.add(mark)
        elif other in thousands or (other not in decimal and not is_count):
            decimal.add(mark)
        else:
            line, cell = doubtful[mark][0]
            raise RecordingError(
                f"Line {line} has {cell}, which could be {cell.replace(mark, '')} or a number "
                "with three decimals. Say which mark is the decimal one, with --decimal point or "
                "--decimal comma."
            )
    grouping = min(thousands & set(",.") - decimal, default="")
    return NumberStyle("".join(sorted(decimal)) or ".,".replace(grouping, "")[0], grouping)
