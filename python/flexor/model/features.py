"""Features as the core computes them, with their names and units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flexor import _core
from flexor.model import format as file_format
from flexor.model.feature_kinds import KINDS
from flexor.model.spec import (
    VALUE_LIMIT,
    VALUE_ONE,
    Control,
    Decision,
    FrontEnd,
    Movement,
    Scaling,
    Spec,
    Speed,
)


@dataclass(frozen=True, eq=False)
class Windows:
    """A row for each window: all that the core's later stages take from the earlier ones."""

    rows: NDArray[np.int32]

    @classmethod
    def of(cls, features: NDArray[Any]) -> "Windows":
        """With no levels, and nothing found by the guard."""
        return cls(np.ascontiguousarray(np.pad(features, ((0, 0), (0, 6))), np.int32))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: NDArray[Any] | slice) -> "Windows":
        return Windows(np.ascontiguousarray(self.rows[chosen]))

    @property
    def features(self) -> NDArray[np.int32]:
        return self.rows[:, :-6]

    @property
    def mav_level(self) -> NDArray[np.int32]:
        return self.rows[:, -6]

    @property
    def rms_level(self) -> NDArray[np.int32]:
        return self.rows[:, -5]

    @property
    def stopped(self) -> NDArray[np.bool_]:
        return np.asarray(self.rows[:, -4:-2].any(axis=1))

    @property
    def faulty(self) -> NDArray[np.bool_]:
        """The guard stops the hand, or leaves a channel out."""
        return np.asarray(self.rows[:, -4:-1].any(axis=1))


class FeatureColumn(NamedTuple):
    """A feature in its usual unit is gain x the core's integer + offset."""

    kind: str
    channels: tuple[int, ...]
    gain: float
    offset: float

    @property
    def name(self) -> str:
        return "_".join([self.kind, *(str(channel + 1) for channel in self.channels)])


def columns(front_end: FrontEnd) -> list[FeatureColumn]:
    """In the core's order. Amplitudes are in the recording's unit, and logarithms are natural."""
    count, frames = 2.0**-front_end.scale_exponent, front_end.window_frames
    return [
        FeatureColumn(*column, *kind.unit(count, frames))
        for name, kind in KINDS.items()
        if front_end.features & kind.bit
        for column in kind.columns(name.replace("-", "_"), front_end)
    ]


def feature_names(front_end: FrontEnd) -> list[str]:
    return [column.name for column in columns(front_end)]


def in_usual_units(front_end: FrontEnd, features: NDArray[Any]) -> NDArray[np.float64]:
    _, _, gains, offsets = zip(*columns(front_end), strict=True)
    return np.asarray(features * np.array(gains) + np.array(offsets), np.float64)


def level_unit(front_end: FrontEnd) -> float:
    """What turns a MAV level into the mean MAV over channels, in the recording's unit."""
    return 2.0**-front_end.scale_exponent / front_end.window_frames / len(front_end.used)


def standardiser(
    front_end: FrontEnd, scaling: Sequence[Scaling]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Normalisation in float: value / VALUE_ONE = (feature in its usual unit - centre) x gain."""
    low, _, gain_q18 = np.array(scaling, np.float64).T
    per_step = 2**18 / np.maximum(gain_q18, 1e-9)
    # The core rounds down, which takes half a step off on average.
    centre = in_usual_units(front_end, low + (VALUE_LIMIT + 0.5) * per_step)
    unit = np.array([column.gain for column in columns(front_end)])
    return centre, 1 / (unit * per_step * VALUE_ONE)


def probe(front_end: FrontEnd, scaling: tuple[Scaling, ...] | None = None) -> _core.Controller:
    """A core that stops after the features: its rest gate never opens."""
    spec = Spec(
        front_end,
        scaling or (Scaling(0, 0, 0),) * len(columns(front_end)),
        layers=(),
        control=Control((Movement(0, 1),), speed=Speed.RMS),
        decision=Decision((), gate_level=2**32 - 1),
        movement_names=("",),
        joint_names=("",),
    )
    return _core.Controller(file_format.encode(spec))


def extract(
    front_end: FrontEnd, samples: NDArray[np.float64], breaks: Sequence[int] = ()
) -> Windows:
    """Every window of a signal that is in the recording's unit."""
    core = probe(front_end)
    counts = core.to_counts(samples)
    rows = core.windows(counts)
    if rows[:, -4:].any():
        for first, frames in guarded_stretches(front_end, breaks, len(counts)):
            core.reset()
            afresh = core.windows(counts[frames])
            own = rows[first : first + len(afresh)]
            # The levels leave out an ignored channel, so they go with the guard's findings.
            differs = (own[:, -4:] != afresh[:, -4:]).any(axis=1)
            own[differs, -6:] = afresh[differs, -6:]
    return Windows(rows)


def guarded_stretches(
    front_end: FrontEnd, breaks: Sequence[int], frames: int
) -> Iterator[tuple[int, slice]]:
    """After each break: the number of the first whole window, and the frames from its start on.

    The full guard would take the jump at a break for a failing electrode, and remember that for
    seconds. So it must start afresh there, as a device's does after a gap.
    """
    step = front_end.increment_frames
    for start, stop in pairwise([*breaks, frames] if front_end.guard else ()):
        first = -(-start // step)
        yield first, slice(first * step, stop)
