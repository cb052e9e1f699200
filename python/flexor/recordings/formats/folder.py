"""A folder of files, whose names may give each one's class, repetition and effort."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from flexor.errors import RecordingError
from flexor.movements import REST
from flexor.recordings import limits
from flexor.recordings.draft import (
    Draft,
    UnclearColumnsError,
    class_code,
    finish,
    name_classes,
    natural_order,
    run_starts,
    some,
    unused_names,
)
from flexor.recordings.formats import libemg, wfdb
from flexor.recordings.formats.failures import naming
from flexor.recordings.layout import LAYOUT_FILE, NO_COLUMN, Layout
from flexor.recordings.recording import Recording, stated_kind, stated_ring

_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".log", ".xlsx", ".xls", ".ods", ".gz", ".bz2", ".xz"),
    *(".mat", ".npy", ".npz", ".h5", ".hdf5", ".dat", ".bin", ".raw"),
    *(".edf", ".bdf", ".hea", ".c3d", ".xdf", ".wav", ".flac"),
}
_FIELDS = {"class": "class", "label": "class", "rep": "rep", "repetition": "rep"}
_CLOCK_TOLERANCE = 0.002
_OVERRULED = (
    "Columns that hardly change are read as channels, as in most of the files. Confirm that, or "
    "choose others, with --channels."
)


def read_folder(
    folder: Path, layout: Layout, read_file: Callable[[Path, Layout], Draft]
) -> tuple[Recording, list[str]]:
    """The files end to end, and the warnings, each given once however many files share it."""
    notes: list[str] = []
    with naming(folder):
        own_names = libemg.class_names(folder, [] if layout.classes else notes)
        layout = replace(layout, pattern=layout.pattern or libemg.pattern_of(folder))
        files = _find_files(folder, layout.pattern, notes)
        found = [class_code(fields["class"]) for fields in files.values() if "class" in fields]
        layout = replace(layout, classes=_class_names(found, layout))
    parts: dict[Path, Recording] = {}
    doubts: dict[str, list[Path]] = {note: [folder] for note in notes}
    numbered, codes = False, dict[str, str]()
    drafts = _read_files(folder, list(files), layout, read_file, named_classes=bool(found))
    for path, fields in files.items():
        with naming(path):
            draft = drafts.pop(path)
            draft.class_names = {**draft.class_names, **own_names}
            _apply_fields(draft, fields, layout)
            parts[path] = finish(draft, layout)
            _check_alike(parts[path], *next(iter(parts.items())))
        numbered |= draft.repetitions is not None
        codes |= draft.codes
        for warning in draft.warnings:
            doubts.setdefault(warning, []).append(path)
    doubts |= {warning: [folder] for warning in unused_names(codes, layout)}
    with naming(folder):
        recording = _join(list(parts.values()), renumber=not numbered)
    if not recording.classes and not layout.pattern and len(files) > 1:
        doubts[
            "Its files have no labels. If their names give the class, say how with --pattern, "
            f"such as 'M{{class}}T{{rep}}.csv', or in a {LAYOUT_FILE} beside them."
        ] = [folder]
    return recording, [
        f"{paths[0]}{f' and {len(paths) - 1} more' if paths[1:] else ''}: {warning}"
        for warning, paths in doubts.items()
    ]


def _read_files(
    folder: Path,
    paths: Sequence[Path],
    layout: Layout,
    read_file: Callable[[Path, Layout], Draft],
    named_classes: bool,
) -> dict[Path, Draft]:
    """A resting envelope can pass for labels or a slow sensor, so most files overrule a few."""
    overrules = named_classes and not (layout.channels or layout.label_column)
    drafts, values = dict[Path, Draft](), 0
    for path in paths:
        with naming(path), suppress(*[UnclearColumnsError] * overrules):
            drafts[path] = read_file(path, layout)
            values += drafts[path].samples.size
        with naming(folder):
            limits.check_shape([values])
    counted = Counter(draft.columns for draft in drafts.values())
    usual = next((it for it, count in counted.items() if 2 * count > len(paths)), ())
    stated = replace(layout, channels=tuple(map(str, usual)), label_column=NO_COLUMN)
    for path in paths:
        lacks_some = path not in drafts or set() < {*drafts[path].columns} < {*usual}
        if overrules and usual and lacks_some:
            with suppress(RecordingError):  # it really has fewer columns
                drafts[path] = read_file(path, stated)
                drafts[path].warnings.append(_OVERRULED)
        if path not in drafts:
            with naming(path):
                drafts[path] = read_file(path, layout)
    return drafts


def _class_names(codes: Sequence[str], layout: Layout) -> dict[str, str]:
    """Names in order are matched to the whole folder's classes, as no one file has them all."""
    if not isinstance(layout.classes, tuple):
        return dict(layout.classes)
    if layout.classes and not codes:
        raise RecordingError("Say which class has which name, as CODE=NAME in --classes.")
    return name_classes({code: code for code in codes}, layout)


def _compile(pattern: str) -> re.Pattern[str]:
    expression, seen = "", set()
    for part in re.split(r"(\{\w*\}|\*+|\?)", pattern):
        name = part[1:-1].lower() if re.fullmatch(r"\{\w*\}", part) else ""
        field = _FIELDS.get(name, name)
        if field in seen:
            expression += f"(?P={field})"
        elif field in ("class", "rep", "effort"):
            seen.add(field)
            expression += f"(?P<{field}>{'[0-9]{1,9}' if field == 'rep' else '[^/]+?'})"
        elif field or part == "{}" or part.startswith("*"):
            expression += "[^/]*"
        else:
            expression += "[^/]" if part == "?" else re.escape(part)
    return re.compile(expression, re.IGNORECASE)


