"""Lowering a rate that is far above what EMG needs, such as a sound card's.

Above 10.5 kHz, a warning names a factor for `--decimate`, such as 21 for a sound card's 44.1
kHz. That applies a low-pass filter without delay (SciPy's `resample_poly`) and keeps every 21st
sample. The model then expects the lower rate.
"""

from itertools import pairwise

import numpy as np

from flexor.errors import RecordingError
from flexor.recordings.recording import Recording, stated_kind, stated_ring

_HIGHEST_USUAL_HZ = 10_500
_AMPLE_HZ = 2000  # surface EMG has next to no power above 500 Hz


def rate_warnings(rate_hz: float) -> list[str]:
    if rate_hz <= _HIGHEST_USUAL_HZ:
        return []
    most = int(rate_hz // _AMPLE_HZ)
    factor = next((n for n in range(most, most // 2, -1) if rate_hz % n == 0), most)
    return [
        f"Its rate, {rate_hz:g} Hz, is far above what EMG needs and what a microcontroller can "
        f"follow. Give --decimate {factor} to filter it down to {rate_hz / factor:g} Hz."
    ]


def decimate(recording: Recording, factor: int) -> Recording:
    """Every nth sample of each stretch, after a low-pass filter that delays nothing."""
    from scipy.signal import resample_poly

    if factor == 1:
        return recording
    if len(recording.samples) < 2 * factor:
        raise RecordingError(
            f"It has {len(recording.samples)} samples, too few for --decimate {factor}. Give less."
        )
    spans = list(pairwise([0, *recording.breaks, len(recording.samples)]))
    parts = [resample_poly(recording.samples[a:b], 1, factor, padtype="edge") for a, b in spans]
    kept = np.concatenate([np.arange(start, stop, factor) for start, stop in spans])
    lower = Recording(
        np.concatenate(parts),
        recording.rate / factor,
        recording.labels[kept],
        recording.repetitions[kept],
        effort=None if recording.effort is None else recording.effort[kept],
        unit=recording.unit,
        channel_names=recording.channel_names,
        envelope=stated_kind([recording]),
        breaks=np.cumsum([len(part) for part in parts]),
    )
    lower.ring = stated_ring([recording])
    return lower
