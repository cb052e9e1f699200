"""What a reader found in a file, and how the user's layout turns it into a Recording."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexor.errors import RecordingError
from flexor.movements import name_key
from flexor.recordings import limits
from flexor.recordings.decimation import decimate, rate_warnings
from flexor.recordings.layout import Layout, pick
from flexor.recordings.names import SIGNAL_UNITS
from flexor.recordings.recording import Recording
from flexor.recordings.segments import label_text

RATE_TOLERANCE = 0.01


class UnclearColumnsError(RecordingError):
    """A table's values do not show which columns are EMG."""


@dataclass
class Draft:
    """The parts of a Recording, any of which a file may lack."""

    samples: NDArray[Any]
    rate: float | None = None
    labels: NDArray[Any] | None = None
    repetitions: NDArray[Any] | None = None
    effort: NDArray[Any] | None = None
    unit: str = ""
    channel_names: Sequence[str] = ()
    envelope: bool | None = None  # None leaves it to the signal
    ring: bool | None = None
    breaks: Sequence[int] = ()
    class_names: Mapping[str, str] = field(default_factory=dict)  # the format's own, by code
    warnings: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)  # warnings that hold only if it gets no labels
    columns: tuple[int, ...] = ()  # of a table: the channels' numbers in it
    codes: dict[str, str] = field(default_factory=dict)  # `finish` puts each one's own name here

    def keep_channels(self, wanted: Sequence[str]) -> "Draft":
        if wanted:
            names = self.channel_names or [f"ch{n + 1}" for n in range(self.samples.shape[1])]
            kept = pick(wanted, names, "--channels")
            self.samples, self.channel_names = self.samples[:, kept], [names[n] for n in kept]
            self.ring = self.ring if kept == list(range(len(names))) else None
        return self


def finish(draft: Draft, layout: Layout) -> Recording:
    """Apply the rate, class names and rows. Doubts are added to the draft's warnings."""
    limits.check_limit(
        draft.samples.shape[1], limits.MAX_CHANNELS, "channels", "Choose some with --channels."
    )
    rate = settle_rate(draft.rate, layout.rate)
    labels = None if draft.labels is None else _named_labels(draft, draft.labels, layout)
    if labels is None and draft.hints and not layout.label_column:
        draft.warnings += draft.hints
    elif labels is None and (layout.classes or layout.rows):
        draft.warnings.append(
            "It has no labels, so --classes and --rows do nothing. If a column holds them, name "
            "it with --label-column."
        )
    if labels is not None and layout.rows:
        _keep_rows(labels, layout.rows, draft.warnings)
    recording = Recording(
        draft.samples,
        rate,
        labels,
        draft.repetitions,
        effort=draft.effort,
        unit=draft.unit if layout.unit is None else layout.unit,
        channel_names=draft.channel_names,
        envelope=draft.envelope if layout.envelope is None else layout.envelope,
        breaks=draft.breaks,
    )
    is_reordered = list(layout.channels) != sorted(layout.channels, key=natural_order)
    ring = False if is_reordered else draft.ring
    recording.ring = ring if layout.ring is None else layout.ring
    if layout.decimate:
        return decimate(recording, layout.decimate)
    draft.warnings += rate_warnings(rate)
    return recording


def settle_rate(in_file: float | None, given: float | None) -> float:
    if in_file is not None and not 0 < in_file < math.inf:
        in_file = None
    if in_file and given and not math.isclose(in_file, given, rel_tol=RATE_TOLERANCE):
        raise RecordingError(
            f"It was recorded at {in_file:g} Hz, but --rate says {given:g}. Leave --rate out; "
            "to lower a rate, give --decimate."
        )
    rate = given or in_file
    if rate is None:
        raise RecordingError(
            "It does not say its sampling rate. Give the samples per second with --rate "
            "or, in Python, with load_recording(path, rate)."
        )
    return rate


def mixed_rates(channels: Sequence[tuple[str, float | None]]) -> RecordingError:
    listed = some([f"{title} at {rate or 0:g} Hz" for title, rate in channels])
    return RecordingError(
        f"Its channels differ in rate: {listed}. Choose those of one rate with --channels."
    )


def common_unit(units: Iterable[str], warnings: list[str]) -> str:
    found = sorted({SIGNAL_UNITS.get(unit.casefold(), unit) for unit in units} - {""})
    if len(found) > 1:
        warnings.append(
            f"Its channels are in different units ({some(found)}), and are read as they are. "
            "If some are not EMG, choose with --channels."
        )
    return found[0] if len(found) == 1 else ""


