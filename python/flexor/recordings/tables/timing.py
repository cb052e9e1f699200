"""A table's rate and gaps: what its header, its times and --rate say, held against each other.

How times give the rate:

- Evenly spaced: The rate. Another source must agree within 1 %, or 5 % if the times are rounded
  or jitter.
- Uneven, as times of arrival are: Their average, made round by at most 5 %, with a warning.
  Another source must agree within 10 %, or more if the times are few.
- In no stated unit: The rate, if they are dates or if seconds give 25 Hz or more. Otherwise
  `--rate` is needed, and must fit seconds, milli-, micro- or nanoseconds. A column that rises
  by 1 fits any rate.

A gap in the times or in a counter is reported by line, and no training window spans it. Short
skips, of up to two samples or 20 ms, are passed over with a warning if there are more than ten,
and more than one every 2 s.
"""

import math

import numpy as np
from numpy.typing import NDArray

from flexor.errors import RecordingError
from flexor.recordings.layout import NO_COLUMN, Layout
from flexor.recordings.names import SECONDS_PER_UNIT, Role
from flexor.recordings.tables.clock import Clock, counter_jumps, evident_unit, read_clock
from flexor.recordings.tables.columns import Column
from flexor.recordings.tables.grid import Grid

_USUAL_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
_TIMER_TICKS_S = (*(10.0**-n for n in range(1, 9)), *(2.0**-n for n in range(10, 17)))
_SKIP_TICKS, _SKIP_S = 3.5, 0.02  # a step is short up to the longer of these
_SHORTEST_STRETCH_S = 2.0  # on average, for cutting at every skip to leave something to train on


def rate_and_gaps(grid: Grid, stated: float | None, layout: Layout) -> float | None:
    """The file's rate. Where its times or its counter jump, breaks and a warning are added."""
    times, counters = (
        [column for column in grid.having(role) if np.isfinite(column.values).all()]
        for role in (Role.TIME, Role.COUNTER)
    )
    clocks = [(column, read_clock(column.values)) for column in times]
    column, clock = min(
        clocks, key=lambda it: (not it[1].is_even, not it[1].per_unit), default=(None, None)
    )
    is_even = clock is not None and clock.is_even
    for unsorted in () if is_even else (*times, *grid.having(Role.COUNTER)):
        _check_order(unsorted)
    rate = _timed_rate(grid, column, clock, stated, layout) if column and clock else stated
    settled = layout.rate or rate or 0.0

    if counters and not is_even:
        jumps = counter_jumps(counters[0].values)
        if len(jumps) <= max(2, len(counters[0].values) / 20):
            _note_jumps(grid, counters[0], jumps, settled)
    elif column and clock:
        _note_jumps(grid, column, clock.jumps, settled)
        if not is_even and (stated or layout.rate):
            grid.warnings.append(
                f"The times in column {column.title} are not evenly spaced, so lost samples may "
                "go unnoticed. If they are times of arrival, that is usual."
            )
    return rate


def _timed_rate(
    grid: Grid, column: Column, clock: Clock, stated: float | None, layout: Layout
) -> float | None:
    known = stated or layout.rate
    if not clock.per_unit or (clock.is_vague and not known):
        if known:
            return stated
        raise RecordingError(
            f"The times in column {column.title} are not evenly spaced, and too few to give a "
            "rate. Give the amplifier's samples per second with --rate."
        )
    seconds = SECONDS_PER_UNIT.get(column.unit) or evident_unit(column.values, clock)
    if not seconds:
        _check_unitless(grid, column, clock, known, "its header" if stated else "--rate")
        return stated
    timed = clock.rate_hz(seconds)
    if not known:
        if not clock.is_even:
            grid.warnings.append(
                f"The times in column {column.title} are not evenly spaced. They average "
                f"{clock.per_unit / seconds:.4g} Hz, which is read as {timed:g} Hz. If you know "
                "the amplifier's own rate, give it with --rate."
            )
        elif clock.rounded.size:
            grid.warnings.append(
                f"The times take a double step before {grid.place(clock.rounded)}. That is read as "
                f"rounding, at {timed:g} Hz; if samples were lost there, the true rate is higher."
            )
        return timed
    if clock.allows(known, seconds):
        return stated
    if layout.rate and clock.allows(layout.rate, seconds):
        return None  # two against the header
    raise RecordingError(
        f"The times in column {column.title} {'give' if clock.is_even else 'average'} {timed:g} "
        f"Hz, but {'its header' if stated else '--rate'} says {known:g} Hz. If the times are "
        f"right, give --rate {timed:g}; if they are wrong, give --time-column {NO_COLUMN}."
    )


def _check_unitless(
    grid: Grid, column: Column, clock: Clock, known: float | None, source: str
) -> None:
    """Times in no stated unit give no rate, but they do rule out most."""
    rise = f"Column {column.title} rises by {1 / clock.per_unit:g} a row, in no stated unit"
    meaning = f"milliseconds would mean {clock.rate_hz(1e-3):g} Hz"
    if clock.rate_hz(1.0) > 1:
        meaning = f"seconds would mean {clock.rate_hz(1.0):g} Hz, and {meaning}"
    if not known:
        raise RecordingError(f"{rise}; {meaning}. Give the samples per second with --rate.")
    head = column.values[:1000]
    is_whole = bool((head % 1 == 0).all())
    counts_rows = is_whole and np.median(np.diff(head)) == 1
    if counts_rows or any(clock.allows(known, seconds) for seconds in _USUAL_UNITS_S):
        return
    doubt = (
        f"{rise}; {meaning}, but {source} says {known:g} Hz. Check the rate, or if the column "
        f"is no clock, give --time-column {NO_COLUMN}."
    )
    may_be_ticks = is_whole and any(clock.allows(known, tick) for tick in _TIMER_TICKS_S)
    if column.name and not may_be_ticks:
        raise RecordingError(doubt)
    grid.warnings.append(doubt)


def _check_order(column: Column) -> None:
    if np.count_nonzero(np.diff(column.values) < 0) > max(2, len(column.values) / 3):
        raise RecordingError(
            f"Its rows are not in order of time, going by column {column.title}. Sort them, or "
            "if that column is a channel, list it in --channels."
        )


def _note_jumps(grid: Grid, column: Column, jumps: NDArray[np.intp], rate_hz: float) -> None:
    new = np.setdiff1d(jumps, grid.breaks)
    if not new.size:
        return
    head = np.diff(column.values[: 1 << 16])
    tick = np.median(head[head > 0]) if (head > 0).any() else math.inf
    ticks = (column.values[new] - column.values[new - 1]) / tick
    is_skip = (ticks > 0) & (ticks <= max(_SKIP_TICKS, _SKIP_S * rate_hz))
    skips = new[is_skip]
    if len(skips) > 10 and len(column.values) < len(skips) * _SHORTEST_STRETCH_S * rate_hz:
        grid.warnings.append(
            f"There is a short gap before {grid.place(skips)}: column {column.title} skips a tick "
            "or so. That is too often to cut at, so the rows are read as following each other."
        )
        new = new[~is_skip]
    if new.size:
        before, after = column.values[new[0] - 1 : new[0] + 1]
        grid.breaks += new.tolist()
        grid.warnings.append(
            f"There is a gap before {grid.place(new)}: column {column.title} goes from "
            f"{before:.15g} to {after:.15g}. Nothing is filled in, and no segment spans a gap."
        )
