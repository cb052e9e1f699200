"""Telling a table's channels from its other columns: by flag, then by name, then by content."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from flexor.errors import RecordingError
from flexor.recordings.draft import UnclearColumnsError, class_code, run_starts, some
from flexor.recordings.layout import NO_COLUMN, Layout, pick
from flexor.recordings.names import Role, role_of, split_unit, time_unit

SIGNALS = (Role.EMG, Role.CHANNEL, Role.UNKNOWN)

_FEWEST_ROWS = 12  # below this, a channel can look like anything
_MOST_CODES = 200
_GLANCE_ROWS = 1 << 16  # a long column that swings all through these is a signal


@dataclass(eq=False)
class Column:
    """`values` are numbers, or for a column of text, indices into `texts`."""

    number: int
    name: str = ""
    role: Role = Role.UNKNOWN
    unit: str = ""
    rate_hz: float | None = None
    chosen: bool = False  # by a flag or by the format, so that nothing overrules it
    values: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    texts: list[str] | None = None
    named_as: Role | None = None  # the role that a flag overruled

    @property
    def title(self) -> str:
        return f"{self.number} ({self.name[:40]})" if self.name else str(self.number)


def named_column(number: int, heading: str, unit: str = "") -> Column:
    heading = " ".join(heading[:200].split())
    name, own_unit = split_unit(heading)
    role = role_of(f"{heading} ({unit})" if unit and not own_unit else heading)
    unit = own_unit or unit.casefold()
    if role is Role.TIME:
        return Column(number, heading, role, unit or time_unit(heading))
    return Column(number, name, role, unit)


def apply_flags(columns: Sequence[Column], layout: Layout) -> None:
    names = [column.name for column in columns]
    taken: set[int] = set()
    for flag, wanted, role in (
        ("--time-column", layout.time_column, Role.TIME),
        ("--label-column", layout.label_column, Role.LABEL),
        ("--marker-column", layout.marker_column, Role.MARKER),
        ("--repetition-column", layout.repetition_column, Role.REPETITION),
        ("--channels", layout.channels, Role.EMG),
    ):
        if not wanted:
            continue
        for column in columns:
            if column.role is role and column.number - 1 not in taken:
                column.role = Role.OTHER
        items = [wanted] if isinstance(wanted, str) else wanted
        if role is not Role.EMG and items[0].lower() == NO_COLUMN:
            continue
        for at in pick(items, names, flag):
            if at in taken:
                raise RecordingError(f"Two flags name column {columns[at].title}. Change {flag}.")
            taken.add(at)
            columns[at].named_as = columns[at].named_as or columns[at].role
            columns[at].role, columns[at].chosen = role, True


def settle_roles(columns: Sequence[Column], layout: Layout, warnings: list[str]) -> list[Column]:
    """Give every column its last role, now that its values are read, and return the channels."""
    for column in columns:
        if column.role is Role.LABEL and layout.marker_column and not column.chosen:
            column.role = Role.OTHER
        if column.role is Role.COUNTER and column.name and _swings(_finite(column)):
            column.role = Role.UNKNOWN  # such as "index", the finger
    unknown = [column for column in columns if column.role is Role.UNKNOWN]
    steady = _sort_by_content(unknown, layout, warnings)
    _find_labels(columns, steady, layout, warnings)
    if layout.channels:
        names = [column.name for column in columns]
        picked = [columns[at] for at in pick(layout.channels, names, "--channels")]
        for column in picked:
            _check_is_signal(column, warnings)
        return picked

    signals = [column for column in columns if column.role in SIGNALS]
    roles = {column.role for column in signals}
    strangers = [
        column
        for column in signals
        if column.role is Role.UNKNOWN
        and column.name
        and (Role.EMG in roles or (Role.CHANNEL in roles and _is_constant(column)))
    ]
    _leave_out(strangers, "not named like the other channels", warnings)
    channels = [column for column in signals if column.role in SIGNALS]
    if not channels:
        raise UnclearColumnsError(
            f"None of its columns looks like EMG: {some([column.title for column in columns])}. "
            "Name the channels with --channels."
        )
    return channels


def _check_is_signal(column: Column, warnings: list[str]) -> None:
    """People count their sensors, where --channels counts all of the file's columns."""
    if _is_long_signal(column) or not (values := _finite(column)).size:
        return
    steps, counting = np.diff(values), "--channels counts all the columns, from the file's first."
    rising = _counts_up(values, steps, int((steps != 0).sum()), int((steps > 0).sum()))
    if rising and column.named_as is Role.TIME:
        raise RecordingError(f"Column {column.title} holds times. Leave it out: {counting}")
    if (rising and len(values) >= _FEWEST_ROWS) or column.named_as in (Role.LABEL, Role.REPETITION):
        warnings.append(f"Column {column.title} does not look like a signal, and {counting}")


