"""A calibration: the small record that fits a model to the way its electrodes sit today."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexor.errors import ModelError
from flexor.files import PathLike, as_path, write_atomically
from flexor.model.features import level_unit
from flexor.model.model import MAX_MODEL_BYTES, Model, spec_of
from flexor.model.spec import Classes
from flexor.movements import REST

MAGIC, VERSION = b"FLXC", 1
_HEAD = struct.Struct("<4s4IiI2I")
_AGAIN = "Calibrate again."
_DOUBT = (
    "Calibrated, but so much has changed that these may be wrong: {}. To check, calibrate every "
    "movement once more, starting from this one. Try each before you rely on it."
)
# Movements are judged against the calibration in use, which may itself hold a mistake.
_OR_THE_OLD = (
    " If you made it rightly, the calibration in use is wrong. Drop that, and calibrate again."
)
_OR_MOVED = (
    " If that fails too, the electrodes have moved too far. Put them back, or record each movement "
    "and refit with `flexor tune --recalibrate`."
)
_REJECTIONS = {  # by flx_verdict
    1: ("too-short", "{0} was held for under half a second. Hold each movement for three."),
    2: ("no-effort", "{0} was hardly more than rest. Contract as firmly as in training."),
    3: ("wrong", "{0} was more like {1}. Check the order of the plugs, and make what is asked."),
    4: ("alike", "{0} could not be told from {1}. Make each as it was made in training."),
    5: ("fault", "Failed electrodes stopped the hand during {0}. Check their contact."),
}


class Calibration:
    """It belongs to one model, and can always be dropped."""

    def __init__(self, data: bytes, *, source: str = "The calibration") -> None:
        if bytes(data[:4]) != MAGIC:
            raise ModelError(f"{source} is not a calibration. `flexor calibrate` makes one.")
        _, version, size, checksum, *head = _HEAD.unpack_from(bytes(data).ljust(_HEAD.size))
        self._data = bytes(data[:size])
        crc = zlib.crc32(self._data[16:], zlib.crc32(self._data[:12]))
        if not _HEAD.size <= size <= len(data) or crc != checksum:
            raise ModelError(f"{source} is damaged: its checksum does not match. {_AGAIN}")
        if version != VERSION:
            raise ModelError(f"{source} has a format that this flexor lacks. Upgrade flexor.")
        self.checksum: int = checksum
        self.model_checksum: int = head[0]
        self.turn_electrodes: float = head[1] / 4  # towards the higher channel numbers

    def to_bytes(self) -> bytes:
        return self._data

    def save(self, path: PathLike) -> None:
        write_atomically(path, self._data)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calibration) and self._data == other._data

    def __hash__(self) -> int:
        return self.checksum

    def __repr__(self) -> str:
        return f"<Calibration {self.checksum:08x} of model {self.model_checksum:08x}>"


@dataclass(frozen=True)
class Verdict:
    """How an attempt to calibrate ended. After a rejection the old calibration stays in use."""

    accepted: bool
    reason: str  # "", "too-short", "no-effort", "wrong", "alike" or "fault"
    movement: str  # the label that a rejection is about, or ""
    message: str
    calibration: Calibration | None
    doubtful: tuple[str, ...] = ()  # after an acceptance, the movements to try first

    def __bool__(self) -> bool:
        return self.accepted


def verdict_of(
    model: Model, code: int, bits: int, other_bits: int, data: bytes, *, had_one: bool
) -> Verdict:
    """From the core's flx_calibration_result. `had_one` is whether a calibration was in use."""
    if code == 0:
        doubtful = tuple(name for m, name in enumerate(model.movements) if bits >> m & 1)
        made = Calibration(data) if data else None
        return Verdict(True, "", "", acceptance(doubtful), made, doubtful)
    return rejection(code, model.label(bits), model.label(other_bits), had_one)


def acceptance(doubtful: Sequence[str]) -> str:
    return _DOUBT.format(", ".join(doubtful)) if doubtful else "Calibrated."


def rejection(code: int, label: str, other_label: str, had_one: bool) -> Verdict:
    reason, text = _REJECTIONS.get(code, ("unknown", "{0} was rejected."))
    if reason == "too-short" and label == REST:
        return Verdict(False, reason, "", "No movement was made. Make one at least.", None)
    if reason in ("wrong", "alike") and label != REST:
        text += _OR_THE_OLD if had_one else _OR_MOVED
    return Verdict(False, reason, label, text.format(label, other_label), None)


def load_calibration(path: PathLike) -> Calibration:
    """Read a file that `calibrate` made."""
    try:
        with as_path(path, "calibration", "Name a .cal file.", ModelError).open("rb") as stream:
            return Calibration(stream.read(MAX_MODEL_BYTES), source=str(path))
    except OSError as error:
        raise ModelError(
            f"Cannot read {path}: {error.strerror or error}. Name a file from `flexor calibrate`."
        ) from error


def classes_of(model: Model) -> Classes:
    """Refuses a model that cannot be calibrated."""
    if (classes := spec_of(model).classes) is None:
        raise ModelError(
            "This model cannot be calibrated. Train it again, on a recording that has Rest, with "
            "the recipe auto or the scorer rda or qda."
        )
    return classes


def misfit_error(model: Model, calibration: Calibration) -> ModelError:
    if calibration.model_checksum != model.checksum:
        return ModelError(
            f"The calibration belongs to the model {calibration.model_checksum:08x}, and this is "
            f"{model.checksum:08x}. Leave it out, or calibrate this model."
        )
    return ModelError(f"The calibration is invalid: a size or value is out of range. {_AGAIN}")


def changes(model: Model, calibration: Calibration) -> dict[str, Any]:
    """Against the model as trained. `strength` is a class's amplitude as a multiple of that."""
    spec, classes, data = spec_of(model), classes_of(model), calibration.to_bytes()
    count = len(model.movements)
    levels_at = _HEAD.size + 2 * (count + count % 2)
    whole = len(data) >= levels_at + 4 * len(classes.levels)
    if calibration.model_checksum != model.checksum or not whole:
        raise misfit_error(model, calibration)
    gains_q8 = np.frombuffer(data, "<u2", count, _HEAD.size).tolist()
    levels = np.frombuffer(data, "<u4", len(classes.levels), levels_at).tolist()
    unit = level_unit(spec.front_end)
    return {
        "turn_electrodes": calibration.turn_electrodes,
        "rest_gate": _HEAD.unpack_from(data)[6] * unit,
        "trained_rest_gate": spec.decision.gate_level * unit,
        "strength": {
            model.label(bits): round(now / max(before, 1), 3)
            for bits, now, before in zip(classes.movements, levels, classes.levels, strict=True)
        },
        "speed_gain": {
            name: round(gain / 256, 3) for name, gain in zip(model.movements, gains_q8, strict=True)
        },
    }
