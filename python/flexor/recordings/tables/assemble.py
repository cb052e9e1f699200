"""From columns of values, out of a table or an array, to a draft recording."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexor.errors import RecordingError
from flexor.model import spool
from flexor.recordings.draft import Draft, common_unit, mixed_rates
from flexor.recordings.layout import NO_COLUMN, Layout
from flexor.recordings.names import Role
from flexor.recordings.tables import packing
from flexor.recordings.tables.columns import Column, settle_roles
from flexor.recordings.tables.grid import WHOLE_ROW, Grid
from flexor.recordings.tables.markers import settle_markers
from flexor.recordings.tables.timing import rate_and_gaps

_LONGEST_FOOTER = 5


def draft_from(grid: Grid, layout: Layout) -> Draft:
    channels = settle_roles(grid.columns, layout, grid.warnings)
    per_row = packing.samples_a_row(len(channels), layout.channel_count)
    settle_markers(grid)
    numbers = [*channels, *grid.having(Role.REPETITION)[:1], *grid.having(Role.TIME)[:1]]
    _fill_unlabelled_repetitions(grid)
    good = _good_rows(grid, numbers, layout)
    samples = _gather(grid, channels, good)
    stated = _stated_rate(grid, channels)
    row_rate = rate_and_gaps(
        grid,
        stated and stated / per_row,
        replace(layout, rate=layout.rate and layout.rate / per_row),
    )
    labels, repetitions, effort = (
        next(iter(grid.having(role)), None) for role in (Role.LABEL, Role.REPETITION, Role.EFFORT)
    )
    if repetitions and (odd := np.flatnonzero(repetitions.values % 1)).size:
        raise RecordingError(
            f"The repetition in {grid.place(odd)} is not a whole number. Mend it, or give "
            f"--repetition-column {NO_COLUMN}."
        )
    draft = Draft(
        samples,
        row_rate and row_rate * per_row,
        None if labels is None else _labels(labels),
        None if repetitions is None else repetitions.values,
        effort=None if effort is None else effort.values,
        unit=common_unit([column.unit for column in channels], grid.warnings),
        channel_names=[column.name or f"ch{n + 1}" for n, column in enumerate(channels)],
        breaks=grid.breaks,
        warnings=grid.warnings,
        hints=grid.hints,
    )
    if per_row > 1:
        return packing.unpacked(draft, per_row)
    draft.columns = tuple(column.number for column in channels)
    if not layout.decimate and not layout.channel_count:
        draft.warnings += packing.packing_warnings(samples)
    return draft


def _labels(column: Column) -> NDArray[Any]:
    if column.texts is None:
        return column.values
    return np.array(column.texts, dtype=object)[column.values.astype(np.intp)]


def _fill_unlabelled_repetitions(grid: Grid) -> None:
    """A row without a label needs no repetition."""
    for labels in grid.having(Role.LABEL) if grid.having(Role.REPETITION) else ():
        if labels.texts is None:
            unlabelled = np.isnan(labels.values)
        else:
            unlabelled = np.array([not text for text in labels.texts])[labels.values.astype(int)]
        for column in grid.having(Role.REPETITION):
            column.values[unlabelled & np.isnan(column.values)] = 0


def _good_rows(grid: Grid, needed: Sequence[Column], layout: Layout) -> NDArray[np.bool_]:
    good = np.ones(len(needed[0].values), bool)
    sound = grid.packed if spool.all_finite(grid.matrix) else ()
    for column in (column for column in needed if column not in sound):
        finite = np.isfinite(column.values)
        if not finite.any():
            raise RecordingError(
                f"Column {column.title} holds no numbers. Choose the columns with --channels, "
                "--time-column and --repetition-column."
            )
        good &= finite
    bad = np.flatnonzero(~good)
    if not bad.size:
        return good
    column = next(column for column in needed if not np.isfinite(column.values[bad[0]]))
    in_cell = grid.faults.get((bad[0], column.number), "has NaN or infinity")
    fault = grid.faults.get((bad[0], WHOLE_ROW), f"{in_cell} in column {column.title}")
    report = f"{grid.place(bad[:1]).capitalize()} {fault}"
    if bad.size > 1:
        report += f" (more faults in {grid.place(bad[1:])})"
    is_footer = bad[0] + bad.size == len(good) and (
        bad.size <= _LONGEST_FOOTER or needed[0].rate_hz is not None
    )
    if not good.any() or not (layout.skip_bad_rows or is_footer):
        raise RecordingError(
            f"{report}. flexor fills nothing in: mend the file, or leave such rows out with "
            "--skip-bad-rows."
        )
    grid.warnings.append(f"{report}. Left out {bad.size:,} row{'s' * (bad.size > 1)}.")
    return good


def _gather(grid: Grid, channels: Sequence[Column], good: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Keep the good rows of every column, and move the channels to the front of the matrix."""
    is_whole = bool(good.all())
    if not is_whole:
        kept_before: NDArray[np.intp] = np.cumsum(good) - good
        grid.breaks = np.unique(kept_before[[*grid.breaks, *np.flatnonzero(~good)]]).tolist()
        grid.lines = None if grid.lines is None else grid.lines[good]
    for column in grid.columns:
        moves = column in grid.packed or not is_whole
        if moves and column not in channels and column.values.size:
            column.values = np.empty(0) if column.role is Role.OTHER else _copy(column, good)
    if is_whole and list(channels) == list(grid.packed):
        return grid.matrix
    wanted = [grid.packed.index(column) for column in channels]
    flat, filled = grid.matrix.reshape(-1), 0
    for rows in spool.in_parts(grid.matrix):
        part = grid.matrix[rows][good[rows]][:, wanted]
        flat[filled : filled + part.size] = part.ravel()
        filled += part.size
    return flat[:filled].reshape(-1, len(channels))


def _copy(column: Column, good: NDArray[np.bool_]) -> NDArray[np.float64]:
    values = column.values
    return np.concatenate([values[rows][good[rows]] for rows in spool.in_parts(values)])


def _stated_rate(grid: Grid, channels: Sequence[Column]) -> float | None:
    rates = {column.rate_hz for column in channels if column.rate_hz}
    if len(rates) > 1:
        raise mixed_rates([(column.title, column.rate_hz) for column in channels])
    in_columns = [c.values[0] for c in grid.having(Role.RATE) if np.ptp(c.values) == 0]
    return next(iter([*rates, *map(float, in_columns)]), grid.rate_hz)
