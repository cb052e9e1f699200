"""Learns what a sound signal is like, for the core's guard. docs/electrodes.md explains its tests.

Levels are log2 of a channel's mean amplitude in counts, so a margin of 1 is a factor of two.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from flexor.model.features import probe
from flexor.model.spec import MAX_CLASSES, MAX_LAG, BiquadKind, Feature, FrontEnd, Guard
from flexor.training.examples.training_set import TrainingSet
from flexor.training.frontend.features import FeatureSet, feature_set, with_features

Floats = NDArray[np.float64]

ENVELOPE_FLOOR_COUNTS = 16  # of a peak of 4,096 to 8,192: it keeps logarithms steady at rest
_OFF = 2**15 - 1
_BEAT_S, _PROBE_HZ = 0.04, 200
_ACTIVE, _WELL_ACTIVE, _ALONE, _AT_REST = 1.5, 2, 0.9, 1.25  # above rest, as in the core
_LONE_NEIGHBOUR = 3  # likewise: so far above rest, one envelope of two shows a contraction
_EFFORT_VARIANCE = 0.05  # of a class's distance from rest: the wearer may try more or less hard
_START_OVER_REST, _START_UNDER_WEAKEST = 1.4, 0.7
_LEVEL_FLOOR = 0.02  # of an envelope's peak: a change below it says nothing
_LEAST_SPREAD, _LEAST_ENVELOPE_SPREAD = 0.1, 0.25  # of a level about its class's mean
_MISFIT, _ENVELOPE_MISFIT = 20, 30  # a squared Mahalanobis distance
_SMOOTH = -1.2  # a slow amplifier's EMG is white, and a moving arm often makes it smoother
_HUM_MARGIN = 2  # over the most in training
_GAP_MARGIN, _LEAST_GAP = 0.75, 2.75


def plain_guard(front_end: FrontEnd, envelope: bool) -> Guard:
    """One that knows nothing of the wearer yet, and finds only flat and railed channels."""
    rate, used = front_end.rate_millihz / 1000, len(front_end.used)
    beat = max(math.ceil(_BEAT_S * rate / front_end.increment_frames - 1e-9), 1)
    stride, lags = (max(round(rate / _PROBE_HZ), 1), (1, 1)) if envelope else _comb(rate)
    return Guard(
        envelope=envelope,
        ignores=False,
        lag_50=lags[0],
        lag_60=lags[1],
        probe_frames=stride,
        beat_decisions=beat,
        second_beats=1,
        narrow_beats=2**16 - 1,
        wide_beats=2**16 - 1,
        floor_counts=ENVELOPE_FLOOR_COUNTS * envelope,
        jump_counts=2**16 - 1,
        level_floor_counts=0,
        misfit_q4=0,
        quietest_q8=-_OFF,
        gap_q8=_OFF,
        smoothest_q8=-_OFF,
        roughest_q8=_OFF,
        start_steps=0,
        start_comb=0,
        most_hum=2**32 - 1,
        rails=((-_OFF - 1, _OFF),) * used,
        levels=((_OFF, 0) * used,),
        variances_q12=(0,) * used,
        precision_q8=((0,) * used,) * used,
    )


def _comb(rate: float) -> tuple[int, tuple[int, int]]:
    """The probes' stride, and the lags that come nearest to whole periods of 50 Hz and of 60 Hz."""

    def best(stride: int, hz: float) -> tuple[float, int]:
        periods = np.arange(1, MAX_LAG + 1) * stride * hz / rate
        # The mains and the amplifier's clock drift, so a short lag is worth a little error.
        errors = np.abs(periods - np.maximum(periods.round(), 1)) + 0.004 * periods
        return float(errors.min()), int(errors.argmin()) + 1

    strides = range(max(round(rate / 260), 1), max(round(rate / 180), 1) + 1)
    stride = min(strides, key=lambda s: best(s, 50)[0] + best(s, 60)[0] + 1e-4 * rate / s)
    return stride, (best(stride, 50)[1], best(stride, 60)[1])


