"""The protocol that hand drivers follow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

Measured = Sequence[float | None]


@dataclass(frozen=True)
class Motor:
    """One motor of a hand's map. Angles are in the motor's own degrees."""

    name: str
    id: int | str
    range: tuple[float, float] = (-math.inf, math.inf)
    max_speed: float = 180.0  # degrees/s; for a motor driven by duty cycle, its speed at 100 %
    start: float | None = None  # where it is taken to be, if the device cannot tell
    pulse_us: tuple[float, float] = (1000.0, 2000.0)  # a hobby servo's, at the ends of the range
    current_ma: float | None = None  # the most that it may draw, which limits its force
    hold_degrees: float = 2.0  # how far its target stays beyond it at rest, which keeps a grip


@dataclass(frozen=True)
class UnmappedMotor(Motor):
    """One that is only assumed: no map says which way it turns."""


class HandDriver(Protocol):
    """A driver is called as `Driver(port, *, option=...)`, and moves nothing until `move`.

    After `start`, one thread calls `move` and then `poll`, at each new command and about every
    `period_s`. Every sequence has one entry per motor. A failure is a DeviceError. A driver that
    obeys `Motor.current_ma` says so with the attribute `limits_current = True`, and one that
    sends only velocities with `takes_speeds = True`.
    """

    period_s: float

    def start(self, motors: Sequence[Motor]) -> Measured:
        """Check and prepare these motors, and give their positions, or None where unknown."""

    def move(self, positions: Sequence[float], velocities: Sequence[float]) -> None:
        """Send whichever the device takes. Both are already within range and speed."""

    def poll(self) -> Measured:
        """Read replies and check for faults. Gives the positions just measured, else None."""

    def close(self) -> None:
        """Free the port, even if the device is gone. The motors have been told to stop."""