def run_starts(values: NDArray[Any]) -> NDArray[np.intp]:
    """Where each run of equal values begins. NaN equals NaN here."""
    changes = values[1:] != values[:-1]
    if values.dtype.kind == "f":
        changes &= ~(np.isnan(values[1:]) & np.isnan(values[:-1]))
    return np.concatenate([[0], np.flatnonzero(changes) + 1])


def class_code(value: object) -> str:
    """A label as text, with one spelling for a number: 01, 1 and 1.0 are one class."""
    text = unicodedata.normalize("NFC", label_text(value)).strip()
    whole = re.fullmatch(r"\+?(-?\d{1,18})(?:[.,]0*)?", text)
    if whole:
        return str(int(whole[1]))
    return label_text(float(text)) if re.fullmatch(r"-?\d\.\d+e[-+]\d\d", text) else text


def natural_order(text: str) -> list[tuple[int, int, str]]:
    """A sort key under which M2 comes before M10."""
    parts = re.findall(r"^-?[0-9]{1,18}|[0-9]{1,18}|[^0-9]+", text.casefold())
    return [(0, int(p), "") if p[-1] in "0123456789" else (1, 0, p) for p in parts]


def name_classes(codes: Mapping[str, str], layout: Layout) -> dict[str, str]:
    """The user's name for each code that has one. `codes` gives the format's own names too."""
    found = sorted(set(codes) - {""}, key=natural_order)
    if not layout.classes:
        return {}
    if not isinstance(layout.classes, Mapping):
        if len(layout.classes) != len(found):
            raise RecordingError(
                f"--classes has {len(layout.classes)} names for the {len(found)} classes "
                f"{some(found)}. Give a name for each, or say which is which, as CODE=NAME."
            )
        by_place = dict(zip(found, layout.classes, strict=True))
        worded = {name_key(codes[code]): code for code in found if not codes[code].isdecimal()}
        for code, name in by_place.items():
            if worded.get(name_key(name), code) != code:
                raise RecordingError(
                    f"--classes would call {codes[code]!r} {name!r}, which is another of its "
                    "classes. Say which is which, as CODE=NAME, or leave --classes out."
                )
        return by_place
    stated = {name_key(class_code(code)): name for code, name in layout.classes.items()}
    # The code "" stands for the unlabelled samples.
    names = {c: stated.get(name_key(c), stated.get(name_key(codes[c]))) for c in codes}
    return {code: name for code, name in names.items() if name is not None}


def unused_names(codes: Mapping[str, str], layout: Layout) -> list[str]:
    """A warning, for a whole recording: one file of a folder may well hold none of the classes."""
    found = sorted(set(codes) - {""}, key=natural_order)
    if found and layout.classes and not name_classes(codes, layout):
        return [f"--classes names none of its classes, which are {some(found)}."]
    return []


def some(items: Sequence[object] | NDArray[Any], most: int = 8) -> str:
    """A list for a message, cut short if it is long."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def _named_labels(draft: Draft, labels: NDArray[Any], layout: Layout) -> NDArray[np.object_]:
    starts = run_starts(labels)
    remedy = "Check that --label-column names the labels."
    limits.check_limit(len(starts), limits.MAX_SEGMENTS, "changes of label", remedy)
    codes = [class_code(value) for value in labels[starts]]
    limits.check_limit(len(set(codes)), limits.MAX_CLASSES, "classes", remedy)
    draft.codes = {code: draft.class_names.get(code, code) for code in codes}
    names = draft.codes | name_classes(draft.codes, layout)
    lengths = np.diff(starts, append=len(labels))
    longest: dict[str, int] = {}
    for code, length in zip(codes, lengths.tolist(), strict=True):
        key = name_key(code)
        longest[key] = max(longest.get(key, 0), length)
    brief = [code for code in dict.fromkeys(codes) if code and longest[name_key(code)] == 1]
    if brief and len(labels) > 100:
        draft.warnings.append(
            f"The label {some(brief, 3)} never lasts longer than one sample. Check for a typing "
            "slip, and give every sample of a movement its label."
        )
    named = np.array([names.get(code, code) for code in codes], dtype=object)
    return np.repeat(named, lengths)


def _keep_rows(labels: NDArray[np.object_], rows: slice, warnings: list[str]) -> None:
    if rows.start >= len(labels):
        raise RecordingError(
            f"It has {len(labels)} rows, but --rows starts at {rows.start}. Give an earlier range."
        )
    labels[: rows.start] = ""
    if rows.stop is not None:
        labels[rows.stop :] = ""
        if rows.stop > len(labels):
            warnings.append(f"It ends before row {rows.stop - 1}, the last of --rows.")