def fit_guard(training_set: TrainingSet, front_end: FrontEnd) -> FrontEnd:
    """From the recorded examples, and the same stretches of signal."""
    guard = front_end.guard
    assert guard is not None
    recorded = training_set.only(~training_set.examples.made_up)
    sound = feature_set(recorded, with_features(front_end, Feature.MAV | Feature.WL)).sound()
    amplitudes, lengths = np.hsplit(sound.windows.features + 1.0, 2)
    counts = _counts(sound.training_set, front_end)
    peak = max(float(np.max([part.max() for part in counts])), 1)
    floor = round(_LEVEL_FLOOR * peak) if guard.envelope else 1
    levels = np.log2(amplitudes / front_end.window_frames + floor)
    rest = levels[sound.bits == 0]
    rest = rest.mean(axis=0) if len(rest) else np.percentile(levels, 1, axis=0) - 1
    beat_frames = guard.beat_decisions * front_end.increment_frames
    guard = replace(
        _with_classes(guard, levels, rest, sound.bits),
        second_beats=int(np.clip(round(front_end.rate_millihz / 1000 / beat_frames), 1, 256)),
        level_floor_counts=floor,
        gap_q8=_OFF if guard.envelope else _gap_q8(levels - rest),
        rails=_rails(counts, front_end),
        start_steps=_start_level(
            (amplitudes if guard.envelope else lengths).sum(axis=1) / front_end.window_frames,
            sound.bits,
            beat_frames,
        ),
    )
    roughness = np.log2(lengths / amplitudes)
    if guard.envelope:
        return _for_envelopes(replace(front_end, guard=guard), sound, counts, levels - rest)
    above = levels - rest
    alone = above > above.min(axis=1, keepdims=True).clip(0) + _ALONE
    roughness = roughness[(above > _WELL_ACTIVE) | alone]
    if len(roughness) >= 20:
        # Tired muscles give a smoother signal, so there the margin is wider.
        smoothest, roughest = np.percentile(roughness, [0.5, 99.5]) + np.array([-0.55, 0.25])
        guard = replace(guard, smoothest_q8=_q8(min(smoothest, _SMOOTH)), roughest_q8=_q8(roughest))
    combs, bits = _combs(sound.training_set, counts, guard), sound.training_set.examples.bits
    probes = beat_frames / guard.probe_frames
    if any(biquad.kind == BiquadKind.NOTCH for biquad in front_end.biquads):
        usual = max(np.percentile(np.ptp(combs, axis=0), 99.5), np.median(combs[:, bits != 0]))
        guard = replace(guard, most_hum=min(round(_HUM_MARGIN * probes * usual), 2**32 - 1))
    guard = replace(
        guard,
        quietest_q8=_q8(min(rest.min(), np.percentile(levels, 0.1)) - 2.5),
        start_comb=_start_level(combs.min(axis=0).sum(axis=1), bits, 0.8 * probes),
    )
    return replace(front_end, guard=guard)


def _q8(value: float) -> int:
    return int(np.clip(round(256 * value), -_OFF, _OFF))


def _counts(training_set: TrainingSet, front_end: FrontEnd) -> list[NDArray[np.int64]]:
    core, samples = probe(front_end), training_set.recording.samples
    spans = (samples[start:stop] for start, stop, _ in training_set.spans)
    return [core.to_counts(span)[:, front_end.used].astype(np.int64) for span in spans]


def _with_classes(guard: Guard, levels: Floats, rest: Floats, bits: NDArray[np.int64]) -> Guard:
    moving = np.unique(bits[bits != 0])[: MAX_CLASSES - 1]
    means = np.array([rest, *(levels[bits == each].mean(axis=0) for each in moving)])
    gaps = levels - means[np.minimum(np.searchsorted(moving, bits, "right"), len(moving))]
    efforts, used = means[1:] - rest, levels.shape[1]
    covariance = (
        gaps.T @ gaps / len(gaps)
        + _EFFORT_VARIANCE * efforts.T @ efforts / max(len(efforts), 1)
        + (_LEAST_ENVELOPE_SPREAD if guard.envelope else _LEAST_SPREAD) ** 2 * np.eye(used)
    )
    precision_q8 = np.round(256 * np.linalg.inv(covariance))
    levels_q8 = np.round(256 * means)
    pulls_q4 = np.round((levels_q8 - levels_q8[0]) @ precision_q8 / 4096).clip(-_OFF, _OFF)
    table = np.stack([levels_q8, pulls_q4], axis=2).reshape(len(means), -1).astype(int)
    variances_q12 = np.round(2**20 / np.maximum(np.diag(precision_q8), 33)).astype(int)
    return replace(
        guard,
        # With two channels, either alone fits some class.
        misfit_q4=16 * (_ENVELOPE_MISFIT if guard.envelope else _MISFIT) * (used >= 3),
        levels=tuple(map(tuple, table.tolist())),
        variances_q12=tuple(variances_q12.tolist()),
        precision_q8=tuple(map(tuple, precision_q8.astype(int).tolist())),
    )


def _gap_q8(above_rest: Floats) -> int:
    """How far the loud channels may stand above all the others, where those are at rest."""
    loud = above_rest > _AT_REST
    mixed = loud.any(axis=1) & ~loud.all(axis=1)
    gaps = np.where(loud, above_rest, np.inf).min(axis=1) - np.where(loud, 0, above_rest).max(
        axis=1
    ).clip(0)
    widest = np.percentile(gaps[mixed], 99.5) if mixed.any() else 0
    # Where there is no crosstalk, one loud channel means nothing.
    return _OFF if widest > 3.5 else _q8(max(widest + _GAP_MARGIN, _LEAST_GAP))


