"""The part of a hand's map that wires a board: pins, sensors and buttons, as the board's record."""

import math
import re
import struct
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from flexor.devices.motors import Motor
from flexor.embedded.link.wiring import (
    CONNECTION,
    HEAD,
    START_BYTES,
    Connection,
    Use,
    Wiring,
    name_key,
)
from flexor.errors import DeviceError
from flexor.settings import Check, number, of_type, share, text, validate, wanting, whole

Rule = tuple[Sequence[str], Mapping[str, float]]  # its names, and a number for each motor

_NO_PIN, _FULL_DUTY, _GAIN_ONE = 0xFF, 65535, 1024
_MOST_MOTORS, _MOST_PINS, _MOST_TERMS, _MOST_DEGREES = 32, 64, 1024, 655
_KINDS = {"servo": 1, "pwm": 2, "bridge": 3, "analog": 3}
_MOTOR, _TERM = struct.Struct("<Bb5Bx8H"), struct.Struct("<I2BH")
_OPENS, _CLOSES = r"\bopen|^hand$", r"\b(clos|fist|power|grasp|grip|pinch)"


@dataclass(frozen=True)
class WiredMotor(Motor):
    wiring_checksum: int = 0  # of the map's wiring, which the board should hold


def _pin(value: object) -> str:
    name = text(value).strip().upper()
    if not re.fullmatch(r"!?[A-Z0-9_.]{1,8}", name):
        raise ValueError
    return str(name)


def _two_pins(value: object) -> tuple[str, str]:
    first, second = (each and _pin(each) for each in map(text, of_type(list)(value)))
    return first, second


def _sensor(where: str, checks: dict[str, Check], *optional: str) -> Check:
    def check(value: object) -> dict[str, Any]:
        table = of_type(dict, f"a table with {', '.join(checks)}")(value)
        stated = validate(table, checks, DeviceError, noun="key", where=f" in {where}")
        if missing := [key for key in checks if key not in (*stated, *optional)]:
            raise ValueError(f"{' and '.join(missing)} too")
        return stated

    return check


_A_PIN = wanting('the name of a pin, such as "GP2"', _pin)
_TWO_PINS = wanting('two pins, such as ["GP2", "GP3"]', _two_pins)
_VOLTS = number(0, 65)
BOARD_KEYS: dict[str, Check] = {
    "emg": wanting('pins, such as ["GP26", "GP27"]', lambda it: [*map(_pin, of_type(list)(it))]),
    **dict.fromkeys(("release", "calibrate", "enable", "light", "buzzer"), _A_PIN),
    "buzzer_hz": whole(200, 8000),
    "battery": _sensor(
        "battery",
        {"pin": _A_PIN, "divider": number(1, 255), "low_v": _VOLTS, "empty_v": _VOLTS},
        "divider",
    ),
}
MOTOR_KEYS: dict[str, Check] = {
    **dict.fromkeys(("servo", "pwm", "direction"), _A_PIN),
    **dict.fromkeys(("bridge", "analog", "limits"), _TWO_PINS),
    **dict.fromkeys(("least_duty", "most_duty"), share),
    "pwm_hz": whole(40, 25_000),
    "current": _sensor(
        "current",
        {"pin": _A_PIN, "mv_per_a": number(1, 100_000), "zero_mv": whole(0, 30_000)},
        "zero_mv",
    ),
    "stall_ma": number(1, 100_000),
    "opens": whole(-1, 1),
}


