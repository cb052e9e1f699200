"""Reading a recording: a file of any format, a folder of them, or either one compressed."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from flexor.errors import FlexorWarning, RecordingError
from flexor.files import PathLike, as_path
from flexor.recordings import limits
from flexor.recordings.draft import Draft, finish, settle_rate, unused_names
from flexor.recordings.formats import compressed, events
from flexor.recordings.formats.detect import MODEL_SIGNATURE, head_of, read_file
from flexor.recordings.formats.failures import naming
from flexor.recordings.formats.folder import read_folder
from flexor.recordings.layout import LAYOUT_FILE, Layout, make_layout, read_layout
from flexor.recordings.recording import Recording


def load_recording(
    path: PathLike, rate: float | None = None, *, layout: PathLike | None = None, **settings: object
) -> Recording:
    """Read a file, a folder of files, or the one that a TOML layout describes.

    The settings are the command line's reader flags, with _ for -, such as `channels`, `classes`,
    `label_column` and `pattern`, and `effort` and `efforts`. They override those in the `layout`
    file, by default a folder's layout.toml. Anything doubtful is a FlexorWarning.
    """
    from_arrays = "Name a file, or make one from arrays with Recording(samples, rate, labels)."
    source, stated = as_path(path, "recording", from_arrays, RecordingError), None
    given = {name: value for name, value in {"rate": rate, **settings}.items() if value is not None}
    doubts: list[str] = []
    if source.suffix.lower() == ".toml":
        with naming(source):
            source, stated = read_layout(source, doubts)
    with _opened(source) as inside:
        try:
            recording = _read(inside, layout, stated, given, doubts)
        except RecordingError as error:
            raise RecordingError(str(error).replace(str(inside), str(source))) from error
    doubts = [doubt.replace(str(inside), str(source)) for doubt in doubts]
    for doubt in doubts:
        warnings.warn(doubt, FlexorWarning, stacklevel=2)
    recording._doubts = tuple(doubts)
    return recording


def as_recording(recording: Recording | PathLike) -> Recording:
    return recording if isinstance(recording, Recording) else load_recording(recording)


def _read(
    source: Path,
    layout: PathLike | None,
    stated: dict[str, object] | None,
    given: dict[str, object],
    doubts: list[str],
) -> Recording:
    with naming(source):
        is_folder = source.is_dir()
        if layout is None and stated is None and (source / LAYOUT_FILE).is_file():
            layout = source / LAYOUT_FILE
    if layout is not None:
        with naming(Path(layout)):
            stated = (stated or {}) | read_layout(Path(layout), doubts)[1]
    chosen = make_layout((stated or {}) | given)
    if is_folder:
        if chosen.events:
            raise RecordingError(f"{source}: --events describes one file. Name the file.")
        recording, found = read_folder(source, chosen, _read_draft)
        doubts += found
        return recording
    with naming(source):
        if "pattern" in given:
            raise RecordingError("--pattern describes a folder. Name the folder, not a file.")
        draft = _read_draft(source, chosen)
    if chosen.events:
        _label_by_events(draft, source, chosen.events, chosen.rate)
    with naming(source):
        recording = finish(draft, chosen)
    doubts += [f"{source}: {doubt}" for doubt in draft.warnings + unused_names(draft.codes, chosen)]
    return recording


@contextmanager
def _opened(path: Path) -> Iterator[Path]:
    """As `_unpacked`, with the file's name in the errors of unpacking, but not in later ones."""
    with ExitStack() as stack:
        with naming(path):
            inside = stack.enter_context(_unpacked(path))
        yield inside


def _read_draft(path: Path, layout: Layout) -> Draft:
    with _unpacked(path) as inside:
        if inside.is_dir():
            raise RecordingError("It holds several files. Name it alone, or unpack it.")
        return read_file(inside, layout)


@contextmanager
def _unpacked(path: Path, depth: int = 0) -> Iterator[Path]:
    """The path itself, or what it holds if it is compressed."""
    if path.is_dir() or not compressed.is_compressed(path, head := head_of(path)):
        yield path
        return
    limits.check_limit(depth + 1, limits.MAX_PACKING_DEPTH, "layers of compression", "Unpack it.")
    with compressed.unpacked(path, head) as inside, _unpacked(inside, depth + 1) as innermost:
        yield innermost


def _label_by_events(draft: Draft, source: Path, table: Path, given_hz: float | None) -> None:
    with naming(source):
        rate_hz = settle_rate(draft.rate, given_hz)
    with naming(table):
        found, count = events.read_events(table), len(draft.samples)
        notes: list[str] = []
        draft.labels = events.labels_from(found, count, lambda s: round(s * rate_hz), notes)
        if late := sum(event.onset_s * rate_hz >= count for event in found):
            if late == len(found):
                raise RecordingError(
                    f"Its events all come after the recording's {count / rate_hz:.1f} s. Give "
                    "their times in seconds from the first sample."
                )
            draft.warnings.append(f"It ends before {late} of the events in {table.name}.")
    if len(draft.breaks):
        draft.warnings.append("It has gaps, and the times of --events count only its samples.")


def is_model_file(path: Path) -> bool:
    with naming(path):
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return stream.read(len(MODEL_SIGNATURE)) == MODEL_SIGNATURE
