"""Reading a text table, however it was saved.

A table may have a byte-order mark, be in UTF-16 or a legacy code page, and use any line ends.
Columns may be split by commas, semicolons, tabs or spaces, and numbers may have decimal commas.
Title and comment lines, blank rows and trailing separators are passed over. A cut-off last line
is dropped with a warning.

- Time, counter and label columns are never channels. They are told by name, or failing that
  by content, and a warning names any column left out on a guess.
- Nothing is filled in. An empty cell or NaN is an error that names its line.
- A row should be one sample. A warning tells of rows that each stand several times, and of
  rows that seem to pack several samples, which `--channel-count` unpacks. Extra cells that
  recur at the end of some rows are left out.
- The unit does not matter. Volts, microvolts and raw counts with an offset train alike. A
  model refuses a recording at another rate, and warns of one at another scale or with its
  columns in another order.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from pathlib import Path

from flexor.errors import RecordingError
from flexor.recordings import limits
from flexor.recordings.decoding import count_line_ends, encoding_is_guessed
from flexor.recordings.draft import Draft, some
from flexor.recordings.layout import Layout
from flexor.recordings.names import Role
from flexor.recordings.tables import cells, exports, vendors
from flexor.recordings.tables.assemble import draft_from
from flexor.recordings.tables.columns import apply_flags
from flexor.recordings.tables.dialect import CellKind, Dialect, find_dialect
from flexor.recordings.tables.grid import Grid
from flexor.recordings.tables.lines import read_lines
from flexor.recordings.tables.rows import RowReader

_COMPARED_LINES = 1000


def read_table(path: Path, layout: Layout, separator: str = "") -> Draft:
    blocks = exports.vicon_devices(read_lines(path, layout.encoding))
    head = next(blocks).split("\n")
    if names := vendors.plotter_names(head):
        head = vendors.without_plotter_names("\n".join(head), names).split("\n")
        blocks = (vendors.without_plotter_names(block, names) for block in blocks)
    dialect = find_dialect(head, names, separator)
    rate = vendors.recognise(dialect, head, layout)
    _drop_unusable_columns(dialect)
    apply_flags(dialect.columns, layout)
    vendors.keep_own_time_column(dialect)
    if dialect.longer and not layout.channels:
        dialect.warnings.append(
            f"Some rows have extra cells after column {len(dialect.kinds)}, which are left out. "
            "Confirm that by naming the channels with --channels."
        )

    style = _number_style(dialect, layout)
    rows = RowReader(dialect, style, _count_lines(path, layout, dialect))
    grid = _read_rows(rows, dialect, chain(["\n".join(head[dialect.start :])], blocks))
    grid.rate_hz = rate
    draft = draft_from(grid, layout)
    texts = [text for column in grid.having(Role.LABEL) for text in column.texts or ()]
    if encoding_is_guessed(path, layout.encoding, "".join(texts)):
        draft.warnings.append(
            "It is not UTF-8, so it is read as Western European text: "
            f"{some([text for text in texts if not text.isascii()], 3)}. If that is misspelt, "
            "give its code page with --encoding, such as cp1251."
        )
    return draft


def _drop_unusable_columns(dialect: Dialect) -> None:
    for column, kind in zip(dialect.columns, dialect.kinds, strict=True):
        is_unnamed_gap = kind is CellKind.EMPTY and not column.name
        needs_numbers = column.role in (Role.TIME, Role.COUNTER, Role.EFFORT, Role.RATE)
        if is_unnamed_gap or (needs_numbers and kind in (CellKind.TEXT, CellKind.EMPTY)):
            column.role = Role.OTHER


def _number_style(dialect: Dialect, layout: Layout) -> cells.NumberStyle:
    numeric = [
        at
        for at, column in enumerate(dialect.columns)
        if dialect.kinds[at] is CellKind.NUMBER
        and column.role not in (Role.OTHER, Role.LABEL, Role.MARKER)
    ]
    found = [
        (line, at, row[at])
        for line, row in dialect.sample
        for at in numeric
        if line > dialect.start and cells.is_number(row[at])
    ]
    if dialect.separator == "," and not layout.decimal:
        _check_numbers_are_whole(dialect)
    return cells.find_number_style(found, dialect.separator, layout.decimal)


def _check_numbers_are_whole(dialect: Dialect) -> None:
    """Unquoted decimal commas split each number into a whole part and digits such as 05."""
    columns = list(zip(*(row for _, row in dialect.sample), strict=True))
    is_padded = [any(re.fullmatch("0[0-9]+", cell) for cell in column) for column in columns]
    split_up = [
        (whole, fraction)
        for at, (whole, fraction) in enumerate(pairwise(columns))
        if all(map(str.isdigit, fraction[1:])) and is_padded[at + 1] and not is_padded[at]
    ]
    if split_up[1:] or any("-0" in whole for whole, _ in split_up):
        raise RecordingError(
            "It seems to have decimal commas as well as commas between cells. Save it with "
            "semicolons between cells, or if these are whole numbers, give --decimal point."
        )


def _count_lines(path: Path, layout: Layout, dialect: Dialect) -> int:
    """A first pass, so that a table past the limit is refused before anything is allocated."""
    width = max(1, sum(column.role is not Role.OTHER for column in dialect.columns))
    count = 1
    for more in count_line_ends(path, layout.encoding):
        count += more
        limits.check_limit(count * width, limits.MAX_VALUES, "cells or more")
    return count


def _read_rows(rows: RowReader, dialect: Dialect, blocks: Iterator[str]) -> Grid:
    """The last line waits for the end of the file, to see whether it is cut off."""
    number, before, block = dialect.start + 1, "", next(blocks)
    for following in blocks:
        number += rows.add(block, number)
        before, block = block, following
    whole, has_more, last = block.rpartition("\n")
    number += rows.add(whole, number) if has_more else 0
    if _is_cut_off(last, f"{before}\n{whole}".split("\n")[-_COMPARED_LINES:], dialect):
        rows.add_fault(number, "is cut off")
    else:
        rows.add(last, number)
    grid = rows.finish()
    if not len(grid.matrix):
        raise RecordingError("It has a header but no samples. Record or export it again.")
    return grid


def _is_cut_off(line: str, before: Sequence[str], dialect: Dialect) -> bool:
    """Whether a last line that has no line end stops short of those before it."""
    last = cells.split(line, dialect.separator)
    if not any(last) or cells.is_comment(line):
        return False
    rows = [row for text in before if any(row := cells.split(text, dialect.separator))]
    rows = [row for row in rows if len(row) >= len(last) or len(row) >= len(dialect.kinds)]
    if not rows:
        return False
    if len(last) < min(map(len, rows)) or line.count('"') % 2:
        return True
    at = len(last) - 1
    above = [row[at] for row in rows if len(row) > at]
    if above and at < len(dialect.kinds) and dialect.kinds[at] is CellKind.TEXT:
        return above[-1] != last[at] and above[-1].startswith(last[at])
    if len(above) < 10 or last[at] in above:
        return False
    decimals = [len(cell.replace(",", ".").partition(".")[2]) for cell in (*above, last[at])]
    lengths = [len(cell.lstrip("-")) for cell in (*above, last[at])]
    is_regular = len(above) >= 200 or len(set(lengths[:-1])) == 1 or len(set(decimals[:-1])) == 1
    return is_regular and (decimals[-1] < min(decimals[:-1]) or lengths[-1] < min(lengths[:-1]))