class _Pins:
    """The connections so far. Inputs of one kind may be shared, and nothing else."""

    def __init__(self) -> None:
        self.connections: list[Connection] = []

    def add(self, name: str | None, use: Use, job: str, **traits: Any) -> int:
        if not name:
            return _NO_PIN
        pin, inverted = name.removeprefix("!"), name.startswith("!")
        if inverted and use not in (Use.PULL_UP, Use.LOW):
            raise DeviceError(f"{pin} cannot be inverted as {job}. Take the ! off.")
        if inverted and use == Use.LOW:
            use, traits = Use.HIGH, {}
        new = Connection(pin, use, job, inverted, **traits)
        for place, old in enumerate(self.connections):
            if old.pin != pin:
                continue
            alike = (old.use, old.inverted) == (use, inverted) and use in (Use.PULL_UP, Use.ANALOG)
            if not alike or not all(" of motor " in each.job for each in (old, new)):
                raise DeviceError(f"{pin} is both {old.job} and {job}. Give each a pin of its own.")
            self.connections[place] = replace(old, needs_mv=max(old.needs_mv, new.needs_mv))
            return place
        if len(self.connections) == _MOST_PINS:
            raise DeviceError(f"It uses more than {_MOST_PINS} pins, which no board can.")
        self.connections.append(new)
        return len(self.connections) - 1


def wiring_of(
    board: Mapping[str, Any],
    motors: Sequence[tuple[Motor, Mapping[str, Any]]],
    joints: Sequence[Rule],
    grips: Sequence[Rule],
) -> Wiring:
    """From the checked keys of [board] and of each of that board's motors."""
    pins, by_name = _Pins(), {motor.name: motor for motor, _ in motors}
    for channel, pin in enumerate(board.get("emg", ()), 1):
        pins.add(pin, Use.EMG, f"EMG channel {channel}")
    opens = {m.name: keys.get("opens", _opening_way(m, joints, grips)) for m, keys in motors}
    if "release" in board and not any(opens.values()):
        raise DeviceError(
            "The release button would move nothing. Give each motor of the grip opens = 1 or "
            "opens = -1, for the way that lets go."
        )
    rows = {_id(motor): _motor(motor, keys, opens[motor.name], pins) for motor, keys in motors}
    vacant = _MOTOR.pack(0, 0, *[_NO_PIN] * 5, *[0] * 8)
    rows_by_id = [rows.get(n, vacant) for n in range(max(rows, default=-1) + 1)]
    terms = [*_terms(joints, False, by_name), *_terms(grips, True, by_name)]
    if len(terms) > _MOST_TERMS:
        raise DeviceError(f"Its names and motors make over {_MOST_TERMS} pairs. Use fewer names.")
    panel = _panel(board, pins)
    body = b"".join(
        [
            HEAD.pack(len(pins.connections), len(rows_by_id), len(terms), *panel),
            *(
                CONNECTION.pack(c.pin.encode(), c.use, c.inverted, c.period_us)
                for c in pins.connections
            ),
            *rows_by_id,
            *terms,
        ]
    )
    start = struct.pack("<4s2I", b"FLXW", 1, START_BYTES + len(body))
    checksum = zlib.crc32(start + body).to_bytes(4, "little")
    return Wiring(tuple(pins.connections), start + checksum + body)


