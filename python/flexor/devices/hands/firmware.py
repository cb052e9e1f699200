"""The motor outputs of a board that runs our firmware."""

import math
import warnings
from collections.abc import Sequence
from contextlib import ExitStack

from flexor.devices.board_map import WiredMotor
from flexor.devices.firmware_link import shared_device
from flexor.devices.hands.checks import numbered
from flexor.devices.motors import Measured, Motor, UnmappedMotor
from flexor.errors import DeviceError, FlexorWarning


class FirmwareMotors:
    """A board with flexor's firmware: its motor outputs, which it stops if commands cease.

    Outputs are numbered from 0, and the board also applies its own limits of speed and travel. The
    same map can give the board's pins, and then drives the hand on the arm too.
    """

    period_s = 0.02
    takes_speeds = True
    limits_current = True  # by its wiring

    def __init__(self, port: str, *, hold_ms: int = 100) -> None:
        if not 60 <= hold_ms <= 1000:
            raise DeviceError(f"The option hold_ms is {hold_ms}. Give 60 to 1000.")
        with ExitStack() as opened:
            device = opened.enter_context(shared_device(port))
            self._outputs = device.identify().limits.motors
            self._details = device.status().details
            self._motors = opened.enter_context(device.motors(hold_ms))
            self._opened = opened.pop_all()

    def start(self, motors: Sequence[Motor]) -> Measured:
        held = self._details.wiring if self._details else ""
        wanted = {f"{m.wiring_checksum:08x}" for m in motors if isinstance(m, WiredMotor)}
        remedy = "Put the map on it with `flexor flash --hand`."
        if wanted and held in ("", "refused"):
            raise DeviceError(
                f"The map gives the board's pins, but the board is not wired. {remedy}"
            )
        if not wanted and held not in ("", "refused"):
            cause = "The board is wired, so its motors may turn the other way than they are sent."
            if any(isinstance(motor, UnmappedMotor) for motor in motors):
                raise DeviceError(f"{cause} Give the map that it was wired with: --hand hand.toml.")
            warnings.warn(
                f"{cause} Use the map that it was wired with.", FlexorWarning, stacklevel=2
            )
        if wanted - {held}:
            warnings.warn(
                f"The board holds another wiring than the map's, and uses that one. {remedy}",
                FlexorWarning,
                stacklevel=2,
            )
        if not wanted and (limited := [m.name for m in motors if m.current_ma is not None]):
            raise DeviceError(
                f"The board limits a current only by its wiring. Give motor {limited[0]!r} its "
                "pins and a sensor, or take current_ma off."
            )
        self._ids = numbered(motors, "this board", range(self._outputs))
        if not wanted or not self._details:
            return self.poll()
        return [
            motor.range[0] + self._details.motor_degrees[n] if motor.range[0] > -math.inf else None
            for motor, n in zip(motors, self._ids, strict=True)
        ]

    def move(self, positions: Sequence[float], velocities: Sequence[float]) -> None:
        velocity_cdps = [0] * (max(self._ids) + 1)
        for output, velocity in zip(self._ids, velocities, strict=True):
            velocity_cdps[output] = round(100 * velocity)
        self._motors.drive(velocity_cdps)

    def poll(self) -> Measured:
        return [None] * len(self._ids)

    def close(self) -> None:
        self._opened.close()
