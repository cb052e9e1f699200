"""What firmware later than 0.1.0 reports: faults, wiring, calibration and the counts of use."""

from collections.abc import Sequence
from dataclasses import dataclass

from flexor.embedded.link.protocol import named, numbers_in, unpack
from flexor.model.calibration import rejection
from flexor.model.spec import FAULTS
from flexor.movements import join_label

_OUTCOMES = {
    0: "accepted",
    **dict.fromkeys(range(1, 16), "rejected"),
    17: "stopped",
    18: "lost-samples",
    19: "not-stored",
}
_OBSTACLES = {0: "", 19: "not-controlling", 20: "no-model", 30: "flash", 33: "model", 34: "ram"}
_AT_CALIBRATION, _AT_FAULTS, _AT_POSITIONS = 36, 60, 92


@dataclass(frozen=True)
class Calibrating:
    """Where a calibration on the board stands, or how the last one since boot ended."""

    phase: str  # "relax", "rest" or "show" while it runs, and "" otherwise
    movement: str  # the label that is being shown or comes next, or that was rejected
    done: int  # of the movements
    total: int
    outcome: str  # "accepted", "rejected", "stopped", "lost-samples", "not-stored" or ""
    rejection: str = ""  # why it was rejected, and what to do
    doubtful: tuple[str, ...] = ()  # after an acceptance, the movements to try first


@dataclass(frozen=True)
class ChannelFault:
    channel: int  # from 1
    cause: str
    times: int = 1


@dataclass(frozen=True)
class Details:
    """Channels and motors are numbered from 1 here."""

    halted: bool
    releasing: bool
    supply_low: bool
    battery: str  # "good", "low", "empty", or "" where it is not watched
    battery_v: float
    reset_cause: str  # as in Status, or "brown-out" or "fault"
    fault_address: int
    link_bytes_per_s: int  # 0 where there is no limit
    pins: int  # that a wiring may use
    journal_bytes: int
    wiring: str  # its checksum, "refused" if the stored one does not suit the board, or ""
    idle_movements: tuple[str, ...]  # to which the wiring gives no motor
    blocked_motors: tuple[int, ...]
    motor_degrees: tuple[float, ...]  # reckoned, from the low end of each range
    ignored_channels: tuple[int, ...]
    faults: tuple[ChannelFault, ...]
    faults_since_boot: tuple[ChannelFault, ...]  # the last of each channel
    calibration: str  # its checksum, or ""
    calibration_obstacle: str  # "not-controlling", "no-model", "flash", "model", "ram" or ""
    calibration_memory_bytes: int
    calibrating: Calibrating


@dataclass(frozen=True)
class Usage:
    """Across restarts and models."""

    hours_on: float
    calibrations: int
    rejected_calibrations: int
    activations: dict[str, int]  # of the active model's movements
    faults: tuple[ChannelFault, ...]  # with the last cause of each channel


def parse_details(payload: bytes, movements: Sequence[str], motors: int) -> Details:
    flags, battery, cause, pins = unpack("<4B", payload)
    bank, link, address, battery_mv, wiring, idle, blocked, ignored = unpack("<8I", payload, 4)
    obstacle, phase, outcome, step, steps, shown, other, memory, calibration = unpack(
        "<3Bx2H4I", payload, _AT_CALIBRATION
    )
    faults = unpack("<32B", payload, _AT_FAULTS)
    ended = "" if phase else _OUTCOMES.get(outcome, "")
    about = _names(shown, movements)
    label = join_label(about) if ended == "rejected" or (phase and about) else ""
    why = rejection(outcome, label, join_label(_names(other, movements)), calibration != 0).message
    return Details(
        halted=bool(flags & 1),
        releasing=bool(flags & 2),
        supply_low=bool(flags & 4),
        battery=named(battery, "", "good", "low", "empty"),
        battery_v=battery_mv / 1000,
        reset_cause=named(cause, "unknown", "power", "requested", "watchdog", "brown-out", "fault"),
        fault_address=address,
        link_bytes_per_s=link,
        pins=pins,
        journal_bytes=bank,
        wiring="refused" if flags & 16 else f"{wiring:08x}" if flags & 8 else "",
        idle_movements=_names(idle, movements),
        blocked_motors=numbers_in(blocked),
        motor_degrees=tuple(cdeg / 100 for cdeg in unpack(f"<{motors}i", payload, _AT_POSITIONS)),
        ignored_channels=numbers_in(ignored),
        faults=_faults([(code % 16, 1) for code in faults]),
        faults_since_boot=_faults([(code // 16, 1) for code in faults]),
        calibration=f"{calibration:08x}" if calibration else "",
        calibration_obstacle=_OBSTACLES.get(obstacle, "unknown"),
        calibration_memory_bytes=memory,
        calibrating=Calibrating(
            named(phase, "", "relax", "rest", "show"),
            label,
            step,
            steps,
            ended,
            why if ended == "rejected" else "",
            about if ended == "accepted" else (),
        ),
    )


def parse_verdict(payload: bytes) -> tuple[int, ...]:
    """From the same reply: the core's verdict, and the two sets of movements that it is about."""
    return unpack("<2xB5x2I", payload, _AT_CALIBRATION)


def parse_usage(payload: bytes, movements: Sequence[str]) -> Usage:
    seconds, calibrations, rejections, channels, slots = unpack("<3I2H", payload)
    faults = unpack(f"<{channels}I", payload, 16)
    counts = unpack(f"<{2 * slots}I", payload, 16 + 4 * channels)[1::2]
    return Usage(
        hours_on=round(seconds / 3600, 4),
        calibrations=calibrations,
        rejected_calibrations=rejections,
        activations=dict(zip(movements, counts, strict=False)),
        faults=_faults([(word % 256, word // 256) for word in faults]),
    )


def _faults(by_channel: Sequence[tuple[int, int]]) -> tuple[ChannelFault, ...]:
    return tuple(
        ChannelFault(channel, named(code, *FAULTS), times)
        for channel, (code, times) in enumerate(by_channel, 1)
        if code
    )


def _names(bits: int, movements: Sequence[str]) -> tuple[str, ...]:
    return tuple(name for m, name in enumerate(movements) if bits >> m & 1)
