"""A device's state in words."""

from collections.abc import Iterable, Iterator

from flexor.embedded.link.details import Calibrating, ChannelFault, Details, Usage
from flexor.embedded.link.protocol import NO_RECORDS, REFUSALS, Identity, Status, StoredModel
from flexor.model.calibration import acceptance
from flexor.words import counted

_SESSIONS = {
    "update": "taking a new model; motors off",
    "replay": "replaying samples from a PC",
    "remote": "serving a PC as its amplifier or hand",
}
_RESETS = {
    "power": "power on",
    "requested": "on request",
    "watchdog": "by the WATCHDOG, after a hang or a crash",
    "brown-out": "by a BROWN-OUT: the supply sagged",
    "fault": "after a processor FAULT at address {:#010x}",
}
_FAILED_CALIBRATIONS = {
    "rejected": "{0.movement} was rejected. {0.rejection}",
    "lost-samples": "Samples were lost meanwhile. Check the sensors' cable, and try again.",
    "not-stored": "It could not be written to flash. Check the battery, and try again.",
}


def describe(identity: Identity, status: Status) -> dict[str, str]:
    """Names and values, for a terminal or a page."""
    limits, counts = identity.limits, status.counters
    adc = (
        f"{limits.adc_channels} channels, {limits.lowest_rate_hz:g} to "
        f"{limits.highest_rate_hz:g} Hz, readings {identity.adc_lowest} to {identity.adc_highest}"
    )
    moving = [f"id {n} at {cdps / 100:g} deg/s" for n, cdps in enumerate(status.motor_cdps) if cdps]
    details = status.details
    cause = _RESETS.get((details or status).reset_cause, "cause unknown")
    since_boot = _faults(
        status.ever_flat_channels,
        status.ever_railed_channels,
        details.faults_since_boot if details else (),
    )
    lasting = "" if identity.keeps_models_unpowered else ", in RAM"
    return {
        "Board": f"{identity.board}, {identity.kernels} kernels",
        "State": _state(identity, status),
        "Model": _model(status.model),
        "Previous": _model(status.previous),
        "Room": f"a model of {limits.model_bytes} bytes{lasting}; "
        f"{limits.memory_bytes} bytes of working memory",
        "ADC": adc if limits.adc_channels else "none",
        "Motors": f"{limits.motors}; {', '.join(moving) or 'all still'}"
        if limits.motors
        else "none",
        "Cycles": _cycles(identity, status),
        "Last reset": cause.format(details.fault_address if details else 0),
        "Bad channels": f"{since_boot or 'none'} since then",
        "Counters": ", ".join(f"{n} {name.replace('_', ' ')}" for name, n in vars(counts).items()),
        **dict(_wear(identity, status, details) if details else ()),
        **dict(_use(status.usage) if details and status.usage and details.journal_bytes else ()),
    }


def shortcomings(identity: Identity, status: Status) -> list[str]:
    """What someone who has just flashed a board should know."""
    details, notes = status.details, []
    if details is None or status.model is None or identity.limits.adc_channels == 0:
        return []
    if status.mode == "idle" or details.halted:
        notes.append(f"The board is {_state(identity, status)}")
    if details.idle_movements:
        notes.append(
            f"The wiring has no motor for {', '.join(details.idle_movements)}. In the hand's map, "
            "give each a joint or a grip, or list it under one's `also`. Until then, the hand "
            "stays still when a calibration asks for it."
        )
    elif details.pins and not identity.limits.motors:
        notes.append("The board has no motors until you give it a hand's map, with --hand.")
    if status.mode == "control" and status.model.channels < identity.limits.adc_channels:
        notes.append(
            f"The model reads the first {status.model.channels} of the board's "
            f"{identity.limits.adc_channels} inputs. Its sensors must be on those, in order."
        )
    if details.calibration_obstacle in ("ram", "flash"):
        notes.append(f"The board cannot calibrate: {calibration_obstacle(identity, status)}")
    if details.calibration:
        notes.append(f"The board uses calibration {details.calibration} with this model.")
    return notes


def calibration_obstacle(identity: Identity, status: Status) -> str:
    """Why the board cannot calibrate now, with the remedy, or ""."""
    details = status.details
    if details is None or not details.calibration_obstacle:
        return ""
    if identity.limits.adc_channels == 0:
        return "it has no ADC. Calibrate on the PC from a recording."
    reasons = {
        "ram": f"that takes {details.calibration_memory_bytes} bytes of RAM with this model, and "
        f"it has {identity.limits.memory_bytes}. Calibrate on the PC from a recording, or train "
        "a smaller model.",
        "no-model": REFUSALS[20],
        "flash": REFUSALS[30] if details.journal_bytes else NO_RECORDS,
        "model": REFUSALS[33],
    }
    otherwise = f"it is not controlling, but {_state(identity, status)}."
    reason = reasons.get(details.calibration_obstacle, otherwise)
    return reason[0].lower() + reason[1:]


def failed_calibration(ended: Calibrating) -> str:
    stopped = "It was stopped, by a button, a PC or a restart."
    reason = _FAILED_CALIBRATIONS.get(ended.outcome, stopped).format(ended)
    return f"{reason} The old calibration stays."