def _panel(board: Mapping[str, Any], pins: _Pins) -> list[int]:
    if "buzzer_hz" in board and "buzzer" not in board:
        raise DeviceError("buzzer_hz is given, but no buzzer. Give its pin too.")
    tone = {"period_us": round(1e6 / board["buzzer_hz"])} if "buzzer_hz" in board else {}
    battery = {"pin": None, "divider": 1, "low_v": 0, "empty_v": 0} | board.get("battery", {})
    if battery["empty_v"] > battery["low_v"]:
        raise DeviceError("The battery's empty_v is above its low_v. Swap them.")
    low_mv, empty_mv = (round(1000 * battery[key]) for key in ("low_v", "empty_v"))
    at_pin_mv = round(low_mv / battery["divider"])
    levels = {"needs_mv": at_pin_mv, "idle_mv": at_pin_mv * 9 // 8}
    return [
        pins.add(board.get("release"), Use.PULL_UP, "the release button"),
        pins.add(board.get("calibrate"), Use.PULL_UP, "the calibration button"),
        pins.add(board.get("enable"), Use.LOW, "the motors' enable", moves=True),
        pins.add(board.get("light"), Use.LOW, "the light"),
        pins.add(board.get("buzzer"), Use.PWM if tone else Use.LOW, "the buzzer", **tone),
        pins.add(battery["pin"], Use.ANALOG, "the battery's voltage", **levels),
        round(256 * battery["divider"]),
        low_mv,
        empty_mv,
    ]


def _id(motor: Motor) -> int:
    if motor.id not in range(_MOST_MOTORS):
        raise DeviceError(
            f"Motor {motor.name!r} has the id {motor.id!r}. On a board, give a number from 0 to "
            f"{_MOST_MOTORS - 1}."
        )
    return int(motor.id)


def _motor(motor: Motor, keys: Mapping[str, Any], opens: int, pins: _Pins) -> bytes:
    of = f"of motor {motor.name!r}"
    kinds = [kind for kind in _KINDS if kind in keys]
    if len(kinds) != 1 or ("direction" in keys) != (kinds == ["pwm"]):
        raise DeviceError(
            f"Motor {motor.name!r} needs exactly one of: servo, pwm with direction, bridge, analog."
        )
    (kind,), (low, high) = kinds, motor.range
    if not 0.01 <= motor.max_speed <= _MOST_DEGREES:
        raise DeviceError(f"On a board, max_speed {of} must be from 0.01 to {_MOST_DEGREES}.")
    if math.isfinite(low) and not 1 <= high - low <= _MOST_DEGREES:
        raise DeviceError(f"On a board, range {of} must span 1 to {_MOST_DEGREES} degrees.")
    period_us, duty = (_servo_duty if kind == "servo" else _motor_duty)(motor, keys, of)

    def pwm(pin: str, job: str) -> int:
        if not pin:
            raise DeviceError(f"{kind} {of} needs two pins.")
        return pins.add(pin, Use.PWM, f"the {job} {of}", period_us=period_us, moves=True)

    if kind == "servo":
        drive = [pwm(keys[kind], "servo"), _NO_PIN]
    elif kind == "pwm":
        drive = [
            pwm(keys[kind], "PWM"),
            pins.add(keys["direction"], Use.LOW, f"the direction {of}"),
        ]
    else:
        drive = [pwm(keys[kind][0], "forward signal"), pwm(keys[kind][1], "backward signal")][::-1]
    limits = [
        pins.add(pin, Use.PULL_UP, f"the {end} limit switch {of}")
        for pin, end in zip(keys.get("limits", ("", "")), ("low", "high"), strict=True)
    ]
    current, *thresholds_mv = _current(motor, keys, of, pins)
    start = (low + high) / 2 if motor.start is None else motor.start
    travel = (round(100 * (high - low)), round(100 * (start - low))) if low > -math.inf else (0, 0)
    speed_cdps = round(100 * motor.max_speed)
    return _MOTOR.pack(
        _KINDS[kind], opens, *drive, *limits, current, speed_cdps, *travel, *duty, *thresholds_mv
    )


def _servo_duty(motor: Motor, keys: Mapping[str, Any], of: str) -> tuple[int, list[int]]:
    period_us = round(1e6 / keys.get("pwm_hz", 50))
    if useless := {"least_duty", "most_duty"} & set(keys):
        raise DeviceError(f"{min(useless)} {of} means nothing to a servo. Give pulse_us instead.")
    if math.isinf(motor.range[0]):
        raise DeviceError(f"Motor {motor.name!r} is a servo, so it needs a range, such as [0, 90].")
    if not 300 <= min(motor.pulse_us) < max(motor.pulse_us) <= 2800:
        raise DeviceError(f"pulse_us {of} must be two different widths from 300 to 2800.")
    if period_us < 3000:
        raise DeviceError(f"pwm_hz {of} is too high for a servo. Give 40 to 333.")
    return period_us, [round(us / period_us * _FULL_DUTY) for us in motor.pulse_us]


def _motor_duty(motor: Motor, keys: Mapping[str, Any], of: str) -> tuple[int, list[int]]:
    least, most = keys.get("least_duty", 0), keys.get("most_duty", 1)
    if motor.pulse_us != Motor.pulse_us:
        raise DeviceError(f"pulse_us {of} is for a servo. Give least_duty and most_duty instead.")
    if least >= most:
        raise DeviceError(f"least_duty {of} must be under its most_duty, which is {most:g}.")
    if keys.get("pwm_hz", 1000) < 1000:
        raise DeviceError(f"pwm_hz {of} is too low for a motor. Give 1000 to 25000.")
    return round(1e6 / keys.get("pwm_hz", 20_000)), [round(it * _FULL_DUTY) for it in (least, most)]


def _current(motor: Motor, keys: Mapping[str, Any], of: str, pins: _Pins) -> list[int]:
    """The pin, and the millivolts of no current, and beyond those of a stall and of a full grip."""
    sensor, limits_ma = keys.get("current"), (keys.get("stall_ma", 0), motor.current_ma or 0)
    if bool(sensor) != any(limits_ma):
        raise DeviceError(
            f"Motor {motor.name!r} needs both a sensor, as current = {{ pin = ..., mv_per_a = ... "
            "}, and a limit, as stall_ma or current_ma. Give both or neither."
        )
    if not sensor:
        return [_NO_PIN, 0, 0, 0]
    if 0 < limits_ma[0] < limits_ma[1]:
        raise DeviceError(f"current_ma {of} is above its stall_ma. Lower it.")
    zero_mv = sensor.get("zero_mv", 0)
    beyond_mv = [min(math.ceil(ma * sensor["mv_per_a"] / 1000), 0xFFFF) for ma in limits_ma]
    needs_mv = zero_mv + max(beyond_mv)
    pin = pins.add(
        sensor["pin"], Use.ANALOG, f"the current {of}", needs_mv=needs_mv, idle_mv=zero_mv
    )
    return [pin, zero_mv, *beyond_mv]


def _opening_way(motor: Motor, joints: Sequence[Rule], grips: Sequence[Rule]) -> int:
    """By the name of its joint. One that only grips move goes towards where it starts."""
    moved_by = [(names, gains[motor.name]) for names, gains in joints if gains.get(motor.name)]
    for names, gain in moved_by:
        for name in names:
            words = " ".join(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).casefold().split())
            if way := 1 if re.search(_OPENS, words) else -bool(re.search(_CLOSES, words)):
                return way if gain > 0 else -way
    if moved_by or not any(motor.name in positions for _, positions in grips):
        return 0
    return -1 if (motor.start or 0) <= sum(motor.range) / 2 else 1


def _terms(rules: Sequence[Rule], grips: bool, motors: Mapping[str, Motor]) -> list[bytes]:
    terms = []
    for names, numbers in rules:
        ours = {motors[name]: value for name, value in numbers.items() if name in motors}
        values = {m: _term_value(m, value, grips, names[0]) for m, value in ours.items()}
        # The board folds only ASCII's case, so other letters go in each of their usual forms.
        forms = [f(name) for name in names for f in (str, str.lower, str.title, str.capitalize)]
        plain = [form for form in forms if not form.isascii()]
        for key in dict.fromkeys(map(name_key, [*names, *plain])):
            terms += [_TERM.pack(key, grips, m.id, value) for m, value in values.items()]
    return terms


def _term_value(motor: Motor, value: float, grip: bool, name: str) -> int:
    if grip and math.isinf(motor.range[0]):
        raise DeviceError(f"Grip {name!r} places {motor.name!r}, so that motor needs a range.")
    if grip:
        return round(100 * (value - motor.range[0]))
    if not abs(value) <= 31:
        raise DeviceError(f"On a board, the gain of {motor.name!r} in {name!r} must be within 31.")
    return round(value * _GAIN_ONE) % 0x10000
