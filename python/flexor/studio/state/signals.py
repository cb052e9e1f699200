"""A signal boiled down to what the page draws of it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexor.devices.amplifier import Samples
from flexor.movements import REST
from flexor.recordings.quality import (
    ChannelQuality,
    channel_quality,
    spans_by_activity,
    spectrum,
)
from flexor.recordings.recording import Recording
from flexor.studio.state.source import Feed
from flexor.words import level_text

_LIVE_COLUMNS = 200
_FILE_COLUMNS = 600
_SPECTRUM_POINTS = 100
_SPECTRUM_DB = 60
_JUDGED_S = 2


def live_traces(feed: Feed) -> dict[str, Any]:
    """Columns begin at fixed counts of samples, so that the picture scrolls without shimmer."""
    samples, total = feed.history.last()
    width = max(feed.history.length // _LIVE_COLUMNS, 1)
    whole = samples[: len(samples) - total % width]
    signal = feed.reader.amplifier.signal
    traces = _traces(whole[len(whole) % width :], width, signal.envelope)
    return traces | {"columns": feed.history.length // width}


def live_quality(feed: Feed) -> dict[str, Any]:
    signal = feed.reader.amplifier.signal
    samples, _ = feed.history.last(round(_JUDGED_S * signal.rate))
    if len(samples) < signal.rate:
        return {}
    return _quality(Recording(samples, signal.rate, unit=feed.unit, envelope=signal.envelope))


def overview(recording: Recording) -> dict[str, Any]:
    """A whole recording, with a band for each contraction."""
    count = len(recording.samples)
    width = max(count // _FILE_COLUMNS, 1)
    traces = _traces(recording.samples[: count - count % width], width, recording.envelope)
    moving = [it for it in recording.segments if it.label not in ("", REST)]
    classes = [label for label in recording.classes if label != REST]
    bands = [[it.start / count, it.stop / count, classes.index(it.label)] for it in moving]
    shown = {"columns": count // width, "bands": bands if len(bands) <= _FILE_COLUMNS else []}
    return traces | shown | _quality(recording)


def _traces(samples: Samples, width: int, envelope: bool) -> dict[str, Any]:
    """Each column's lowest and highest sample, in thousandths of `peak`, for each channel."""
    if not len(samples):
        return {}
    columns = samples.reshape(-1, width, samples.shape[1])
    centre = columns.min(axis=(0, 1)) if envelope else columns.mean(axis=(0, 1))
    ends = np.array([columns.min(axis=1), columns.max(axis=1)]) - centre
    peak = float(np.abs(ends).max()) or 1.0
    lows, highs = np.round(1000 * ends / peak).astype(int).transpose(0, 2, 1).tolist()
    quiet = float(np.median(np.percentile(ends[1] - ends[0], 10, axis=0)))
    return {"lows": lows, "highs": highs, "peak": peak, "quiet": quiet}


def _quality(recording: Recording) -> dict[str, Any]:
    found = spectrum(recording, spans_by_activity(recording)[0])
    return {
        "spectra": _spectra(found[1].mean(axis=0)) if found else [],
        "quality": [_verdict(fact, recording.unit) for fact in channel_quality(recording)],
    }


def _spectra(power: NDArray[np.float64]) -> Sequence[Sequence[int]]:
    """From 0 to 100 over the top decibels. Each point is its band's peak, so hum stays in sight."""
    starts = np.linspace(1, len(power), min(_SPECTRUM_POINTS, len(power) - 1), endpoint=False)
    peaks = np.maximum.reduceat(power, starts.astype(int))
    decibels = 10 * np.log10(np.maximum(peaks / (peaks.max() or 1), 10 ** (-_SPECTRUM_DB / 10)))
    heights: list[list[int]] = np.round(100 + 100 * decibels / _SPECTRUM_DB).astype(int).T.tolist()
    return heights


def _verdict(fact: ChannelQuality, unit: str) -> dict[str, str]:
    grade, text = "good", "good"
    if fact.faults:
        fault = fact.faults[0]
        grade = "poor" if fault in ("hum", "spikes") else "bad"
        text = f"{fact.mains_hz} Hz hum" if fault == "hum" else fault
    level = level_text(fact.level)
    return {"grade": grade, "text": text, "level": f"{level} {spelled_unit(unit)}".rstrip()}


def spelled_unit(unit: str) -> str:
    return "\N{MICRO SIGN}V" if unit == "uV" else unit
