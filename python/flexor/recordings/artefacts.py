"""What an electrode gives that no muscle does: spikes, noise, and a level that never changes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flexor.model.spool import release
from flexor.movements import REST
from flexor.recordings.recording import Recording

Floats = NDArray[np.float64]

_BLOCK_S = 0.025
_BLOCKS_A_FRAME = 8
_AROUND_BLOCKS = 21  # a quarter of a second each way
_FEWEST_FRAMES = 50  # in less, one steady contraction looks like a fault
_FEWEST_AT_REST = 10
_BLOCKS_AT_ONCE = 4096
_POPS_A_SECOND = 0.2  # healthy public recordings have fewer than half as many twitches


@dataclass(frozen=True)
class Artefacts:
    """An entry for each channel."""

    spikes_s: list[Floats]
    is_noisy: NDArray[np.bool_]
    is_stuck: NDArray[np.bool_]


@dataclass(frozen=True)
class _Blocks:
    """A row for each block of samples, and a column for each channel."""

    length: int
    means: Floats
    lows: Floats
    highs: Floats
    steps: Floats  # the RMS change from sample to sample, which leaves out offset and drift


def find_artefacts(recording: Recording) -> Artefacts:
    blocks, none = _blocks(recording), np.zeros(recording.channels, bool)
    if len(blocks.means) < _AROUND_BLOCKS:
        return Artefacts([np.empty(0)] * recording.channels, none, none)
    spikes = [at * blocks.length / recording.rate for at in _spikes(blocks, recording)]
    if len(blocks.means) < _FEWEST_FRAMES * _BLOCKS_A_FRAME or recording.channels < 2:
        return Artefacts(spikes, none, none)
    means, steps = (_frames(values) for values in (blocks.means, blocks.steps))
    resting = _resting(recording, blocks.length * _BLOCKS_A_FRAME, len(means))
    if recording.envelope:
        is_rough = np.median(steps, axis=0) > 0.2 * np.median(means, axis=0)
        stuck = _stuck_envelopes(means, resting) & ~is_rough
        noisy = _noisy(steps, resting) & _ranges(means)[2]
    else:
        quiet, _, is_active = _ranges(steps)
        stuck = _stuck_raw(steps)
        noisy = _noisy(steps, resting) & is_active & (_others(quiet) > 0)  # flat is not quiet
    return Artefacts(spikes, noisy & ~stuck, stuck)


def _blocks(recording: Recording) -> _Blocks:
    length = max(2, round(_BLOCK_S * recording.rate))
    count = len(recording.samples) // length
    whole = recording.samples[: count * length].reshape(count, length, recording.channels)
    found = np.empty((4, count, recording.channels))
    for start in range(0, count, _BLOCKS_AT_ONCE):
        part = np.ascontiguousarray(whole[start : start + _BLOCKS_AT_ONCE].swapaxes(0, 1))
        steps = np.sqrt(np.square(np.diff(part, axis=0)).mean(axis=0) / 2)
        found[:, start : start + _BLOCKS_AT_ONCE] = part.mean(0), part.min(0), part.max(0), steps
        release(whole)
    return _Blocks(length, *found)


def _frames(values: Floats) -> Floats:
    """The median of each frame's blocks, which a spike does not move."""
    count = len(values) // _BLOCKS_A_FRAME
    frames = values[: count * _BLOCKS_A_FRAME].reshape(count, _BLOCKS_A_FRAME, -1)
    return np.asarray(np.median(frames, axis=1))