def _finite(column: Column) -> NDArray[np.float64]:
    return column.values[np.isfinite(column.values)]


def _is_constant(column: Column) -> bool:
    values = np.empty(0) if _is_long_signal(column) else _finite(column)
    return bool(values.size and (values == values[0]).all())


def _is_long_signal(column: Column) -> bool:
    """Spares a pass over every channel of a long recording."""
    head = column.values[:_GLANCE_ROWS]
    return len(column.values) > len(head) and column.texts is None and _swings(head)


def _is_pulses(values: NDArray[np.float64]) -> bool:
    """Zeros, but for a lone whole number now and then."""
    marks = np.flatnonzero(values)
    is_sparse = 1 < len(marks) <= len(values) / 20 and np.diff(marks).min() >= 10
    return bool(is_sparse and values.min() == 0 and _is_whole(values[marks]))


def _swings(values: NDArray[np.float64]) -> bool:
    """Falling as often as rising, and not just the numbers of shuffled rows."""
    if np.count_nonzero(np.diff(values) < 0) <= max(2, len(values) / 4):
        return False
    return not _is_whole(values) or len(np.unique(values)) < len(values)


def _is_whole(values: NDArray[np.float64]) -> bool:
    return bool((values == np.round(values)).all())


def _sort_by_content(
    unknown: Sequence[Column], layout: Layout, warnings: list[str]
) -> list[Column]:
    """Mark times, counters and slow sensors. Returns the columns that could be labels."""
    steady, slow, wordy = [], [], []
    for column in (column for column in unknown if not _is_long_signal(column)):
        values = _finite(column)
        if not values.size:
            column.role = column.role if column.name else Role.OTHER
            continue
        steps = np.diff(values)
        changes, rises = int(np.count_nonzero(steps)), int(np.count_nonzero(steps > 0))
        if column.texts is not None:
            column.role = Role.OTHER
            if changes > len(values) / 4 or len(column.texts) > _MOST_CODES:
                wordy.append(column)
            elif changes or not column.name:
                steady.append(column)
        elif _is_pulses(values):
            column.role = Role.MARKER
        elif _counts_up(values, steps, changes, rises):
            counts = _is_whole(values) and np.median(steps) == 1 and values[0] < 1e11
            column.role = Role.COUNTER if counts or layout.time_column else Role.TIME
        elif len(values) >= _FEWEST_ROWS and 0 < changes <= len(values) / 4:
            run = np.median(np.diff(run_starts(values), append=len(values)))
            is_coded = _is_whole(values) and len(np.unique(values)) <= _MOST_CODES
            if is_coded and run >= min(20, len(values) / 20):
                column.role = Role.OTHER
                steady.append(column)
            elif run >= 2:
                slow.append(column)
    if not layout.channels:
        _leave_out(wordy, "holding more text than numbers", warnings)
    # Where every signal is slow, they are envelopes.
    if len(slow) < sum(column.role in SIGNALS for column in unknown) and not layout.channels:
        _leave_out(slow, "changing too seldom to be EMG", warnings)
    return steady


