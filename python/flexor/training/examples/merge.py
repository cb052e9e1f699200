"""Several recordings as one."""

import warnings
from collections.abc import Sequence

import numpy as np

from flexor.errors import FlexorWarning, RecordingError
from flexor.model.samples import quiet_and_loud
from flexor.model.signal_kind import is_envelope
from flexor.recordings.recording import Recording, stated_kind
from flexor.words import level_text

_SUSPECT_SCALE = 20  # no change of electrodes or effort accounts for this


class Sittings(Recording):
    """Recordings end to end, each taken for one wearing of the electrodes."""

    starts: tuple[int, ...]


def merge(recordings: Recording | Sequence[Recording]) -> Recording:
    """Put recordings end to end. Repetitions keep their numbers."""
    parts = [recordings] if isinstance(recordings, Recording) else list(recordings)
    if not parts or not all(isinstance(part, Recording) for part in parts):
        raise RecordingError("Give a Recording, or a list of them. `load_recording` reads a file.")
    first = parts[0]
    if len(parts) == 1:
        return first
    for number, part in enumerate(parts[1:], 2):
        _require_alike(first, part, number)
    starts = np.cumsum([0, *(len(part.samples) for part in parts)])
    graded = any(part.effort is not None for part in parts)
    efforts = [np.full(len(p.samples), np.nan) if p.effort is None else p.effort for p in parts]
    merged = Sittings(
        np.concatenate([part.samples for part in parts]),
        first.rate,
        np.concatenate([part.labels for part in parts]),
        np.concatenate([part.repetitions for part in parts]),
        effort=np.concatenate(efforts) if graded else None,
        unit=first.unit,
        channel_names=first.channel_names,
        envelope=stated_kind(parts),
        breaks=[
            start + at
            for start, part in zip(starts, parts, strict=False)
            for at in (0, *part.breaks)
        ],
    )
    merged.starts = tuple(starts[:-1].tolist())
    merged.ring = all(part.ring for part in parts)
    return merged


def _kind(part: Recording) -> bool | None:
    stated = stated_kind([part])
    return is_envelope(part.samples, part.rate) if stated is None else stated


def _require_alike(first: Recording, other: Recording, number: int) -> None:
    ours, theirs = first.channel_names, other.channel_names
    differences = {
        "channel_names": theirs != ours and sorted(theirs) == sorted(ours),
        "channels": other.channels != first.channels,
        "rate": abs(other.rate / first.rate - 1) > 0.01,
        "unit": bool(other.unit and first.unit and other.unit != first.unit),
        "envelope": {_kind(other), _kind(first)} == {True, False},
    }
    for what, differs in differences.items():
        if differs:
            raise RecordingError(
                f"Recording {number} differs from the first in its {what}: {getattr(other, what)} "
                f"against {getattr(first, what)}. Use recordings from the same set-up."
            )
    window, channels = max(round(first.rate / 5), 2), range(first.channels)
    levels = [quiet_and_loud(part.samples, window, channels)[0] for part in (first, other)]
    if max(levels) > _SUSPECT_SCALE * min(levels):
        warnings.warn(
            f"Recording {number} is at another scale than the first: its quietest level is "
            f"{level_text(levels[1])} against {level_text(levels[0])}. Check their units and "
            "gains.",
            FlexorWarning,
            stacklevel=2,
        )