def _resting(recording: Recording, length: int, count: int) -> NDArray[np.bool_]:
    """The frames in the middle of each rest."""
    resting = np.zeros(count, bool)
    for segment in recording.segments:
        margin = (segment.stop - segment.start) // 4
        if segment.label == REST:
            resting[-(-(segment.start + margin) // length) : (segment.stop - margin) // length] = (
                True
            )
    return resting


def _others(values: Floats) -> Floats:
    """For each channel, the median of the others' values."""
    return np.array([np.median(np.delete(values, at)) for at in range(len(values))])


def _running(values: Floats, percentile: int) -> Floats:
    from scipy.ndimage import percentile_filter

    each = [percentile_filter(one, percentile, _AROUND_BLOCKS, mode="mirror") for one in values.T]
    return np.column_stack(each)


def _spikes(blocks: _Blocks, recording: Recording) -> list[NDArray[np.intp]]:
    """The first block of each peak that is brief, alone, and as high as a contraction's.

    A muscle twitches now and then, so a peak counts only if it is extreme, or one of very many.
    """
    middle = _running(blocks.means, 50)
    peaks = np.maximum(blocks.highs - middle, middle - blocks.lows)
    shifts = np.abs(blocks.means - middle)  # raw EMG averages out in a block, and a pop does not
    around = _running(peaks, 80)
    if recording.envelope:
        strong = np.ptp(np.percentile(blocks.means, [2, 90], axis=0), axis=0).mean()
    else:
        strong = np.median(np.percentile(around, 90, axis=0))
    for at in np.array(recording.breaks, int) // blocks.length:  # files may differ in offset
        peaks[max(at - 1, 0) : at + 2] = shifts[max(at - 1, 0) : at + 2] = 0
    # Where a coarse signal sits still, a step or two of its converter is no spike.
    spans = blocks.highs - blocks.lows
    around = np.maximum(around, np.where(spans > 0, spans, np.inf).min(axis=0) / 2)
    extreme = (peaks > 12 * around) & (peaks > 2 * strong) | (peaks > 25 * around) & (
        peaks > strong
    )
    likely = (peaks > 5 * around) & (peaks > strong)
    if not recording.envelope:
        likely |= (shifts > 6 * _running(shifts, 70)) & (shifts > strong / 3) & (shifts > peaks / 3)
    found = []
    for sure, perhaps in zip(extreme.T, likely.T, strict=True):
        many = _onsets(perhaps)
        is_popping = len(many) >= max(8, _POPS_A_SECOND * recording.duration_s)
        found.append(many if is_popping else _onsets(sure))
    return found


def _onsets(marked: NDArray[np.bool_]) -> NDArray[np.intp]:
    at = np.flatnonzero(marked)
    return at[np.diff(at, prepend=-9) > 2]


def _ranges(levels: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Each channel's quiet and loud level, and whether the others follow a muscle."""
    quiet, loud = np.percentile(levels, [5, 95], axis=0)
    return quiet, loud, _others(loud) > 2.5 * _others(quiet)


def _stuck_raw(steps: Floats) -> NDArray[np.bool_]:
    """Even when the others contract, it has less than they have at rest."""
    quiet, loud, is_active = _ranges(steps)
    return np.asarray(is_active & (loud < _others(quiet) / 3))


def _stuck_envelopes(means: Floats, resting: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """High whatever the wearer does, or at the top of the range in much of the rest."""
    quiet, loud, is_active = _ranges(means)
    stuck = (loud < 1.3 * quiet) & (quiet > 3 * _others(quiet)) & (quiet > _others(loud) / 4)
    if resting.sum() >= _FEWEST_AT_REST:
        at_top = (means[resting] > 0.95 * means.max()).mean(axis=0)
        stuck |= (at_top > 0.15) & (_others(at_top) < 0.05)
    return np.asarray(is_active & stuck)


def _noisy(steps: Floats, resting: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Restless whatever the wearer does, or alone as loud as a contraction in much of the rest."""
    quiet, loud, _ = _ranges(steps)
    noisy = (loud < 2.5 * quiet) & (quiet > 3 * _others(quiet)) & (quiet > _others(loud) / 3)
    if resting.sum() >= _FEWEST_AT_REST:
        at_rest = steps[resting]
        second = np.sort(at_rest, axis=1)[:, -2:-1]
        noisy |= ((at_rest > _others(loud) / 2) & (at_rest > 6 * second)).mean(axis=0) > 0.2
    return np.asarray(noisy)
