"""The messages of the link protocol. See docs/link-protocol.md."""

import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from flexor.embedded.boards import Limits
from flexor.errors import DeviceError
from flexor.model.controller import Output
from flexor.model.model import Model
from flexor.model.spec import CONFIDENCE_ONE

if TYPE_CHECKING:
    from flexor.embedded.link.details import Details, Usage

REPLY = 0x80
EVENT_READINGS = 0xF0
EVENT_DAMAGED = 0xF1
LONGEST_HOLD_MS = 1000
UNKNOWN_REQUEST, MALFORMED = 17, 18


class Request(IntEnum):
    IDENTIFY = 0x01
    STATUS = 0x02
    READ_MODEL = 0x03
    RESET = 0x04
    KEEP = 0x05
    END = 0x06
    DETAILS = 0x07
    READ_PINS = 0x08
    READ_RECORD = 0x09
    USAGE = 0x0A
    BEGIN = 0x10
    WRITE = 0x11
    CHECK = 0x12
    TEST = 0x13
    COMMIT = 0x14
    ROLLBACK = 0x15
    OPEN = 0x16
    SEAL = 0x17
    REPLAY = 0x20
    SAMPLES = 0x21
    REHEARSE = 0x22
    STREAM = 0x30
    DRIVE = 0x31
    RELEASE = 0x40
    HALT = 0x41
    CALIBRATE = 0x42


class Record(IntEnum):
    WIRING = 1
    CALIBRATION = 2


class RefusalError(DeviceError):
    def __init__(self, code: int) -> None:
        super().__init__(f"The device refused. {REFUSALS.get(code, f'Its code is {code}.')}")
        self.code = code


REBUILD = "Build its firmware again with `flexor firmware`, and program that."
_BAD_FLASH = (
    "What was sent did not read back whole from flash. Try again; the flash may be worn out."
)
NO_RECORDS = (
    "Its firmware has no flash for a wiring or a calibration. Build it without a built-in model, "
    "or with `banks` in its board_info."
)
REFUSALS = {
    **dict.fromkeys((1, 2, 3, 5, 26), _BAD_FLASH),
    4: f"Its firmware does not read this model's format version. {REBUILD}",
    6: f"Its firmware lacks a method that this model uses. {REBUILD}",
    7: f"Its firmware finds a value in this model out of range. {REBUILD}",
    8: "The model needs more RAM than the board has. Train a smaller one.",
    17: f"Its firmware does not know this request. {REBUILD}",
    18: f"Its firmware did not understand the request. {REBUILD}",
    19: "It has restarted, timed out, or is busy with an update. Try again in five seconds.",
    20: "It holds no model. Put one on it with `flexor flash`.",
    21: "It holds another model. Put this one on it with `flexor flash`.",
    22: "The model is larger than a flash slot. Train a smaller one.",
    23: "The board's ADC has too few channels. `flexor status` shows how many.",
    24: "The board's ADC cannot sample at that rate. `flexor status` shows its range.",
    25: "The board has fewer motors than there are joints. `flexor status` shows how many.",
    27: f"Its answers to the test samples differ from the PC's, so it kept its model. {REBUILD}",
    28: "It holds no earlier model. Put the one that you want on it with `flexor flash`.",
    29: "Samples came slower than real time, so it stopped the motors. Use a faster link, or "
    "replay without driving them.",
    30: "Its flash has no room for a wiring or a calibration of that size. Use a board that has, "
    "or a smaller model.",
    31: "It cannot set its pins up as the wiring says. Check that the pins can be used together.",
    32: "The calibration is not one of the model that it holds. Calibrate that model.",
    33: "Its model cannot be calibrated. Train it again, on a recording that has Rest, with the "
    "recipe auto.",
    34: "It has too little RAM to calibrate this model. Calibrate on the PC from a recording, or "
    "train a smaller model.",
    35: "It knows of no motor that opens the grip. Flash a hand's map that says so with `opens`.",
    36: "Its supply is too low to run motors or to write flash. Charge or change the battery.",
}


def accepted(reply: bytes) -> bytes:
    """What follows the result code of a reply, unless that code is a refusal."""
    (result,) = unpack("<B", reply)
    if result != 0:
        raise RefusalError(result)
    return reply[1:]


def unpack(layout: str, payload: bytes, offset: int = 0) -> tuple[int, ...]:
    """Fields of a reply. A later firmware may append more."""
    try:
        return struct.unpack_from(layout, payload, offset)
    except struct.error:
        raise nonsense() from None


def nonsense() -> DeviceError:
    return DeviceError(f"The device's reply makes no sense. {REBUILD}")


