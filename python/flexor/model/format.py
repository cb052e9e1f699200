"""A Spec to the bytes of a model file, and back. Only bytes that the core accepted are decoded."""

import json
import struct
import sys
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexor.model import spec as parts
from flexor.model.guard_format import decode_classes, decode_guard, encode_classes, encode_guard
from flexor.model.spec import Dense, Feedback, Layer, LayerKind, Spec, Units

MAGIC = b"FLXM"
VERSION = 1

_INPUT = struct.Struct("<IHHBbHII")
_BIQUAD = struct.Struct("<Ihh")
_SCALING = struct.Struct("<iII")
_LAYER = struct.Struct("<BBHHHHHI")
_CONTROL = struct.Struct("<8BHH")
_MOVEMENT = struct.Struct("<BbHHHIHH")
_DECISION = struct.Struct("<IHHHH")
_CANDIDATE = struct.Struct("<IHH")


def encode(spec: Spec) -> bytes:
    front, control = spec.front_end, spec.control
    names = (*spec.movement_names, *spec.joint_names)
    sections = {
        b"INPT": _INPUT.pack(
            front.rate_millihz,
            front.window_frames,
            front.increment_frames,
            len(front.offsets),
            front.scale_exponent,
            front.flat_frames,
            front.used_channels,
            front.never_flat_channels,
        )
        + _numbers("i", front.offsets),
        b"FILT": _rows(_BIQUAD, front.biquads),
        b"FEAT": _numbers("H", [front.features, front.ar_order, *front.dead_zones]),
        b"NORM": _rows(_SCALING, spec.scaling),
        b"LAYR": encode_layers(spec.layers),
        b"CTRL": _CONTROL.pack(
            len(control.movements),
            control.joints,
            control.vote,
            control.vote_length,
            control.agreement,
            control.speed,
            control.switch_hold,
            control.tolerated_misses,
            control.tolerate_from,
            control.ramp_decrement,
        )
        + _rows(_MOVEMENT, control.movements)
        + _numbers("H", control.fusion_weights_q12),
        b"DCSN": _encode_decision(spec.decision),
        b"GARD": encode_guard(front.guard) if front.guard else None,
        b"SPAR": _encode_spares(spec.spares) if spec.spares else None,
        b"CLAS": encode_classes(spec.classes) if spec.classes else None,
        b"name": b"".join(
            name.encode(errors="replace").replace(b"\0", b"?") + b"\0" for name in names
        ),
        b"note": zlib.compress(json.dumps(spec.notes, separators=(",", ":")).encode(), 9),
        b"seen": _numbers("I", spec.trained_on),
    }
    return frame((tag, data) for tag, data in sections.items() if data is not None)


def frame(sections: Iterable[tuple[bytes, bytes]]) -> bytes:
    """Put a header and a checksum before tagged sections."""
    body = b"".join(
        tag + _numbers("I", [len(data)]) + data + bytes(-len(data) % 4) for tag, data in sections
    )
    head = MAGIC + _numbers("I", [VERSION, 16 + len(body)])
    return head + _numbers("I", [zlib.crc32(head + body)]) + body


def only_version_is_damaged(data: bytes) -> bool:
    """Whether the checksum is that of the same file in this version."""
    end = int.from_bytes(data[8:12], "little")
    mended = MAGIC + _numbers("I", [VERSION]) + data[8:12] + data[16:end]
    return zlib.crc32(mended) == int.from_bytes(data[12:16], "little")


