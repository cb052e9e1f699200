"""Reading a table's rows, a block at a time: by a library where all is well, else cell by cell."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexor.model import spool
from flexor.recordings import limits
from flexor.recordings.draft import run_starts
from flexor.recordings.names import Role
from flexor.recordings.tables import bulk, cells
from flexor.recordings.tables.cells import SPACES, NumberStyle, split, trimmed
from flexor.recordings.tables.columns import SIGNALS, Column
from flexor.recordings.tables.dialect import CellKind, Dialect
from flexor.recordings.tables.grid import WHOLE_ROW, Grid

_POINT_IN_DOUBT = re.compile(r"(?<![0-9.:])[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9])")
_NO_LABEL = {"nan", "na", "n/a", "#n/a", "null", "<na>"}
_PACKED = (*SIGNALS, Role.COUNTER)  # whatever may turn out to be a channel
_DAY_S = 86_400


class RowReader:
    """Fills a Grid. A column whose role is OTHER is not kept."""

    def __init__(self, dialect: Dialect, style: NumberStyle, most_rows: int) -> None:
        self._dialect, self._style = dialect, style
        self._kinds = {
            column: _kind_to_read(column, kind)
            for column, kind in zip(dialect.columns, dialect.kinds, strict=True)
            if column.role is not Role.OTHER
        }
        packed = [
            c for c, kind in self._kinds.items() if c.role in _PACKED and kind is CellKind.NUMBER
        ]
        self._matrix = spool.allocate(most_rows, len(packed))
        for column in self._kinds:
            is_packed = column in packed
            column.values = (
                self._matrix[:, packed.index(column)] if is_packed else np.empty(most_rows)
            )
        self._lines = np.empty(most_rows, np.uint32)
        self._codes = {c: {"": 0} for c, kind in self._kinds.items() if kind is CellKind.TEXT}
        self._grid = Grid(dialect.columns, self._matrix, packed, warnings=dialect.warnings)
        self._count = 0
        self._faulty: set[int] = set()
        is_long = most_rows * len(self._kinds) >= bulk.FEWEST_CELLS
        self._in_bulk = is_long and bulk.can_parse(dialect, self._kinds, style)
        if self._in_bulk:
            # glibc hands freed memory back until it has seen a block this large freed. Taking
            # it anew for every block of lines would cost a fifth of the time.
            np.empty(24 * 2**20, np.uint8)
        # A short row is whole only if what it lacks is text, or a signal that has ended.
        self._fewest_cells = 1 + max(
            (at for at in dialect.numeric_at() if not dialect.columns[at].rate_hz), default=0
        )

    def add(self, block: str, first_line: int) -> int:
        """Returns the number of lines in the block."""
        if self._dialect.longer:
            block = "\n".join(map(self._without_extra_cells, block.split("\n")))
        count = self._add_in_bulk(block, first_line) if self._in_bulk and block else 0
        if not count:
            lines = block.split("\n")
            self._add_lines(lines, first_line)
            count = len(lines)
        spool.release(self._matrix)
        return count

    def _without_extra_cells(self, line: str) -> str:
        separator = self._dialect.separator
        if line.count(separator) + 1 not in self._dialect.longer or '"' in line:
            return line
        return separator.join(line.split(separator)[: len(self._dialect.kinds)])

    def _add_in_bulk(self, block: str, first_line: int) -> int:
        parsed = bulk.parse(block, self._dialect, self._kinds, self._style)
        if not parsed:
            return 0
        count = len(next(iter(parsed.values()))[0])
        rows = slice(self._count, self._count + count)
        if self._grid.packed:  # whole rows at once, as the matrix may be on disk
            packed = np.array([parsed.pop(column)[0] for column in self._grid.packed])
            spool.fill(self._matrix, self._count, packed.T)
        for column, (values, texts) in parsed.items():
            codes = np.array([self._code(column, text.strip()) for text in texts])
            column.values[rows] = codes[values] if texts else values
        self._lines[rows] = np.arange(first_line, first_line + count)
        self._count += count
        return count

    def _add_lines(self, lines: Sequence[str], first_line: int) -> None:
        numbers: Any = np.arange(first_line, first_line + len(lines))
        if "" not in lines and self._add_at_once(lines, numbers):
            return
        filler = ' \t\xa0"' + self._dialect.separator if len(self._dialect.kinds) > 1 else " \t"
        kept = [
            n
            for n, line in enumerate(lines)
            if (start := line.lstrip(filler)) and not (start[0] in "#%/" and self._skips(line))
        ]
        lines, numbers = [lines[n] for n in kept], numbers[kept]
        if not self._add_at_once(lines, numbers):
            for line, number in zip(lines, numbers, strict=True):
                self._add_line(line, number)

    def add_fault(self, line_number: int, fault: str) -> None:
        self._note(WHOLE_ROW, fault)
        for column, kind in self._kinds.items():
            column.values[self._count] = 0 if kind is CellKind.TEXT else math.nan
        self._lines[self._count] = line_number
        self._count += 1

    def finish(self) -> Grid:
        grid = self._grid
        grid.matrix, grid.lines = self._matrix[: self._count], self._lines[: self._count]
        grid.breaks = [row for row in grid.breaks if row < self._count]
        for column, kind in self._kinds.items():
            column.values = column.values[: self._count]
            if kind is CellKind.TEXT:
                column.texts = ["" if t.lower() in _NO_LABEL else t for t in self._codes[column]]
            elif kind is CellKind.CLOCK:
                column.values[1:] += _DAY_S * np.cumsum(np.diff(column.values) < 60 - _DAY_S)
        return grid

    def _skips(self, line: str) -> bool:
        """A label in the first column may begin like a comment."""
        return cells.is_comment(line) and not (
            self._dialect.kinds[0] is CellKind.TEXT
            and len(split(line, self._dialect.separator)) == len(self._dialect.kinds)
        )

    def _add_at_once(self, lines: Sequence[str], numbers: NDArray[np.intp]) -> bool:
        table = self._parse(lines)
        if table is None:
            return False
        rows = slice(self._count, self._count + len(table))
        for column, kind in self._kinds.items():
            found = table[str(column.number)]
            if kind is CellKind.TEXT:
                starts = run_starts(found)
                texts = [text.strip() for text in found[starts]]
                # Decimal commas were turned into points, and in a label that may be wrong.
                if any('"' in t or ("." in t and "," in self._style.decimal_marks) for t in texts):
                    return False
                codes = [self._code(column, text) for text in texts]
                found = np.repeat(codes, np.diff(starts, append=len(found)))
            elif kind is CellKind.CLOCK:
                found = np.array([cells.clock_seconds(text.strip()) for text in found])
            column.values[rows] = found
        self._lines[rows] = numbers
        self._count = rows.stop
        return True

    def _parse(self, lines: Sequence[str]) -> NDArray[Any] | None:
        """The lines as records, unless something in them needs a closer look."""
        separator, marks = self._dialect.separator, self._style.decimal_marks
        text = "\n".join(lines)
        if not text.strip() or any(
            mark[0] in text and re.search(f"(?m)^{mark}", text) for mark in cells.COMMENT_MARKS
        ):
            return None
        if "." not in marks and "." in text and _POINT_IN_DOUBT.search(text):
            return None
        if "," in marks and separator != ",":
            lines = text.replace(",", ".").split("\n")
        elif "," in marks:
            lines = re.sub(r'("-?[0-9]+),(?=[0-9eE+-]+")', r"\1.", text).split("\n")
        columns = self._dialect.columns[: len(split(lines[0], separator))]
        if any(column.number > len(columns) for column in self._kinds):
            return None
        types = {CellKind.NUMBER: "f8", CellKind.TEXT: "O", CellKind.CLOCK: "O", None: "U1"}
        try:
            table = np.loadtxt(
                lines,
                dtype=[(str(column.number), types[self._kinds.get(column)]) for column in columns],
                delimiter=None if separator == SPACES else separator,
                comments=None,
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return None
        has_strays = any(
            kind is CellKind.EMPTY and not column.name and np.any(table[str(column.number)] > " ")
            for column, kind in zip(columns, self._dialect.kinds, strict=False)
            if column not in self._kinds
        )
        is_whole = len(table) == len(lines) and len(columns) >= self._fewest_cells
        return table if is_whole and not has_strays else None

    def _add_line(self, line: str, number: int) -> None:
        dialect = self._dialect
        row = split(line, dialect.separator)
        if dialect.header and [*filter(None, row)] == [*filter(None, dialect.header)]:
            self._grid.breaks.append(self._count)  # where two files were joined
            return
        row = self._rejoin_label(row)
        if not any(map(cells.is_number, row)) and not any(map(cells.is_missing, row)) and any(row):
            self.add_fault(number, "has no numbers")
            return
        stray = [
            cell
            for at, cell in enumerate(row)
            if at >= len(dialect.kinds)
            or (dialect.kinds[at] is CellKind.EMPTY and not dialect.columns[at].name)
        ]
        if any(stray) or len(row) < self._fewest_cells:
            expected = len(trimmed(dialect.header or dialect.sample[-1][1]))
            self.add_fault(number, f"has {len(trimmed(row))} cells where {expected} are expected")
            return
        row += [""] * (len(dialect.kinds) - len(row))
        for column, kind in self._kinds.items():
            column.values[self._count] = self._read_cell(row[column.number - 1], column, kind)
        self._lines[self._count] = number
        self._count += 1

    def _rejoin_label(self, row: list[str]) -> list[str]:
        """Spaces between cells also split a label such as Open Hand."""
        kinds = self._dialect.kinds
        extra = len(row) - len(kinds)
        if self._dialect.separator == SPACES and extra > 0 and kinds.count(CellKind.TEXT) == 1:
            at = kinds.index(CellKind.TEXT)
            if not cells.is_number(row[at]):
                return [*row[:at], " ".join(row[at : at + extra + 1]), *row[at + extra + 1 :]]
        return cells.join_words(row) if self._dialect.separator == SPACES and extra > 0 else row

    def _read_cell(self, cell: str, column: Column, kind: CellKind) -> float:
        if kind is CellKind.TEXT:
            return self._code(column, cell)
        value = cells.clock_seconds(cell) if kind is CellKind.CLOCK else self._style.read(cell)
        if math.isnan(value):
            fault = f"has {cell[:30]!r}" if cell else "has an empty cell"
            if cells.is_two_ways(cell):
                fault += ", whose decimal mark needs --decimal,"
            self._note(column.number, fault)
        return value

    def _code(self, column: Column, text: str) -> int:
        codes = self._codes[column]
        if text not in codes and len(codes) > 10 * limits.MAX_CLASSES:
            return len(codes) - 1  # already far too many to be labels
        return codes.setdefault(text, len(codes))

    def _note(self, column_number: int, fault: str) -> None:
        """Messages describe only the first fault, so one per column is enough."""
        if column_number not in self._faulty:
            self._faulty.add(column_number)
            self._grid.faults[self._count, column_number] = fault


def _kind_to_read(column: Column, seen: CellKind) -> CellKind:
    is_text = column.role is Role.UNKNOWN and seen is CellKind.TEXT
    if is_text or column.role in (Role.LABEL, Role.MARKER):
        return CellKind.TEXT
    return (
        CellKind.CLOCK if seen is CellKind.CLOCK and column.role is Role.TIME else CellKind.NUMBER
    )
