"""The TOML that says which motors each of a model's joints drives.

Motors start from where they are found, and one found outside its range may only move towards it.
Where positions are measured, a target stays within 15° of a blocked motor, so a grasp lets go
promptly. When the movement stops or turns, and at exit, that lead is eased to `hold_degrees`. A
movement with no motor gets a warning, and a motor that no movement uses is left alone.
"""

import math
import re
import sys
import tomllib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import resources
from pathlib import Path
from typing import Any

from flexor.devices.board_map import BOARD_KEYS, MOTOR_KEYS, WiredMotor, wiring_of
from flexor.devices.motors import Motor, UnmappedMotor
from flexor.embedded.link.wiring import Wiring
from flexor.errors import DeviceError
from flexor.files import read_unicode
from flexor.movements import Joint
from flexor.settings import Check, number, of_type, text, validate, wanting

_SECTIONS = ("devices", "board", "motors", "joints", "grips")
_EXAMPLES = resources.files("flexor.devices.hands") / "examples"
# The examples name Linux's ports. Elsewhere the nth is called something like this.
_PORTS = {"win32": "COM{}", "darwin": "/dev/cu.usbserial-{}"}


@dataclass(frozen=True)
class MapEntry:
    """A joint or a grip: the names that it answers to, and a number for each motor."""

    names: tuple[str, ...]
    motors: dict[str, float]


@dataclass(frozen=True)
class Action:
    """What one movement does: turn motors at `gains` times its speed, or head for `posture`."""

    gains: dict[str, float] = field(default_factory=dict)
    posture: dict[str, float] = field(default_factory=dict)

    @property
    def motors(self) -> set[str]:
        return {*self.gains, *self.posture}


@dataclass(frozen=True)
class HandMap:
    devices: dict[str, str]  # the map's name for a device: driver:port
    motors: dict[str, list[Motor]]  # by device
    joints: list[MapEntry]
    grips: list[MapEntry]
    wiring: Wiring | None = None  # of the board, if the map gives its pins

    def actions(self, joint: Joint) -> tuple[Action, Action]:
        """What the joint's positive and its negative movement do. Either may be nothing."""
        gains: dict[str, float] = {}
        for name, sign in ((joint.name, 1), (joint.positive, 1), (joint.negative, -1)):
            if rule := _find(self.joints, name):
                gains = {motor: sign * gain for motor, gain in rule.motors.items()}
                break

        def action(movement: str | None, sign: int) -> Action:
            if grip := _find(self.grips, movement):
                return Action(posture=grip.motors)
            return Action({motor: sign * gain for motor, gain in gains.items() if movement})

        return action(joint.positive, 1), action(joint.negative, -1)


def example_names() -> list[str]:
    return sorted(entry.name.removesuffix(".toml") for entry in _EXAMPLES.iterdir())


def example_text(name: str) -> str:
    if name not in example_names():
        raise DeviceError(
            f"There is no example map for {name!r}. Start from one of these with "
            f"`flexor devices --example NAME`: {', '.join(example_names())}."
        )
    toml = (_EXAMPLES / f"{name}.toml").read_text(encoding="utf-8")
    if port := _PORTS.get(sys.platform):
        return re.sub(r"/dev/tty[A-Z]+(\d)", lambda it: port.format(int(it[1]) + 3), toml)
    return toml


def motor_per_joint(device: str, joints: Sequence[Joint], reach: float = math.inf) -> HandMap:
    """Motor n follows joint n, up to `reach` degrees either way, at the model's own speeds."""
    motors: list[Motor] = [
        UnmappedMotor(joint.name, n, (-reach, reach), math.inf) for n, joint in enumerate(joints)
    ]
    rules = [MapEntry((joint.name,), {joint.name: 1}) for joint in joints]
    return HandMap({"hand": device}, {"hand": motors}, rules, [])


def load_map(path: Path) -> HandMap:
    try:
        text = read_unicode(path)
    except OSError as error:
        raise DeviceError(
            f"Cannot read the hand's map {path}: {error.strerror}. "
            "`flexor devices --example ability` prints one to start from."
        ) from error
    return parse_map(text, str(path))


def parse_map(toml: str, source: str) -> HandMap:
    try:
        document = tomllib.loads(re.sub(r"\r\n?", "\n", toml))
        _table(document, "the file", dict.fromkeys(_SECTIONS, _same))
        devices = _table(document.get("devices"), "[devices]", _DEVICE)
        motors: dict[str, list[Motor]] = {device: [] for device in devices}
        pins: dict[str, dict[str, Any]] = {}  # by motor
        for name, entry in _table(document.get("motors"), "[motors]", _same).items():
            device, motor, pins[name] = _motor(name, entry, list(devices))
            if any(other.id == motor.id for other in motors[device]):
                raise DeviceError(f"Two motors of {device!r} have the id {motor.id!r}.")
            motors[device].append(motor)
        by_name = {motor.name: motor for listed in motors.values() for motor in listed}
        joints = _entries(document, "joints", "motors", by_name)
        grips = _entries(document, "grips", "positions", by_name)
        for grip in grips:
            for name, position in grip.motors.items():
                if not by_name[name].range[0] <= position <= by_name[name].range[1]:
                    raise DeviceError(f"Grip {grip.names[0]!r} takes {name!r} out of its range.")
        found = HandMap(devices, motors, joints, grips)
        if "board" in document or any(pins.values()):
            board = (
                _table(document["board"], "[board]", BOARD_KEYS) if document.get("board") else {}
            )
            found = _wired(found, board, pins)
    except (DeviceError, ValueError) as error:
        example = "firmware-wired" if "firmware" in toml else "ability-wrist"
        example = "firmware-servos" if "MCP" in toml else example
        raise DeviceError(
            f"Cannot use the hand's map {source}: {error}{'.' * isinstance(error, ValueError)} "
            f"Compare it with `flexor devices --example {example}`."
        ) from error
    return found


