"""EMG samples with their rate and labels."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexor.errors import RecordingError
from flexor.files import PathLike, replacing
from flexor.model.samples import with_blanks
from flexor.model.signal_kind import is_envelope
from flexor.model.spool import all_finite
from flexor.recordings.limits import MAX_CHANNELS
from flexor.recordings.myo import is_myo
from flexor.recordings.segments import Segment as Segment
from flexor.recordings.segments import find_segments, windows_inside, with_rest_thinned

VERSION_KEY = "flexor_recording"
VERSION = 1


class _Unstated(int):
    """Stands for False where nothing was said, so that the signal itself is asked."""

    def __repr__(self) -> str:
        return "False"


_UNSTATED = cast(bool, _Unstated())


class Recording:
    """Samples of shape (n, channels) in any unit, taken `rate` times a second.

    `labels` has one entry per sample, such as "Rest" or "Open Hand + Pronation", or "" where
    unlabelled. Without `repetitions`, the runs of each label are numbered from 1. `effort` is the
    prompted share of a maximum contraction per sample, in a graded recording. A sensor that
    delivers amplitudes and not raw EMG is recognised, unless `envelope` is given as True or False.
    `breaks` lists the samples that do not follow the one before in time, such as the first of each
    file; no segment spans one.
    """

    def __init__(
        self,
        samples: ArrayLike,
        rate: float,
        labels: ArrayLike | None = None,
        repetitions: ArrayLike | None = None,
        *,
        effort: ArrayLike | None = None,
        unit: str = "",
        channel_names: Sequence[str] | None = None,
        envelope: bool | None = _UNSTATED,
        breaks: Iterable[int] = (),
    ) -> None:
        self.samples = _checked_samples(samples)
        self.rate = _checked_rate(rate)
        count, channels = self.samples.shape
        self.breaks = tuple(sorted({int(index) for index in breaks if 0 < index < count}))
        self._label(labels, repetitions)
        self.effort = None if effort is None else _per_sample(effort, "effort", count).astype(float)
        if self.effort is not None and (self.effort > 2).any():  # in per cent
            self.effort /= 100
        self.unit = unit
        names = () if channel_names is None else tuple(map(str, channel_names))
        self.channel_names = names or tuple(f"ch{n + 1}" for n in range(channels))
        self._stated_ring: bool | None = None
        self._doubts: tuple[str, ...] = ()  # the warnings of the reader that made it
        self._stated = None if envelope is None or envelope is _UNSTATED else bool(envelope)
        if len(self.channel_names) != channels:
            raise RecordingError(
                f"There are {len(self.channel_names)} channel names for {channels} channels. "
                "Give one name per channel."
            )

    def _label(self, labels: ArrayLike | None, repetitions: ArrayLike | None) -> None:
        count = len(self.samples)
        given = np.broadcast_to("", count) if labels is None else with_blanks(labels)
        self.segments = find_segments(
            _per_sample(given, "labels", count),
            None if repetitions is None else _whole_numbers(repetitions, count),
            self.breaks,
            self.rate,
        )
        self._labels: NDArray[np.object_] | None = None
        self._repetitions: NDArray[np.int64] | None = None

    @property
    def envelope(self) -> bool:
        """Whether the sensor gives amplitudes and not raw EMG: as stated, else as it looks."""
        return self._looks_like_envelope if self._stated is None else self._stated

    @envelope.setter
    def envelope(self, stated: bool | None) -> None:
        self._stated = None if stated is None else bool(stated)

    @cached_property
    def _looks_like_envelope(self) -> bool:
        return bool(is_envelope(self.samples, self.rate))

    @property
    def ring(self) -> bool:
        """Whether the channels go round the arm in order: as set, else if they are a Myo's."""
        return is_myo(self.samples, self.rate) if self._stated_ring is None else self._stated_ring

    @ring.setter
    def ring(self, stated: bool | None) -> None:
        self._stated_ring = None if stated is None else bool(stated)

    @property
    def channels(self) -> int:
        """How many there are."""
        return int(self.samples.shape[1])

    @property
    def duration_s(self) -> float:
        """With no time for breaks."""
        return len(self.samples) / self.rate

    @property
    def classes(self) -> tuple[str, ...]:
        """The distinct labels, in order of first appearance."""
        return tuple(dict.fromkeys(segment.label for segment in self.segments if segment.label))

    @property
    def labels(self) -> NDArray[np.object_]:
        """One for each sample. Assign new ones to rename classes, or to leave parts unlabelled."""
        if self._labels is None:
            self._labels = self._spread(np.array([it.label for it in self.segments], object))
        return self._labels

    @labels.setter
    def labels(self, labels: ArrayLike) -> None:
        self._label(labels, self.repetitions if self.classes else None)

    @property
    def repetitions(self) -> NDArray[np.int64]:
        """One for each sample. Assign None to have the runs of each label counted."""
        if self._repetitions is None:
            self._repetitions = self._spread(np.array([it.repetition for it in self.segments]))
        return self._repetitions

    @repetitions.setter
    def repetitions(self, repetitions: ArrayLike | None) -> None:
        self._label(self.labels, repetitions)

    def windows(
        self, window_ms: float = 200, increment_ms: float = 50, trim: float = 0.15
    ) -> tuple[NDArray[np.float64], NDArray[np.str_], NDArray[np.int64]]:
        """Windows of shape (n, channels, frames), with the label and the repetition of each.

        They are those that training would cut: inside one segment, less the share `trim` at each
        of its ends, and with rest thinned to the amount of the commonest movement.
        """
        frames, step = (round(ms * self.rate / 1000) for ms in (window_ms, increment_ms))
        if not (frames >= 1 and step >= 1 and 0 <= trim < 0.5):
            raise RecordingError(
                f"At {self.rate:g} Hz the window is {frames} samples and the increment {step}, and "
                f"trim is {trim:g}. Give a sample or more for each, and a trim from 0 to 0.45."
            )
        window, segment = windows_inside(self.segments, frames, step, trim)
        kept = with_rest_thinned(self.segments, segment)
        rows = step * window[kept, np.newaxis] + np.arange(frames)
        return (
            np.ascontiguousarray(self.samples[rows].transpose(0, 2, 1)),
            np.array([each.label for each in self.segments])[segment[kept]],
            np.array([each.repetition for each in self.segments])[segment[kept]],
        )

    def save(self, path: PathLike) -> None:
        """Write a file that both `load_recording` and `numpy.load` open. Name it *.npz."""
        names = ["", *self.classes]
        arrays: dict[str, Any] = {
            VERSION_KEY: VERSION,
            "samples": self.samples,
            "rate": self.rate,
            "unit": self.unit,
            "channel_names": self.channel_names,
            "envelope": self.envelope,
            "ring": self.ring,
            "label_names": names,
            "labels": self._spread(
                np.array([names.index(s.label) for s in self.segments], np.int32)
            ),
            "repetitions": self.repetitions,
            "breaks": np.array(self.breaks, np.int64),
        }
        if self.effort is not None:
            arrays["effort"] = self.effort
        with replacing(path) as stream:
            np.savez(stream, **arrays)

    def _spread(self, per_segment: NDArray[Any]) -> NDArray[Any]:
        spread = np.repeat(per_segment, [segment.stop - segment.start for segment in self.segments])
        spread.flags.writeable = False  # the segments would not follow an edit
        return spread

    def __repr__(self) -> str:
        return (
            f"<Recording: {self.channels} channels, {self.rate:g} Hz, {self.duration_s:.1f} s, "
            f"{len(self.classes)} classes>"
        )