def _find_files(folder: Path, pattern: str | None, notes: list[str]) -> dict[Path, dict[str, str]]:
    """Each file with the fields in its name, by repetition and then by name."""
    pattern = (pattern or "").replace("\\", "/").removeprefix("./")
    found = list(islice(folder.glob("*/" * pattern.count("/") + "*"), limits.MAX_FILES + 1))
    limits.check_limit(len(found), limits.MAX_FILES, "files or more", "Name a smaller folder.")
    names = sorted(
        (path.relative_to(folder).as_posix() for path in found if not path.name.startswith(".")),
        key=lambda name: (natural_order(name), name),
    )
    plain = [name for name in names if (folder / name).is_file() and name != LAYOUT_FILE]
    if pattern:
        expression = _compile(pattern)
        files = {name: m.groupdict() for name in plain if (m := expression.fullmatch(name))}
    else:
        files = {
            name: {}
            for name in plain
            if Path(name).suffix.lower() in _SUFFIXES
            and not name.lower().startswith(("readme", "license", "notes", "~$"))
            and not (name.endswith(".dat") and wfdb.is_record(folder / name))
        }
    if not files:
        raise RecordingError(
            f"{f'No file matches {pattern}' if pattern else 'No recording is in this folder'}. "
            f"It holds {some(names, 5) or 'nothing there'}. Name the folder that holds the files, "
            "and describe their names with --pattern, such as 'M{class}T{rep}.csv'."
        )
    suffixes = {Path(name).suffix for name in files}
    missed = [name for name in plain if name not in files and Path(name).suffix in suffixes]
    if missed and pattern:
        notes.append(f"Left out, as they do not match {pattern}: {some(missed, 3)}.")
    ordered = sorted(files, key=lambda name: int(files[name].get("rep", 0)))
    return {folder / name: files[name] for name in ordered}


def _apply_fields(draft: Draft, fields: dict[str, str], layout: Layout) -> None:
    count = len(draft.samples)
    # Labels that change within a file say more than its name does.
    if "class" in fields and (draft.labels is None or len(run_starts(draft.labels)) == 1):
        draft.labels = np.full(count, fields["class"], dtype=object)
    if "rep" in fields:
        draft.repetitions = np.full(count, int(fields["rep"]))
    if "effort" in fields:
        draft.effort = np.linspace(*_effort(fields["effort"], layout), count)
    elif layout.effort:
        draft.effort = np.linspace(*layout.effort, count)


def _effort(text: str, layout: Layout) -> tuple[float, float]:
    if text in layout.efforts:
        return layout.efforts[text]
    percent = re.match(r"[0-9]+", text)
    if not percent or int(percent[0]) > 100:
        raise RecordingError(
            f"Its effort, {text!r}, is not a percentage. Give its share of a maximum contraction "
            f"in the layout file, as in efforts = {{ {text} = [0.2, 0.8] }}."
        )
    return (int(percent[0]) / 100,) * 2


def _check_alike(part: Recording, first_path: Path, first: Recording) -> None:
    for what, own, other in (
        ("number of channels", part.channels, first.channels),
        ("channel names", part.channel_names, first.channel_names),
        ("unit", part.unit, first.unit),
    ):
        if str(own).casefold() != str(other).casefold():
            raise RecordingError(
                f"It differs from {first_path.name} in its {what}: {own!r} against {other!r}. "
                "Choose like files with --pattern, or the same columns with --channels."
            )
    if not math.isclose(part.rate, first.rate, rel_tol=_CLOCK_TOLERANCE):
        raise RecordingError(
            f"Its rate is {part.rate:g} Hz, but that of {first_path.name} is {first.rate:g} Hz. "
            "Choose like files with --pattern, or give the true rate with --rate."
        )


def _join(parts: Sequence[Recording], renumber: bool) -> Recording:
    starts = np.cumsum([0, *(len(part.samples) for part in parts)])
    labels = np.concatenate([part.labels for part in parts])
    effort = None
    if any(part.effort is not None for part in parts):
        effort = np.concatenate([_effort_or_unknown(part) for part in parts])
        effort[labels == REST] = 0
    joined = Recording(
        np.concatenate([part.samples for part in parts]),
        parts[0].rate,
        labels,
        np.concatenate(_count_on(parts) if renumber else [part.repetitions for part in parts]),
        effort=effort,
        unit=parts[0].unit,
        channel_names=parts[0].channel_names,
        envelope=stated_kind(parts),
        breaks=[starts[n] + at for n, part in enumerate(parts) for at in (0, *part.breaks)],
    )
    joined.ring = stated_ring(parts)
    return joined


def _effort_or_unknown(part: Recording) -> NDArray[np.float64]:
    return np.full(len(part.samples), np.nan) if part.effort is None else part.effort


def _count_on(parts: Sequence[Recording]) -> list[NDArray[np.int64]]:
    """Repetitions that go on counting where several files hold the same classes."""
    done: dict[frozenset[str], int] = {}
    numbers = []
    for part in parts:
        classes = frozenset(part.classes)
        numbers.append(part.repetitions + done.get(classes, 0) * (part.labels != ""))
        done[classes] = int(numbers[-1].max())
    return numbers