def _counts_up(
    values: NDArray[np.float64], steps: NDArray[np.float64], changes: int, rises: int
) -> bool:
    """Rising all along, but for a few restarts. A drifting channel also falls now and then."""
    if len(values) < _FEWEST_ROWS:
        return len(values) >= 4 and steps[0] > 0 and bool(np.allclose(steps, steps[0], atol=0))
    if rises < len(steps) / 20 or rises < 0.9 * changes or rises < _FEWEST_ROWS - 2:
        return False
    # A slow wave rises in small steps too, but then it falls in small steps.
    falls = -steps[steps < 0]
    return not falls.size or bool(np.median(falls) > 3 * np.median(steps[steps > 0]))


def _find_labels(
    columns: Sequence[Column], steady: list[Column], layout: Layout, warnings: list[str]
) -> None:
    named = [column for column in columns if column.role is Role.LABEL]
    if named:
        _keep_best_label(named, warnings)
    elif not layout.label_column and not layout.marker_column:
        worded = [column for column in steady if column.texts and not _is_constant(column)]
        found = worded or [column for column in steady if not column.texts] or steady
        found = found or _constant_code(columns, layout, warnings)
        if len(found) > 1:
            raise UnclearColumnsError(
                f"Columns {some([column.title for column in found])} could each hold the labels. "
                f"Say which with --label-column (or {NO_COLUMN}), and name any column of "
                "repetitions with --repetition-column."
            )
        for column in found:
            column.role = Role.LABEL
            if column.texts is None:
                warnings.append(
                    f"Column {column.title} is read as labels, as it holds steady whole numbers. "
                    f"Confirm that with --label-column {column.number}, or if it is an "
                    "electrode, list it in --channels."
                )
            elif column.name:
                warnings.append(
                    f"Column {column.title} is read as labels. Confirm that with --label-column "
                    f"{column.number}, or if it holds remarks, give --label-column {NO_COLUMN}."
                )
    spare = [c for c in steady if c.role is Role.OTHER and c.texts is None]
    if spare and not layout.channels and not layout.label_column:
        _leave_out(spare, "holding steady whole numbers (see --repetition-column)", warnings)


def _constant_code(columns: Sequence[Column], layout: Layout, warnings: list[str]) -> list[Column]:
    """A file of one class may have a last column that never changes. So may a dead electrode."""
    signals = [column for column in columns if column.role in SIGNALS]
    found: list[Column] = []
    for column in reversed(signals[1:]):
        if column.role is not Role.UNKNOWN or not _is_constant(column):
            break
        values = _finite(column)
        if len(values) < _FEWEST_ROWS or values[0] not in range(100):
            break
        found.insert(0, column)
    if layout.channels and found[1:]:
        return []
    if any(_finite(column)[0] for column in found):
        return found
    # Zeros beside whole counts are an armband's rest label. Beside volts, a dead lead is likelier.
    counts = np.nan_to_num(signals[0].values[:_GLANCE_ROWS]) if found else np.empty(0)
    if len(found) == 1 and not found[0].name and _is_whole(counts):
        return found
    if found and not found[-1].name:
        warnings.append(
            f"Column {found[-1].title} is all zeros, and is "
            f"{'left out' if layout.channels else 'read as a channel'}. If it holds "
            f"labels, give --label-column {found[-1].number}."
        )
    return []


def _keep_best_label(named: Sequence[Column], warnings: list[str]) -> None:
    def has_words(column: Column) -> bool:
        return any(
            not class_code(text).lstrip("-").isdigit() for text in column.texts or () if text
        )

    first = min(named, key=lambda column: column.name.lower() not in ("label", "restimulus"))
    starts = run_starts(first.values)
    alike = [column for column in named if np.array_equal(run_starts(column.values), starts)]
    best = next((column for column in [first, *alike] if has_words(column)), first)
    for column in named:
        column.role = Role.LABEL if column is best else Role.OTHER
    if len(alike) < len(named):
        warnings.append(
            f"Of columns {some([column.title for column in named])}, the labels are read from "
            f"{best.title}. Choose another with --label-column."
        )


def _leave_out(columns: Sequence[Column], reason: str, warnings: list[str]) -> None:
    for column in columns:
        column.role = Role.OTHER
    if columns:
        warnings.append(
            f"Left out column{'s' * (len(columns) > 1)} "
            f"{some([column.title for column in columns])}, as {reason}. Choose the channels "
            "yourself with --channels."
        )