@dataclass(frozen=True)
class Identity:
    board: str
    kernels: str
    model_version: int
    keeps_models_unpowered: bool
    limits: Limits
    adc_lowest: int
    adc_highest: int
    cycle_hz: int  # 0 where cycles are not counted


@dataclass(frozen=True)
class StoredModel:
    checksum: int
    model_bytes: int
    memory_bytes: int
    rate_hz: float
    window_frames: int
    increment_frames: int
    channels: int
    movements: int
    joints: int
    place: str


@dataclass(frozen=True)
class Counters:
    """Since boot."""

    decisions: int
    stale_stops: int
    overruns: int
    lost_samples: int
    bad_frames: int
    unsent_packets: int


@dataclass(frozen=True)
class Status:
    """Channels are numbered from 1 here, as people count them."""

    mode: str  # idle, control, update, replay or remote
    stale: bool
    reset_cause: str
    model: StoredModel | None
    previous: StoredModel | None
    command_bits: int
    flat_channels: tuple[int, ...]
    railed_channels: tuple[int, ...]
    ever_flat_channels: tuple[int, ...]
    ever_railed_channels: tuple[int, ...]
    last_cycles: int
    worst_cycles: int
    counters: Counters
    motor_cdps: tuple[int, ...]
    details: "Details | None" = None  # both are None with the firmware of 0.1.0
    usage: "Usage | None" = None


def parse_identity(payload: bytes) -> Identity:
    version, persists, channels, motors, size, memory, low, high, slowest, fastest, cycle_hz = (
        unpack("<4B2I2i3I", payload, 48)
    )
    board, kernels = (payload[n : n + 24].rstrip(b"\0").decode("ascii", "replace") for n in (0, 24))
    limits = Limits(size, memory, channels, slowest / 1000, fastest / 1000, motors)
    return Identity(board, kernels, version, bool(persists), limits, low, high, cycle_hz)


def parse_status(payload: bytes, motors: int) -> Status:
    mode, stale, cause = unpack("<3B", payload)
    command, *channel_sets, last_cycles, worst_cycles = unpack("<7I", payload, 51)
    flat, railed, ever_flat, ever_railed = (numbers_in(bits) for bits in channel_sets)
    return Status(
        mode=named(mode, "idle", "control", "update", "replay", "remote"),
        stale=bool(stale),
        reset_cause=named(cause, "unknown", "power", "requested", "watchdog"),
        model=_parse_stored(payload, 3),
        previous=_parse_stored(payload, 27),
        command_bits=command,
        flat_channels=flat,
        railed_channels=railed,
        ever_flat_channels=ever_flat,
        ever_railed_channels=ever_railed,
        last_cycles=last_cycles,
        worst_cycles=worst_cycles,
        counters=Counters(*unpack("<6I", payload, 79)),
        motor_cdps=unpack(f"<{motors}i", payload, 103),
    )


def _parse_stored(payload: bytes, offset: int) -> StoredModel | None:
    size, checksum, memory, rate_millihz, window, increment, channels, movements, joints, place = (
        unpack("<4I2H4B", payload, offset)
    )
    if size == 0:
        return None
    shape = (window, increment, channels, movements, joints)
    where = named(place, "slot A", "slot B", "built in")
    return StoredModel(checksum, size, memory, rate_millihz / 1000, *shape, where)


def named(code: int, *names: str) -> str:
    return names[code] if code < len(names) else "unknown"


def numbers_in(bits: int) -> tuple[int, ...]:
    """The members of a set, counted from 1."""
    return tuple(n + 1 for n in range(32) if bits >> n & 1)


def _record_type(model: Model, with_faults: bool) -> np.dtype[np.void]:
    return np.dtype(
        [
            ("sets", "<u4", (5,)),
            ("velocity", "<i4", (len(model.joints),)),
            ("confidence", "<u2", (len(model.movements),)),
            ("faults", "<u4", (4 * with_faults,)),
        ]
    )


def parse_outputs(records: bytes, model: Model, with_faults: bool = False) -> Output:
    layout = _record_type(model, with_faults)
    if len(records) % layout.itemsize:
        raise nonsense()
    table = np.frombuffer(records, layout)
    rows = np.hstack([table[name] for name in layout.names or ()], dtype=np.int64)
    return Output(np.pad(rows, ((0, 0), (0, 4 - 4 * with_faults))), len(model.joints), model.label)


def output_records(output: Output, model: Model) -> bytes:
    """Decisions as a device sends them, without the causes of faults."""
    table = np.empty(len(output), _record_type(model, with_faults=False))
    sets = (output.decision_bits, output.command_bits, output.flat_channels, output.railed_channels)
    table["sets"] = np.column_stack([output.sample, *sets])
    table["velocity"] = output.velocity_cdps
    table["confidence"] = output.confidence * CONFIDENCE_ONE
    return table.tobytes()