def _wired(plain: HandMap, board: dict[str, Any], pins: dict[str, dict[str, Any]]) -> HandMap:
    boards = [name for name, device in plain.devices.items() if re.match(r"(?i)firmware\b", device)]
    wired = [name for name, motors in plain.motors.items() if any(pins[m.name] for m in motors)]
    if len(wired or boards) != 1 or not set(wired) <= set(boards):
        raise DeviceError(
            "Pins are for the motors of one board that runs flexor's firmware. Name it under "
            '[devices], as in board = "firmware:auto".'
        )
    (device,) = wired or boards
    joints, grips = ([(it.names, it.motors) for it in each] for each in (plain.joints, plain.grips))
    wiring = wiring_of(board, [(m, pins[m.name]) for m in plain.motors[device]], joints, grips)
    motors = [WiredMotor(**vars(m), wiring_checksum=wiring.checksum) for m in plain.motors[device]]
    return replace(plain, motors=plain.motors | {device: [*motors]}, wiring=wiring)


def _motor(name: str, entry: object, devices: list[str]) -> tuple[str, Motor, dict[str, Any]]:
    where = f"motor {name!r}"
    stated = _table(entry, where, _MOTOR | MOTOR_KEYS)
    pins = {key: stated.pop(key) for key in MOTOR_KEYS if key in stated}
    device = stated.pop("device", devices[0] if len(devices) == 1 else None)
    if device not in devices:
        raise DeviceError(f"The {where} needs a device, one of: {', '.join(devices)}.")
    if "id" not in stated:
        raise DeviceError(f"The {where} needs an id, a whole number or a letter.")
    motor = Motor(name, **stated)
    low, high = motor.range
    if low >= high:
        how = "by swapping its pulse_us" if "servo" in pins else "by its sign under [joints]"
        raise DeviceError(f"range of {where} must rise; reverse it {how}.")
    if motor.max_speed <= 0:
        raise DeviceError(f"max_speed of {where} must be above 0.")
    if motor.start is not None and not low <= motor.start <= high:
        raise DeviceError(f"start of {where} is outside its range.")
    return device, motor, pins


def _entries(
    document: Mapping[str, Any], section: str, key: str, motors: Collection[str]
) -> list[MapEntry]:
    entries: list[MapEntry] = []
    if section not in document:
        return entries
    for name, entry in _table(document[section], f"[{section}]", _same).items():
        where = f'[{section}."{name}"]'
        stated = _table(entry, where, {key: _same, "also": _NAMES})
        names = (name, *stated.get("also", ()))
        for taken in (other for other in names if _find(entries, other)):
            raise DeviceError(f"{taken!r} is named twice under [{section}].")
        numbers = _table(stated.get(key), f"{key} of {where}", dict.fromkeys(motors, _NUMBER))
        entries.append(MapEntry(names, numbers))
    return entries


def _table(value: object, where: str, checks: Mapping[str, Check] | Check) -> dict[str, Any]:
    """With one check, the keys are the user's own names."""
    if not isinstance(value, dict) or not value:
        raise DeviceError(f"{where} is missing, empty or not a table.")
    by_key = dict.fromkeys(value, checks) if callable(checks) else checks
    return validate(value, by_key, DeviceError, noun="key", where=f" in {where}")


def _same(value: object) -> object:
    return value


def _pair(value: object) -> tuple[float, float]:
    first, second = map(_NUMBER, of_type(list)(value))
    return first, second


_DEVICE = of_type(str, 'text, such as "ability:COM4"')
_NAMES = wanting("a list of names", lambda names: tuple(map(text, of_type(list)(names))))
_NUMBER = wanting("a number", lambda value: float(number(-1e9, 1e9)(value)))
_MOTOR = {
    "device": text,
    "id": of_type(int | str, "a whole number or a letter"),
    **dict.fromkeys(("range", "pulse_us"), wanting("two numbers, such as [0, 90]", _pair)),
    **dict.fromkeys(("max_speed", "start"), _NUMBER),
    "current_ma": number(1, 100_000),
    "hold_degrees": number(0, 15),
}


def _find(rules: Sequence[MapEntry], name: str | None) -> MapEntry | None:
    if name is None:
        return None
    return next((rule for rule in rules if _words(name) in map(_words, rule.names)), None)


def _words(name: str) -> list[str]:
    """What "Close Hand", "hand_close" and "HandClose" share."""
    return sorted(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).casefold().split())