def _state(identity: Identity, status: Status) -> str:
    details, limits = status.details, identity.limits
    causes = details.faults if details else ()
    if details and (overruling := _overruling(details)):
        return overruling
    if status.flat_channels or status.railed_channels:
        faults = _faults(status.flat_channels, status.railed_channels, causes)
        return f"STOPPED: {faults}. Check the electrodes and the gain."
    if status.stale:
        source = "the ADC" if status.mode == "control" else "the PC"
        return f"STOPPED: the input is stale; nothing comes from {source}"
    if status.mode in _SESSIONS:
        return _SESSIONS[status.mode]
    if status.model is None:
        return "idle, with no model; put one on it with `flexor flash`"
    if limits.adc_channels == 0:
        return "ready for `flexor replay --port`"
    if status.mode != "control":
        misfit = limits.adc_misfit(status.model.channels, status.model.rate_hz)
        too_many = f"It takes {status.model.channels} channels. List just those under emg."
        return f"{status.mode}: the model does not suit the pins. {misfit or too_many}"
    if details and details.calibrating.phase:
        return f"calibrating, with {details.calibrating.done} of {details.calibrating.total} done"
    return f"controlling, and IGNORING {_faults((), (), causes)}" if causes else "controlling"


def _overruling(details: Details) -> str:
    if details.supply_low:
        return "STOPPED: the supply is too low. Charge or change the battery."
    if details.wiring == "refused":
        return "STOPPED: the stored wiring does not suit this firmware. Flash the hand's map again."
    if details.releasing:
        return "letting go. If nobody holds the release button, it is stuck, or its pin is inverted"
    if details.halted:
        return "STOPPED by a PC. Resume in the studio, press the calibration button, or restart it."
    if details.battery == "empty":
        return "STOPPED: the battery is empty, so the hand only opens. Charge or change it."
    return ""


def _wear(identity: Identity, status: Status, details: Details) -> Iterator[tuple[str, str]]:
    if details.pins and not details.journal_bytes:
        yield "Wiring", f"none. {NO_RECORDS}"
    elif details.pins:
        idle, blocked = details.idle_movements, details.blocked_motors
        wiring = [
            details.wiring or "none; put a hand's map on it with `flexor flash --hand`",
            *[f"no motor for {', '.join(idle)}"] * bool(idle),
            *(f"the motor with id {n - 1} is at its limit of travel or current" for n in blocked),
        ]
        yield "Wiring", "; ".join(wiring)
    if details.battery:
        yield "Battery", f"{details.battery_v:.2f} V, {details.battery}"
    calibration, last = details.calibration or "none", details.calibrating
    if details.calibration_obstacle in ("ram", "flash", "model"):
        calibration += f"; it cannot calibrate: {calibration_obstacle(identity, status)}"
    elif last.outcome not in ("", "accepted"):
        calibration += f"; the last attempt failed. {failed_calibration(last)}"
    elif last.doubtful and details.calibration:
        calibration += f". {acceptance(last.doubtful)}"
    yield "Calibration", calibration


def _use(usage: Usage) -> Iterator[tuple[str, str]]:
    accepted, rejected = counted(usage.calibrations, "calibration"), usage.rejected_calibrations
    yield (
        "In all",
        f"{usage.hours_on:.2f} hours on; {accepted}, and {rejected} rejected",
    )
    counts = (f"{name} {count}" for name, count in usage.activations.items())
    yield "Activations", ", ".join(counts) or "none"
    faults = (f"channel {it.channel}: {it.times}, the last {it.cause}" for it in usage.faults)
    yield "Faults in all", "; ".join(faults) or "none"


def _faults(flat: Iterable[int], railed: Iterable[int], causes: Iterable[ChannelFault]) -> str:
    # A channel that sits at a rail is flat too, but the rail is the cause.
    kinds = dict.fromkeys(flat, "flat") | dict.fromkeys(railed, "railed")
    kinds |= {fault.channel: fault.cause for fault in causes}
    return ", ".join(f"channel {channel} {kinds[channel]}" for channel in sorted(kinds))


def _model(model: StoredModel | None) -> str:
    if model is None:
        return "none"
    channels, joints = counted(model.channels, "channel"), counted(model.joints, "joint")
    return (
        f"{model.checksum:08x} ({model.place}): {channels} at {model.rate_hz:g} Hz, "
        f"{joints}, {model.model_bytes} bytes, {model.memory_bytes} bytes of RAM"
    )


def _cycles(identity: Identity, status: Status) -> str:
    if identity.cycle_hz == 0:
        return "not counted on this board"
    if status.model is None or status.worst_cycles == 0:
        return "no decision timed yet"
    available = identity.cycle_hz * status.model.increment_frames / max(status.model.rate_hz, 1e-3)
    return (
        f"{status.last_cycles} for the last decision, {status.worst_cycles} at worst: "
        f"{status.worst_cycles / max(available, 1):.2%} of {identity.cycle_hz / 1e6:g} MHz"
    )
