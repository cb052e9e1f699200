"""What a model file holds, as the integers that the core reads. See csrc/core/format.h."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum, IntFlag
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_CHANNELS = 32
MAX_MOVEMENTS = 32
MAX_WINDOW_FRAMES = 16384
MAX_DEAD_ZONE = 4095
MAX_AR_ORDER = 12
MAX_VALUES = 4096
MAX_VOTE = 64
MAX_LAG = 32
MAX_CLASSES = 256
VALUE_LIMIT = 8192
VALUE_ONE = 512  # a normalised feature of one standard deviation
SCORE_ONE = 256
CONFIDENCE_ONE = 32768
NO_SCORE = 0xFFFF
FAULTS = ("", "flat", "railed", "stuck", "weak", "hum", "noise", "pops")  # by flx_fault


class BiquadKind(IntEnum):
    HIGH_PASS = 0
    NOTCH = 1
    LOW_PASS = 2


class Feature(IntFlag):
    MAV = 1 << 0
    WL = 1 << 1
    ZC = 1 << 2
    SSC = 1 << 3
    LOG_MAV = 1 << 4
    LOG_WL = 1 << 5
    RMS = 1 << 6
    AR = 1 << 7
    CORRELATION = 1 << 8
    ROOT_MAV = 1 << 9
    SLOPE = 1 << 10


class LayerKind(IntEnum):
    SCORES = 0
    LINEAR = 1
    RELU = 2
    TANH = 3
    MIXTURE = 4
    NEAREST = 5
    FEEDBACK = 6


class Rule(IntEnum):
    GROUP_WINNERS = 0
    MOST_WINS = 1
    FINAL_DUEL = 2


class Vote(IntEnum):
    COMMONEST = 0
    TOP_MOVEMENTS = 1
    MAJORITY = 2
    FUSION = 3
    SHARES = 4
    STEADY = 5


class Speed(IntEnum):
    CONSTANT = 0
    MAV = 1
    EFFORT = 2
    RMS = 3
    ON_OFF = 4


class Biquad(NamedTuple):
    kind: int
    band_gain: int
    low_gain: int


@dataclass(frozen=True)
class Guard:
    """What a sound signal is like. The tables have an entry for each channel in use."""

    envelope: bool
    ignores: bool
    lag_50: int
    lag_60: int
    probe_frames: int
    beat_decisions: int
    second_beats: int
    narrow_beats: int
    wide_beats: int
    floor_counts: int
    jump_counts: int
    level_floor_counts: int
    misfit_q4: int
    quietest_q8: int
    gap_q8: int
    smoothest_q8: int
    roughest_q8: int
    start_steps: int
    start_comb: int
    most_hum: int
    rails: tuple[tuple[int, ...], ...]
    levels: tuple[tuple[int, ...], ...]  # a row for each class, of level_q8 and pull_q4 in turn
    variances_q12: tuple[int, ...]
    precision_q8: tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class FrontEnd:
    """From samples to features. Bit c of a set of channels is channel c."""

    rate_millihz: int
    window_frames: int
    increment_frames: int
    scale_exponent: int
    flat_frames: int
    used_channels: int
    never_flat_channels: int
    offsets: tuple[int, ...]
    biquads: tuple[Biquad, ...]
    features: Feature
    ar_order: int
    dead_zones: tuple[int, ...]
    guard: Guard | None = None  # None leaves the basic guard

    @property
    def used(self) -> list[int]:
        return [c for c in range(len(self.offsets)) if self.used_channels >> c & 1]


class Scaling(NamedTuple):
    low: int
    span: int
    gain: int


@dataclass(frozen=True, eq=False)
class Dense:
    kind: LayerKind
    input_at: int
    output_at: int
    shift: int
    bias: NDArray[np.int32]
    weights: NDArray[np.int16]  # outputs x inputs


@dataclass(frozen=True, eq=False)
class Units:
    """Gaussians of a mixture or, without deviations, the units of a map."""

    input_at: int
    output_at: int
    outputs: int
    output_of_unit: NDArray[np.int32]
    bias_q8: NDArray[np.int32]
    centres: NDArray[np.int16]
    inverse_deviations_q12: NDArray[np.int16] | None = None


@dataclass(frozen=True, eq=False)
class Feedback:
    input_at: int
    output_at: int
    passes: int
    low: NDArray[np.int16]
    gain_q10: NDArray[np.int16]
    weights_q12: NDArray[np.uint16]  # outputs x inputs


Layer = Dense | Units | Feedback


class Candidate(NamedTuple):
    """A set of movements, and its margin: scores[plus] - scores[minus]."""

    movements: int
    plus: int = NO_SCORE
    minus: int = NO_SCORE


@dataclass(frozen=True)
class Decision:
    groups: tuple[tuple[Candidate, ...], ...]
    rule: Rule = Rule.GROUP_WINNERS
    gate_level: int = 0
    rejection_q15: int = 0


class Movement(NamedTuple):
    joint: int
    sign: int
    threshold_q15: int = 0
    ramp_length: int = 1
    max_speed_cdps: int = 0
    speed_setting: int = 0
    effort_plus: int = NO_SCORE
    effort_minus: int = NO_SCORE


@dataclass(frozen=True)
class Control:
    movements: tuple[Movement, ...]
    vote: Vote = Vote.MAJORITY
    vote_length: int = 1
    agreement: int = 0
    speed: Speed = Speed.CONSTANT
    switch_hold: int = 0
    tolerated_misses: int = 0
    tolerate_from: int = 0
    ramp_decrement: int = 2
    fusion_weights_q12: tuple[int, ...] = ()

    @property
    def joints(self) -> int:
        return 1 + max(movement.joint for movement in self.movements)


@dataclass(frozen=True, eq=False)
class Spares:
    """For each channel in use, a scorer that does without it."""

    gains_q8: NDArray[
        np.uint16
    ]  # what makes up for it in the level: at rest, then in each movement
    layers: tuple[tuple[Layer, ...], ...]
    decision: Decision


@dataclass(frozen=True, eq=False)
class Classes:
    """What a calibration compares with. The classes are those of the guard, from rest."""

    ring: bool
    spread_q8: int
    movements: tuple[int, ...]
    levels: tuple[int, ...]
    means: NDArray[np.int16]


@dataclass(frozen=True, eq=False)
class Spec:
    front_end: FrontEnd
    scaling: tuple[Scaling, ...]
    layers: tuple[Layer, ...]
    control: Control
    decision: Decision
    movement_names: tuple[str, ...]
    joint_names: tuple[str, ...]
    notes: Mapping[str, Any] = field(default_factory=dict)
    trained_on: tuple[int, ...] = ()  # a CRC-32 of each contraction's counts
    spares: Spares | None = None
    classes: Classes | None = None