def stated_kind(parts: Iterable[Recording]) -> bool | None:
    """For a recording that joins these. One part alone, such as a rest, may not show its kind."""
    return next((part._stated for part in parts if part._stated is not None), None)


def stated_ring(parts: Iterable[Recording]) -> bool | None:
    stated = [part._stated_ring for part in parts if part._stated_ring is not None]
    return all(stated) if stated else None


def _checked_samples(samples: ArrayLike) -> NDArray[np.float64]:
    try:
        array = np.ascontiguousarray(samples, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise RecordingError(f"Samples must be a table of numbers: {error}.") from error
    if array.ndim == 1:
        array = array[:, np.newaxis]
    if array.ndim != 2 or array.size == 0 or array.shape[1] > max(MAX_CHANNELS, len(array)):
        raise RecordingError(
            f"Samples have shape {array.shape}. Give one row per sample and one column per channel."
        )
    if not all_finite(array):
        bad = np.argwhere(~np.isfinite(array))
        raise RecordingError(
            f"{len(bad)} samples are NaN or infinite, the first in row {bad[0, 0]}, channel "
            f"{bad[0, 1] + 1}. Cut those stretches out or record again; flexor fills no gaps."
        )
    return array


def _checked_rate(rate: float) -> float:
    if not isinstance(rate, int | float | np.number) or not 0 < rate < math.inf:
        raise RecordingError(f"The rate is {rate!r}. Give the samples per second, such as 2000.")
    return float(rate)


def _per_sample(values: ArrayLike, what: str, count: int) -> NDArray[Any]:
    array = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    if array.shape != (count,):
        raise RecordingError(
            f"{what.capitalize()} of shape {array.shape} do not match {count} samples. "
            "Give one per sample."
        )
    return array


def _whole_numbers(given: ArrayLike, count: int) -> NDArray[np.int64]:
    repetitions = _per_sample(given, "repetitions", count)
    try:
        with np.errstate(invalid="ignore"):
            whole = repetitions.astype(np.int64)
        if repetitions.dtype.kind in "US" or (whole == repetitions).all():
            return whole
    except (TypeError, ValueError, OverflowError):
        pass
    raise RecordingError("Repetitions must be whole numbers, such as 1, 2, 3.")
