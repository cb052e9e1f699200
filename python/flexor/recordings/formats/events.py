"""Annotations, markers and events, made into a label for each sample."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flexor.errors import RecordingError
from flexor.recordings import limits
from flexor.recordings.decoding import read_blocks
from flexor.recordings.layout import NO_COLUMN
from flexor.recordings.names import SECONDS_PER_UNIT, Role, role_of, time_unit, words
from flexor.recordings.tables.cells import SPACES, is_comment, is_missing, is_number, split

_BOOKKEEPING = re.compile(r"recording (starts?|ends?)|bad[_ ].*|(bad |edge )?boundary", re.I)
_IF_REMARKS = f"If they are only remarks, give --label-column {NO_COLUMN}."


class Event(NamedTuple):
    onset_s: float
    duration_s: float  # 0 for a bare marker
    text: str


def labels_from(
    events: Sequence[Event], count: int, sample_at: Callable[[float], int], notes: list[str]
) -> NDArray[np.object_] | None:
    """Events that overlap make a combined movement. Bare markers last until the next one."""
    limits.check_limit(len(events), limits.MAX_SEGMENTS, "annotations")
    marks = [e for e in events if e.text.strip() and not _BOOKKEEPING.fullmatch(e.text)]

    def at(seconds: float) -> int:
        return min(max(sample_at(seconds), 0), count)

    # Beside events that have a length, those without are remarks.
    spans = [(at(e.onset_s), at(e.onset_s + e.duration_s), e.text) for e in marks if e.duration_s]
    if marks and not spans:
        marks.sort(key=lambda mark: mark.onset_s)
        onsets = [mark.onset_s for mark in marks]
        edges = [*map(at, onsets), count]
        following = np.searchsorted(onsets, onsets, side="right")
        spans = [(edges[n], edges[following[n]], mark.text) for n, mark in enumerate(marks)]
        notes.append(
            "Its annotations have no lengths, so each labels the signal up to the next. "
            + _IF_REMARKS
        )
    elif len(spans) < len(marks):
        notes.append(
            f"Annotations without a length are not labels: {len(marks) - len(spans)} left out."
        )
    if not spans:
        return None
    kinds = len({text for *_, text in spans})
    limits.check_limit(kinds, limits.MAX_CLASSES, "kinds of annotation", _IF_REMARKS)
    changes: dict[int, Counter[str]] = {}
    for start, stop, text in spans:
        changes.setdefault(start, Counter())[text] += 1
        changes.setdefault(stop, Counter())[text] -= 1
    labels = np.full(count, "", dtype=object)
    active: Counter[str] = Counter()
    for start, stop in pairwise(sorted(changes)):
        active += changes[start]
        # Rounded times can make neighbours overlap by a sample, which is no movement of its own.
        labels[start:stop] = " + ".join(active) if stop - start > 1 or len(active) < 2 else ""
    return labels


def read_events(path: Path) -> list[Event]:
    """A table of events: BIDS's, Audacity's labels, or Spike Recorder's markers."""
    limits.check_limit(
        path.stat().st_size, limits.MAX_EVENTS_BYTES, "bytes", "Name a table of events."
    )
    lines = "".join(read_blocks(path)).replace("\0", "").split("\n")  # loggers pad with zeros
    filled = [(n + 1, line) for n, line in enumerate(lines) if re.search(r"\w", line)]
    # Audacity puts the frequencies of a label in a line that begins with a backslash.
    body = [(n, line) for n, line in filled if not is_comment(line) and line[0] != "\\"]
    last = body[-1][1] if body else ""
    separator = "," if ",\t" in last else next((it for it in "\t;," if it in last), SPACES)
    rows = [(n, split(line, separator)) for n, line in body]
    first = next((at for at, (_, row) in enumerate(rows) if any(map(is_number, row))), len(rows))
    if first == len(rows):
        raise _not_events("It holds no times")
    above = [line.lstrip("#% ") for n, line in filled if n < rows[first][0]]
    onset, length, end, text, scale = _event_columns(
        split("".join(above[-1:]), separator), rows[first][1]
    )
    events = []
    for number, row in rows[first:]:
        try:
            start_s, other_s = (
                0.0
                if at is None or (at != onset and is_missing(row[at] or "?"))
                else _number(row[at]) * scale
                for at in (onset, end if length is None else length)
            )
            duration_s = other_s if end is None else other_s and other_s - start_s
            if duration_s < 0:
                raise ValueError
            events.append(Event(start_s, duration_s, "" if is_missing(row[text]) else row[text]))
        except (ValueError, IndexError, csv.Error):
            raise _not_events(f"Line {number} is no event") from None
    return events


def _number(cell: str) -> float:
    if not is_number(cell):
        raise ValueError
    return float(cell.replace(",", "."))


def _event_columns(
    header: Sequence[str], row: Sequence[str]
) -> tuple[int, int | None, int | None, int, float]:
    """Where the onset, the duration, the end and the label are, and the seconds in a unit."""

    def find(*known: str) -> int | None:
        return next((at for at, name in enumerate(header) if {*words(name)} & {*known}), None)

    onset = find("onset", "start", "begin")
    onset = find("time", "timestamp") if onset is None else onset
    if onset is None:
        width = len(row) - row.count("")
        if any(role_of(name) is not Role.UNKNOWN for name in header if len(header) == len(row)):
            raise _not_events("None of its columns is called onset, start or time")
        return 0, None, 1 if width > 2 else None, min(max(width - 1, 1), 2), 1.0
    length, end = find("duration", "length"), find("end", "stop", "offset")
    others = [at for at in range(len(header)) if at not in (onset, length, end) and header[at]]
    if not others or "sample" in words(header[onset]):
        raise _not_events("It has no column of labels, or none of seconds")
    named = [
        at for at in others if role_of(header[at]) is Role.LABEL or "type" in words(header[at])
    ]
    scale = SECONDS_PER_UNIT.get(time_unit(header[onset]), 1.0)
    return onset, length, end if length is None else None, (named or others)[0], scale


def _not_events(cause: str) -> RecordingError:
    return RecordingError(
        f"{cause}. Give --events a table with the columns onset, duration and label, in seconds."
    )
