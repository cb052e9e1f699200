"""Checking samples on their way to the core."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexor.errors import RecordingError


def as_frames(samples: ArrayLike, channels: int) -> NDArray[np.float64]:
    """One row per sample and one column per channel."""
    try:
        if type(samples) is not np.ndarray or samples.dtype != np.float64:
            samples = _as_floats(samples)
        frames = np.ascontiguousarray(samples)
    except (TypeError, ValueError) as error:
        raise RecordingError(f"Samples must be a table of numbers: {error}.") from error
    if frames.ndim == 1 and (channels == 1 or len(frames) in (0, channels)):
        return frames.reshape(-1, channels)
    if frames.ndim != 2 or frames.shape[1] != channels:
        raise RecordingError(
            f"Samples have shape {frames.shape}, but the model takes {channels} channels. "
            "Give one row per sample and one column per channel."
        )
    return frames


def _as_floats(samples: ArrayLike) -> NDArray[np.float64]:
    """A plain cast would drop an imaginary part, and bring masked samples back."""
    table = np.asanyarray(samples)
    if table.dtype.kind == "c":
        raise TypeError("these are complex")
    floats = table.astype(np.float64)
    return np.asarray(floats.filled(np.nan) if hasattr(floats, "filled") else floats)


def with_blanks(labels: Any) -> Any:
    """pandas' missing value cannot be compared, so it becomes a blank label."""
    has_gaps = hasattr(labels, "isna") and np.any(labels.isna())
    return labels.to_numpy(object, na_value="") if has_gaps else labels


def label_text(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else f"{value:.15g}"
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)


def not_finite(frames: NDArray[np.float64]) -> RecordingError:
    row, channel = np.argwhere(~np.isfinite(frames))[0]
    return RecordingError(
        f"The sample in row {row}, channel {channel + 1} is NaN or infinite, so none of these "
        "samples was used. Leave the gap out, and reset the controller after it."
    )


def quiet_and_loud(
    frames: NDArray[np.float64], window_frames: int, channels: Sequence[int]
) -> tuple[float, float]:
    """The range of a signal's amplitude, over at most a thousand stretches of one window."""
    starts = range(
        0, max(len(frames) - window_frames + 1, 1), max(window_frames, len(frames) // 1000)
    )
    levels = [frames[at : at + window_frames, channels].std(axis=0).mean() for at in starts]
    quiet, loud = np.percentile(levels, [5, 95])
    return float(quiet), float(loud)


def is_other_scale(levels: Sequence[float], trained_levels: Sequence[float]) -> bool:
    """Each is a quiet and a loud level. Rest alone, or contractions alone, lie within the range."""
    (quiet, loud), (trained_quiet, trained_loud) = levels, trained_levels
    too_weak = 3 * loud < trained_quiet or (8 * quiet < trained_quiet and 8 * loud < trained_loud)
    too_strong = quiet > 3 * trained_loud or (quiet > 8 * trained_quiet and loud > 8 * trained_loud)
    return too_weak or too_strong
