"""A hand's wiring as a board takes it, and whether a board's pins can serve it."""

import difflib
import re
import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from itertools import combinations

from flexor.errors import DeviceError
from flexor.words import counted

PIN_LAYOUT = struct.Struct("<8s4BH")
_SERVO_PERIOD_US = 20_000
# A wiring's record: its start with the checksum, its head, and then a row for each connection.
START_BYTES, HEAD, CONNECTION = 16, struct.Struct("<2BH6B3H"), struct.Struct("<8s2BH")


class Can(IntFlag):
    INPUT = 1
    OUTPUT = 2
    PWM = 4
    ANALOG = 8
    EMG = 16
    PULLED_UP = 32
    SERVOS_ONLY = 64


class Use(IntEnum):
    PULL_UP = 0
    PULL_DOWN = 1
    LOW = 2
    HIGH = 3
    PWM = 4
    ANALOG = 5
    EMG = 6


_NEEDS = {
    **dict.fromkeys((Use.PULL_UP, Use.PULL_DOWN), (Can.INPUT, "be a digital input")),
    **dict.fromkeys((Use.LOW, Use.HIGH), (Can.OUTPUT, "be a digital output")),
    Use.PWM: (Can.PWM, "give PWM"),
    Use.ANALOG: (Can.ANALOG, "read a voltage"),
    Use.EMG: (Can.EMG, "sample EMG"),
}


@dataclass(frozen=True)
class Pin:
    """A row of a board's table, as board.h explains it."""

    name: str
    can: Can
    timer: int = 0
    timer_channel: int = 0
    converter: int = 0
    full_mv: int = 0


@dataclass(frozen=True)
class Connection:
    pin: str
    use: Use
    job: str  # in words, such as "the servo of motor 'thumb'"
    inverted: bool = False
    period_us: int = 0
    moves: bool = False  # a motor runs while it is high
    needs_mv: int = 0  # the highest threshold that is read on it
    idle_mv: int = 0  # what an emulator gives it: no current, or a battery that is not low


@dataclass(frozen=True)
class Wiring:
    """`data` is the record that firmware_host/app/wiring.h lays out."""

    connections: tuple[Connection, ...]
    data: bytes

    @property
    def checksum(self) -> int:
        return int.from_bytes(self.data[12:16], "little")

    def check(self, pins: Sequence[Pin], board: str) -> None:
        """Raise with the pin and the reason, unless a board with these pins can serve it."""
        for problem in self._problems({pin.name: pin for pin in pins}):
            raise DeviceError(f"The hand's map does not suit {board}. {problem}")

    def _problems(self, pins: dict[str, Pin]) -> Iterator[str]:
        used = {one.pin for one in self.connections}
        for one in self.connections:
            needed, words = _NEEDS[one.use]
            able = [
                pin.name
                for pin in pins.values()
                if pin.can & needed
                and pin.name not in used
                and not (one.moves and pin.can & Can.PULLED_UP)
            ]
            instead = f"Use one of {', '.join(able)}." if able else "No free pin of it can."
            if (pin := pins.get(one.pin)) is None:
                close = difflib.get_close_matches(one.pin, able, 1, 0.8)
                guess = f"Did you mean {close[0]}? " if close else ""
                yield f"It offers no pin {one.pin} for {one.job}. {guess}{instead}"
            elif not pin.can & needed:
                yield f"{one.pin} cannot {words}, which {one.job} needs. {instead}"
            elif one.moves and pin.can & Can.PULLED_UP:
                yield (
                    f"{one.pin} is pulled high during a reset, so as {one.job} it would run a "
                    f"motor. {instead}"
                )
            elif pin.can & Can.SERVOS_ONLY and 0 < one.period_us < _SERVO_PERIOD_US:
                yield (
                    f"{one.pin} pulses at 50 Hz at most, and {one.job} needs "
                    f"{1e6 / one.period_us:.0f} Hz. Use servos at 50 Hz and a buzzer with no "
                    "buzzer_hz, or another board."
                )
            elif one.needs_mv >= pin.full_mv > 0:
                yield (
                    f"{one.pin} reads up to {pin.full_mv} mV, and {one.job} would have to reach "
                    f"{one.needs_mv} mV. Divide the voltage further, or lower the limit."
                )
        for first, second in combinations(self.connections, 2):
            yield from _clashes(first, second, pins[first.pin], pins[second.pin])


def _clashes(first: Connection, second: Connection, a: Pin, b: Pin) -> Iterator[str]:
    both = f"{first.pin} ({first.job}) and {second.pin} ({second.job})"
    if first.use == second.use == Use.PWM and a.timer == b.timer:
        if a.timer_channel == b.timer_channel:
            yield f"{both} are one output of a timer, so they would pulse alike. Move one."
        elif first.period_us != second.period_us:
            yield (
                f"{both} share a timer, which cannot run at both {1e6 / first.period_us:.0f} and "
                f"{1e6 / second.period_us:.0f} Hz. Move one."
            )
    if first.use == second.use == Use.EMG and a.converter != b.converter:
        yield f"{both} belong to different converters. Put all the EMG on one."


def emg_misfit(record: bytes, channels: int) -> str:
    """With more pins than channels, nothing would say which sensors the model learnt."""
    count = HEAD.unpack_from(record, START_BYTES)[0] if record else 0
    rows = record[START_BYTES + HEAD.size :][: count * CONNECTION.size]
    uses = [use for _, use, *_ in CONNECTION.iter_unpack(rows)]
    if (pins := uses.count(Use.EMG)) in (0, channels):
        return ""
    return (
        f"It takes {counted(channels, 'channel')}, and the hand's map gives {counted(pins, 'pin')} "
        "for EMG. Under emg, list just the model's sensors in their order, and flash the map too."
    )


def parse_pins(payload: bytes) -> list[Pin]:
    whole = payload[: len(payload) - len(payload) % PIN_LAYOUT.size]
    return [
        Pin(name.rstrip(b"\0").decode("ascii", "replace"), Can(can), *others)
        for name, can, *others in PIN_LAYOUT.iter_unpack(whole)
    ]


def name_key(name: str) -> int:
    """As the firmware knows a joint or a movement: by its words, in any order and ASCII case."""
    words = re.split(rb"[\x00- _]+|(?<=[a-z])(?=[A-Z])", name.encode())
    return sum(zlib.crc32(word.lower()) for word in words) % 2**32
