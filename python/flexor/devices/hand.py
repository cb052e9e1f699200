"""Joint velocities in, motor commands out, on one thread per device."""

import math
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from flexor.devices import drivers, hand_map
from flexor.devices.exits import before_exit
from flexor.devices.hand_map import Action, HandMap
from flexor.devices.latency import Latencies
from flexor.devices.motors import HandDriver, Measured, Motor
from flexor.errors import DeviceError, FlexorWarning
from flexor.movements import Joint

# A target stays this near a blocked motor, so that it lets go as soon as it is told to.
_MOST_LEAD_DEGREES = 15.0
# How long closing waits to learn where the motors are, so that none is left straining.
_EASING_S = 1.0
# Time that a device's thread was kept waiting beyond this is not made up for by a jump.
_LONGEST_STEP_S = 0.1
# Drivers that need no map, with the degrees that each joint may turn either way.
_MOTOR_PER_JOINT = {"virtual": 90.0, "firmware": math.inf}


@dataclass(frozen=True)
class _Command:
    movements: tuple[tuple[Action, float], ...] = ()  # each with its speed in degrees/s
    expires_at: float = 0
    sensed_at: float | None = None


class Hand:
    """The devices of one map, driven by a model's joints.

    `drive` only leaves a command for the devices' threads, so a slow device delays nothing else.
    They stop the motors by themselves when a command expires or any of them fails.
    """

    def __init__(self, layout: HandMap, joints: Sequence[Joint]) -> None:
        self.joints = tuple(joints)
        self.latencies = Latencies()
        self._actions = [layout.actions(joint) for joint in joints]
        used = {motor for pair in self._actions for action in pair for motor in action.motors}
        self._report_idle_movements(layout, any_used=bool(used))
        self._command = _Command()
        self._error: BaseException | None = None
        self._closing = False
        self._positions: dict[str, float] = {}
        self._headings: dict[str, float] = {}  # the sign of each motor's movement, or 0 at rest
        self._turned: set[str] = set()  # those not measured since their headings changed
        self._sensed: set[str] = set()  # those whose devices have ever measured them
        self._workers: list[tuple[threading.Thread, threading.Event]] = []
        self._at_exit = before_exit(self._shut_down)
        try:
            for device, name in layout.devices.items():
                if motors := [motor for motor in layout.motors[device] if motor.name in used]:
                    self._start(name, motors)
        except BaseException:
            self.close()
            raise

    @property
    def positions(self) -> dict[str, float]:
        """Where each motor has been sent, in degrees."""
        return dict(self._positions)

    def drive(
        self, velocities: Iterable[float], valid_s: float, sensed_at: float | None = None
    ) -> None:
        """Move the joints at these degrees/s for `valid_s` at most. Raises if a device failed.

        `sensed_at` is the `time.perf_counter()` at which the command's last sample was read. Its
        life and its latency count from then.
        """
        self.check()
        movements = tuple(
            (pair[bool(velocity < 0)], abs(float(velocity)))
            for pair, velocity in zip(self._actions, velocities, strict=True)
            if velocity and math.isfinite(velocity)
        )
        self._post(_Command(movements, (sensed_at or time.perf_counter()) + valid_s, sensed_at))

    def stop(self) -> None:
        """Stop every motor."""
        self._post(_Command())

    def check(self) -> None:
        """Raise the error of a device that has failed."""
        if self._error:
            raise self._error

    def close(self) -> None:
        """Stop every motor, wait for that to be sent, and free the ports."""
        self._shut_down()
        self._at_exit.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _shut_down(self) -> None:
        self._closing = True
        self.stop()
        for thread, _ in self._workers:
            thread.join(timeout=5)

    def _post(self, command: _Command) -> None:
        self._command = command
        for _, wake in self._workers:
            wake.set()

    def _report_idle_movements(self, layout: HandMap, any_used: bool) -> None:
        idle = ", ".join(
            movement
            for joint, pair in zip(self.joints, self._actions, strict=True)
            for movement, action in zip((joint.positive, joint.negative), pair, strict=True)
            if movement and not action.motors
        )
        if not any_used:
            mapped = ", ".join(rule.names[0] for rule in layout.joints + layout.grips)
            raise DeviceError(
                f"The hand's map has {mapped or 'no joints'}, and none of the model's movements: "
                f"{idle}. Write a map that names them, starting from `flexor devices --example`."
            )
        if idle:
            remedy = "Give each a joint or a grip there, or list it under one's `also`."
            warnings.warn(
                f"The hand's map has no motor for {idle}. {remedy}", FlexorWarning, stacklevel=4
            )

    def _start(self, name: str, motors: Sequence[Motor]) -> None:
        parsed = drivers.DeviceName.parse(name)
        driver: HandDriver = drivers.connect(drivers.load_driver("hand", parsed.driver), parsed)
        with ExitStack() as on_error:
            on_error.callback(driver.close)
            limited = [motor.name for motor in motors if motor.current_ma is not None]
            if limited and not getattr(driver, "limits_current", False):
                raise DeviceError(
                    f"The driver {parsed.driver} cannot limit a current. Take current_ma off the "
                    f"motor {limited[0]!r}, and limit its force on the device."
                )
            for motor, measured in zip(motors, driver.start(motors), strict=True):
                middle = sum(motor.range) / 2 if math.isfinite(motor.range[0]) else 0
                assumed = middle if motor.start is None else motor.start
                self._positions[motor.name] = assumed if measured is None else measured
            on_error.pop_all()
        wake = threading.Event()
        thread = threading.Thread(
            target=self._serve, args=(driver, motors, wake), name=name, daemon=True
        )
        thread.start()
        self._workers.append((thread, wake))

    def _serve(self, driver: HandDriver, motors: Sequence[Motor], wake: threading.Event) -> None:
        try:
            with ExitStack() as finally_:
                finally_.callback(driver.close)
                finally_.callback(self._come_to_rest, driver, motors)
                try:
                    self._follow_commands(driver, motors, wake)
                except BaseException as error:
                    self._fail(error)
        except Exception as error:
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        self._error = self._error or error
        self.stop()

    def _follow_commands(
        self, driver: HandDriver, motors: Sequence[Motor], wake: threading.Event
    ) -> None:
        served, period_s = self._command, driver.period_s
        stepped_at = served_at = next_expected_at = time.perf_counter()
        while not (self._closing or self._error):
            command, now = self._command, time.perf_counter()
            step_s, stepped_at = min(now - stepped_at, _LONGEST_STEP_S), now
            live = now < command.expires_at
            wanted = self._motor_velocities(command, step_s) if live else {}
            for motor in motors if getattr(driver, "takes_speeds", False) else ():
                self._make_room(motor, wanted.get(motor.name, 0.0))
            velocities = [self._step(it, wanted.get(it.name, 0.0), step_s) for it in motors]
            self._send(driver, motors, velocities)
            if command is not served:
                if command.sensed_at is not None:
                    self.latencies.add(time.perf_counter() - command.sensed_at)
                served, served_at, next_expected_at = command, now, now + (now - served_at)
            # One that waits at the end of its range or at a posture is still being pushed there.
            pushed = {name for action, _ in command.movements if live for name in action.motors}
            for motor, velocity in zip(motors, velocities, strict=True):
                if velocity or motor.name not in pushed:
                    self._head(motor, velocity and math.copysign(1, velocity))
            self._rein_in(motors, driver.poll())
            due_at = now + period_s
            if abs(due_at - next_expected_at) < period_s / 2:
                due_at = next_expected_at + period_s / 2  # leaves the link free for that command
            if live:
                due_at = min(due_at, command.expires_at)
            wake.wait(max(due_at - time.perf_counter(), 0))
            wake.clear()

    def _come_to_rest(self, driver: HandDriver, motors: Sequence[Motor]) -> None:
        still, deadline = [0.0] * len(motors), time.perf_counter() + _EASING_S
        for motor in motors:
            self._head(motor, 0)
        self._send(driver, motors, still)
        sensed = {motor.name for motor in motors} & self._sensed
        while sensed & self._turned and time.perf_counter() < deadline:
            with suppress(DeviceError):  # one motor's fault must not leave the others straining
                self._rein_in(motors, driver.poll())
            time.sleep(driver.period_s)
            self._send(driver, motors, still)

    def _send(self, driver: HandDriver, motors: Sequence[Motor], velocities: list[float]) -> None:
        driver.move([self._positions[motor.name] for motor in motors], velocities)

    def _motor_velocities(self, command: _Command, step_s: float) -> dict[str, float]:
        total: dict[str, float] = defaultdict(float)
        for action, speed in command.movements:
            for name, gain in action.gains.items():
                total[name] += gain * speed
            # The motor with furthest to go moves at the speed, and all arrive together.
            to_go = {name: goal - self._positions[name] for name, goal in action.posture.items()}
            furthest = max(map(abs, to_go.values()), default=0)
            if furthest > 1e-6:
                for name, degrees in to_go.items():
                    total[name] += degrees / max(furthest / speed, step_s)
        return total

    def _make_room(self, motor: Motor, velocity: float) -> None:
        """Reckoning is wrong once a motor has been blocked, so each new start gets some travel."""
        low, high = motor.range
        if (
            velocity * self._headings.get(motor.name, 0) <= 0 < abs(velocity)
            and high - low < math.inf
        ):
            position, room = self._positions[motor.name], (high - low) / 4
            self._positions[motor.name] = (
                min(position, high - room) if velocity > 0 else max(position, low + room)
            )

    def _step(self, motor: Motor, velocity: float, step_s: float) -> float:
        """Advance a motor's target, and give the velocity that its limits allow."""
        position, (low, high) = self._positions[motor.name], motor.range
        if (velocity > 0 and position >= high) or (velocity < 0 and position <= low):
            return 0.0
        velocity = min(max(velocity, -motor.max_speed), motor.max_speed)
        # A motor that was found outside its range may only come back, and does not jump there.
        goal = position + velocity * step_s
        self._positions[motor.name] = min(max(goal, min(low, position)), max(high, position))
        return velocity

    def _head(self, motor: Motor, heading: float) -> None:
        if heading != self._headings.get(motor.name, 0):
            self._headings[motor.name] = heading
            self._turned.add(motor.name)

    def _rein_in(self, motors: Sequence[Motor], positions: Measured) -> None:
        """Keep each target near its motor, and ease a lead that is no longer wanted.

        That is done once for each stop or turn. Otherwise a load could drag a resting motor away.
        """
        for motor, measured in zip(motors, positions, strict=True):
            if measured is None:
                continue
            self._sensed.add(motor.name)
            heading = self._headings.get(motor.name, 0)
            below = above = _MOST_LEAD_DEGREES if heading else math.inf
            if motor.name in self._turned:
                self._turned.remove(motor.name)
                below = below if heading < 0 else motor.hold_degrees
                above = above if heading > 0 else motor.hold_degrees
            position, (low, high) = self._positions[motor.name], motor.range
            near = min(max(position, measured - below), measured + above)
            self._positions[motor.name] = min(max(near, min(low, position)), max(high, position))


def open_hand(name: str, joints: Sequence[Joint]) -> Hand:
    """Connect a model's joints to a map (`arm.toml`), or to one device (`ability:COM4`)."""
    if name.lower().endswith(".toml"):
        return Hand(hand_map.load_map(Path(name)), joints)
    driver = drivers.DeviceName.parse(name).driver
    drivers.load_driver("hand", driver)
    if driver in _MOTOR_PER_JOINT:
        return Hand(hand_map.motor_per_joint(name, joints, _MOTOR_PER_JOINT[driver]), joints)
    example = hand_map.parse_map(hand_map.example_text(driver), driver)
    return Hand(replace(example, devices=dict.fromkeys(example.devices, name)), joints)