def sections_of(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at, end = 16, int.from_bytes(data[8:12], "little")
    while at < end:
        tag, size = struct.unpack_from("<4sI", data, at)
        yield tag, data[at + 8 : at + 8 + size]
        at += 8 + size + -size % 4


def decode(data: bytes) -> Spec:
    """Raises ValueError where a section that the core does not read is malformed."""
    section = dict(sections_of(data))
    rate, window, increment, _, *rest = _INPUT.unpack_from(section[b"INPT"])
    kinds, ar_order, *dead_zones = _read("H", section[b"FEAT"])
    front_end = parts.FrontEnd(
        rate,
        window,
        increment,
        *rest,
        offsets=_read("i", section[b"INPT"][_INPUT.size :]),
        biquads=tuple(map(parts.Biquad._make, _BIQUAD.iter_unpack(section[b"FILT"]))),
        features=parts.Feature(kinds),
        ar_order=ar_order,
        dead_zones=tuple(dead_zones),
        guard=decode_guard(section[b"GARD"], len(dead_zones)) if b"GARD" in section else None,
    )  # type: ignore[misc]
    control = _decode_control(section[b"CTRL"])
    names = _decode_names(section.get(b"name", b""), len(control.movements) + control.joints)
    if len(section.get(b"seen", b"")) % 4:
        raise ValueError("its fingerprints of the training data are malformed")
    return Spec(
        front_end,
        tuple(map(parts.Scaling._make, _SCALING.iter_unpack(section[b"NORM"]))),
        tuple(_decode_layers(section[b"LAYR"])),
        control,
        _decode_decision(section[b"DCSN"]),
        tuple(names[: len(control.movements)]),
        tuple(names[len(control.movements) :]),
        _decode_notes(section[b"note"], len(control.movements)) if b"note" in section else {},
        _read("I", section.get(b"seen", b"")),
        _decode_spares(section[b"SPAR"], len(dead_zones), len(control.movements))
        if b"SPAR" in section
        else None,
        decode_classes(
            section[b"CLAS"], len(front_end.guard.levels), len(section[b"NORM"]) // _SCALING.size
        )
        if front_end.guard and b"CLAS" in section
        else None,
    )


def _numbers(code: str, values: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(values)}{code}", *values)


def _read(code: str, data: bytes) -> tuple[int, ...]:
    return tuple(np.frombuffer(data, f"<{code}").tolist())


def _rows(layout: struct.Struct, rows: Iterable[Sequence[int]]) -> bytes:
    return b"".join(layout.pack(*row) for row in rows)


def _words(rows: NDArray[Any]) -> NDArray[np.uint8]:
    """The bytes of rows of 16-bit numbers, each row padded to whole words."""
    return np.pad(rows, ((0, 0), (0, rows.shape[1] % 2))).astype("<i2", order="C").view(np.uint8)


def encode_layers(layers: Iterable[Layer]) -> bytes:
    return b"".join(map(_encode_layer, layers))


def _encode_decision(decision: parts.Decision) -> bytes:
    candidates = [candidate for group in decision.groups for candidate in group]
    head = decision.gate_level, decision.rejection_q15, decision.rule, len(decision.groups)
    return (
        _DECISION.pack(*head, len(candidates))
        + _rows(_CANDIDATE, candidates)
        + _numbers("H", [len(group) for group in decision.groups])
    )


def _encode_spares(spares: parts.Spares) -> bytes:
    scorers = (_numbers("I", [len(data)]) + data for data in map(encode_layers, spares.layers))
    gains = _words(spares.gains_q8.reshape(1, -1)).tobytes()
    return gains + b"".join(scorers) + _encode_decision(spares.decision)


def _decode_spares(data: bytes, channels: int, movements: int) -> parts.Spares:
    gains = np.frombuffer(data, "<u2", channels * (1 + movements)).reshape(channels, -1)
    at, scorers = gains.nbytes + gains.nbytes % 4, []
    for _ in range(channels):
        size = int.from_bytes(data[at : at + 4], "little")
        scorers.append(tuple(_decode_layers(data[at + 4 : at + 4 + size])))
        at += 4 + size
    return parts.Spares(gains, tuple(scorers), _decode_decision(data[at:]))


def _encode_layer(layer: Layer) -> bytes:
    shift = count = 0
    if isinstance(layer, Dense):
        kind, shift, (outputs, inputs) = layer.kind, layer.shift, layer.weights.shape
        body = layer.bias.astype("<i4").tobytes() + _words(layer.weights).tobytes()
    elif isinstance(layer, Units):
        inverse = layer.inverse_deviations_q12
        kind = LayerKind.NEAREST if inverse is None else LayerKind.MIXTURE
        outputs, (count, inputs) = layer.outputs, layer.centres.shape
        heads = np.column_stack([layer.output_of_unit, layer.bias_q8]).astype("<i4").view(np.uint8)
        rows = [_words(row) for row in (layer.centres, inverse) if row is not None]
        body = np.hstack([heads, *rows]).tobytes()
    else:
        kind, count, (outputs, inputs) = LayerKind.FEEDBACK, layer.passes, layer.weights_q12.shape
        body = _words(np.vstack([layer.low, layer.gain_q10, layer.weights_q12])).tobytes()
    places = (layer.input_at, inputs, layer.output_at, outputs)
    return _LAYER.pack(kind, shift, count, *places, _LAYER.size + len(body)) + body


def _decode_layers(data: bytes) -> Iterator[Layer]:
    at = 0
    while at < len(data):
        kind, shift, count, input_at, inputs, output_at, outputs, size = _LAYER.unpack_from(
            data, at
        )
        body = np.frombuffer(data[at + _LAYER.size : at + size], "<i2")
        row = inputs + inputs % 2
        at += size
        if kind <= LayerKind.TANH:
            bias, weights = body[: 2 * outputs].view("<i4"), body[2 * outputs :].reshape(-1, row)
            yield Dense(LayerKind(kind), input_at, output_at, shift, bias, weights[:, :inputs])
        elif kind == LayerKind.FEEDBACK:
            rows = body.reshape(-1, row)[:, :inputs]
            yield Feedback(input_at, output_at, count, rows[0], rows[1], rows[2:].astype(np.uint16))
        else:
            mixture = kind == LayerKind.MIXTURE
            rows = body.reshape(count, 4 + row * (1 + mixture))
            output, bias = rows[:, :4].copy().view("<i4").T
            inverse = rows[:, 4 + row :][:, :inputs] if mixture else None
            yield Units(
                input_at, output_at, outputs, output, bias, rows[:, 4 : 4 + inputs], inverse
            )


def _decode_control(data: bytes) -> parts.Control:
    count, _, vote, length, agreement, speed, hold, misses, gate, decrement = _CONTROL.unpack_from(
        data
    )
    end = _CONTROL.size + count * _MOVEMENT.size
    movements = tuple(map(parts.Movement._make, _MOVEMENT.iter_unpack(data[_CONTROL.size : end])))
    return parts.Control(
        movements,
        parts.Vote(vote),
        length,
        agreement,
        parts.Speed(speed),
        hold,
        misses,
        gate,
        decrement,
        _read("H", data[end:]),
    )


def _decode_decision(data: bytes) -> parts.Decision:
    gate_level, rejection_q15, rule, _, count = _DECISION.unpack_from(data)
    end = _DECISION.size + count * _CANDIDATE.size
    candidates = map(parts.Candidate._make, _CANDIDATE.iter_unpack(data[_DECISION.size : end]))
    groups = tuple(tuple(islice(candidates, size)) for size in _read("H", data[end:]))
    return parts.Decision(groups, parts.Rule(rule), gate_level, rejection_q15)


def _decode_names(data: bytes, count: int) -> list[str]:
    try:
        names = data.decode().split("\0")[:-1]
    except UnicodeError:
        raise ValueError("its names are not UTF-8") from None
    if len(names) != count:
        raise ValueError("its names are missing")
    return names


def _decode_notes(data: bytes, movements: int) -> dict[str, Any]:
    """Checks each note that a later command relies on."""
    try:
        notes: dict[str, Any] = json.loads(zlib.decompressobj().decompress(data, 1 << 20))
        json.dumps(notes, allow_nan=False)
        quiet, loud = notes.get("levels", (0, 0))
        sound = (
            0 <= quiet <= loud <= sys.float_info.max
            and isinstance(notes.get("recipe", {}), dict)
            and isinstance(notes.get("tuned_on", []), list)
            and all(type(each) is int for each in notes.get("tuned_on", ()))
            and all(0 < mav < 2**32 and 0 < rms < 2**32 for mav, rms in notes.get("moderate", ()))
            and all(
                sorted(order) == [m for m in range(movements) if int(bits) >> m & 1]
                and all(type(m) is int for m in order)
                for bits, order in notes.get("spellings", {}).items()
            )
        )
    except (zlib.error, RecursionError, AttributeError, TypeError, ValueError):
        sound = False
    if not sound:
        raise ValueError("its notes are malformed")
    return notes