def _rails(counts: list[NDArray[np.int64]], front_end: FrontEnd) -> tuple[tuple[int, int], ...]:
    """Sensors of one kind share their limits, which are no narrower than any of them has shown."""
    assert front_end.guard is not None
    offsets = np.array(front_end.offsets)[front_end.used]
    readings = np.concatenate(counts) + offsets
    rails = np.column_stack([readings.min() - offsets, readings.max() - offsets])
    if not front_end.guard.envelope:
        rails[front_end.never_flat_channels >> np.array(front_end.used) & 1 == 0] = -(2**15), _OFF
    return tuple((low, high) for low, high in rails.clip(-(2**15), _OFF).tolist())


def _start_level(activity: Floats, bits: NDArray[np.int64], scale: float) -> int:
    """Above rest if the weakest movement allows it."""
    weakest = min(np.percentile(activity[bits == each], 10) for each in np.unique(bits[bits != 0]))
    rest = np.median(activity[bits == 0]) if (bits == 0).any() else weakest / 4
    return min(round(scale * min(_START_OVER_REST * rest, _START_UNDER_WEAKEST * weakest)), 2**31)


def _combs(training_set: TrainingSet, counts: list[NDArray[np.int64]], guard: Guard) -> Floats:
    """What the combs leave of a frame, by lag, example and channel."""
    left, size = [], training_set.window_frames
    for part, (start, _, group) in zip(counts, training_set.spans, strict=True):
        at = group.window * training_set.increment_frames - start
        each_lag = []
        for lag in (guard.lag_50 * guard.probe_frames, guard.lag_60 * guard.probe_frames):
            steps = np.abs(part - np.roll(part, lag, axis=0))
            totals = np.cumsum(np.pad(steps, ((1, 0), (0, 0))), axis=0)
            each_lag.append(totals[at + size] - totals[at])
        left.append(np.array(each_lag) / size)
    return np.concatenate(left, axis=1)


def _for_envelopes(
    front_end: FrontEnd, sound: FeatureSet, counts: list[NDArray[np.int64]], above_rest: Floats
) -> FrontEnd:
    guard, frames = front_end.guard, front_end.window_frames
    assert guard is not None
    amplitudes, lengths = np.hsplit(sound.windows.features + 1.0, 2)
    active, means = above_rest > _ACTIVE, amplitudes / frames
    ceilings = np.array(guard.rails)[:, 1]
    unsaturated = np.where(active & (means < 0.96 * ceilings), means, np.nan)[
        :: guard.beat_decisions
    ]
    stride = guard.probe_frames
    steepest = max((part[stride:] - part[:-stride]).max(initial=0) for part in counts)
    # A rise from rest within one window is as rough as a sound envelope gets.
    roughest = np.log2(lengths / amplitudes)[active].max(initial=math.log2(8 / frames))
    guard = replace(
        guard,
        narrow_beats=_steady_beats(unsaturated, 1 / 128, 0.6 * guard.second_beats),
        wide_beats=_steady_beats(unsaturated, 1 / 16, 3 * guard.second_beats),
        jump_counts=int(
            min(
                max(4 * steepest, 40 * stride / (front_end.rate_millihz / 1000) * ceilings.max()),
                2**16 - 1,
            )
        ),
        roughest_q8=_q8(roughest + 1),
    )
    # A channel that follows every contraction is dead if it lies on its floor during one.
    busy = np.broadcast_to(active.sum(axis=1, keepdims=True) >= 2, active.shape)
    if len(ceilings) == 2:
        busy = above_rest[:, ::-1] > _LONE_NEIGHBOUR
    during = (own[rows] for own, rows in zip(means.T, busy.T, strict=True))
    lowest = np.array([np.percentile(own, 0.5) if len(own) >= 20 else 0 for own in during])
    alive = np.array(front_end.used)[lowest > 1.5 * guard.floor_counts]
    # A dead input jitters above the floor. That tells only where sound ones rest well clear of it.
    clear = np.percentile(means, 0.5, axis=0).min() - guard.floor_counts
    if (jitter := min(clear / 2, guard.level_floor_counts / 8)) > guard.level_floor_counts / 24:
        dead = guard.floor_counts + jitter + guard.level_floor_counts
        guard = replace(guard, quietest_q8=_q8(math.log2(dead)))
    return replace(front_end, guard=guard, never_flat_channels=sum(1 << int(c) for c in alive))


def _steady_beats(means: Floats, band: float, least: float) -> int:
    """Twice as long as any channel kept within the band. NaN ends a run."""
    anchors, runs, longest = np.zeros(means.shape[1]), np.zeros(means.shape[1]), 0.0
    for row in means:
        within = np.abs(row - anchors) <= band * anchors
        anchors, runs = np.where(within, anchors, row), within * (runs + 1)
        longest = max(longest, runs.max())
    return round(min(max(2 * longest, least, 4), 2**16 - 1))
