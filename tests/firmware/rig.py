"""A model whose behaviour is known without running it, and a bare wire to the posix board."""

import shutil
import struct
import zlib

import numpy as np
import pytest

from flexor.embedded.firmware.posix import PosixBoard
from flexor.embedded.link import framing, protocol
from flexor.embedded.link.flash import TEST_DECISIONS, telling_samples
from flexor.embedded.link.protocol import Request
from flexor.model import spec
from flexor.model.controller import Controller
from flexor.model.model import from_spec

RATE, WINDOW, INCREMENT, RAMP, SPEED = 1000, 100, 20, 10, 6000
QUIET, LOUD, THRESHOLD = 20, 1000, 300


def needs(*tools):
    missing = [tool for tool in tools if not shutil.which(tool)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)}")


def switchboard(
    speed=SPEED, channels=4, rate=RATE, window=WINDOW, increment=INCREMENT, offset=0, padding=0
):
    """Movement m is on while channel m's mean amplitude is over THRESHOLD, and then ramps up to
    `speed`. Channels 0 and 1 drive joint 0 forwards and backwards, 2 and 3 joint 1, and so on."""
    every = range(channels)
    front = spec.FrontEnd(
        rate_millihz=rate * 1000,
        window_frames=window,
        increment_frames=increment,
        scale_exponent=0,
        flat_frames=max(increment, 8),
        used_channels=2**channels - 1,
        never_flat_channels=2**channels - 1,
        offsets=(offset,) * channels,
        biquads=(),
        features=spec.Feature.MAV,
        ar_order=0,
        dead_zones=(0,) * channels,
    )
    span = 2 * THRESHOLD * window  # the feature is a sum, and the middle of its span becomes zero
    weights = np.eye(channels, dtype=np.int16)
    layer = spec.Dense(spec.LayerKind.SCORES, 0, 0, 3, np.zeros(channels, np.int32), weights)
    movements = [spec.Movement(m // 2, 1 - m % 2 * 2, 16385, RAMP, speed) for m in every]
    return from_spec(
        spec.Spec(
            front_end=front,
            scaling=(spec.Scaling(0, span, (2**32 - 1) // span),) * channels,
            layers=(layer,),
            control=spec.Control(tuple(movements)),
            decision=spec.Decision(tuple((spec.Candidate(1 << m, m),) for m in every)),
            movement_names=tuple(f"Move {m}" for m in every),
            joint_names=tuple(f"Joint {j}" for j in range((channels + 1) // 2)),
            trained_on=tuple(range(padding // 4)),
        )
    )


def emg(frames, *loud, channels=4, seed=0):
    """Readings that never repeat from one frame to the next, with the given channels contracted."""
    levels = np.array([LOUD if channel in loud else QUIET for channel in range(channels)])
    sizes = np.random.default_rng(seed).uniform(0.5, 1.5, (frames, channels)) * levels
    return (sizes * (-1) ** np.arange(frames)[:, None]).astype(np.int32)


def gestures(frames_each=400, channels=4):
    patterns = [(), (0,), (0, 2), (1,), (), (3,), (0, 1)]
    return np.vstack([emg(frames_each, *loud, channels=channels) for loud in patterns])


def update_requests(model, data=None, piece=64):
    """The requests of an update, in the order of docs/link-protocol.md."""
    data = data or model.to_bytes()
    padded = data + b"\xff" * (-len(data) % 8)
    counts = telling_samples(model)
    records = protocol.output_records(Controller(model).process_counts(counts), model)
    shape = (round(model.rate * 1000), model.channels, len(model.joints))
    frames = 512 // (2 * model.channels)
    return [
        (Request.BEGIN, struct.pack("<3I2B", len(data), model.checksum, *shape)),
        *(
            (Request.WRITE, struct.pack("<I", at) + padded[at : at + piece])
            for at in range(0, len(padded), piece)
        ),
        (Request.CHECK, b""),
        *(
            (Request.TEST, struct.pack("<I", at) + counts[at : at + frames].tobytes())
            for at in range(0, len(counts), frames)
        ),
        (Request.COMMIT, struct.pack("<2I", TEST_DECISIONS, zlib.crc32(records))),
    ]


class Wire:
    """Talks to anything with write() and read(), with no threads, clock or retries."""

    def __init__(self, board):
        self.board = board
        self.sequence = 0
        self.events = []
        self._decoder = framing.Decoder()

    def listen(self):
        packets = self._decoder.take(self.board.read())
        self.events += [packet for packet in packets if packet.type >= 0xF0]
        return [packet for packet in packets if packet.type < 0xF0]

    def ask(self, kind, payload=b""):
        """The whole reply, result code first, or None."""
        self.sequence += 1
        self.board.write(framing.encode(framing.Packet(kind, self.sequence, payload)))
        replies = self.listen()
        return replies[-1].payload if replies else None

    def send(self, requests):
        """The first result that is not OK; None if the board fell silent."""
        for kind, payload in requests:
            reply = self.ask(kind, payload)
            if reply is None or reply[0]:
                return reply and reply[0]
        return 0

    def flash(self, *models):
        for model in models:
            assert self.send(update_requests(model)) == 0

    def identify(self):
        return protocol.parse_identity(self.ask(Request.IDENTIFY)[1:])

    def status(self):
        motors = self.identify().limits.motors
        return protocol.parse_status(self.ask(Request.STATUS)[1:], motors)

    def held(self):
        """The active model's bytes, or None."""
        stored = self.status().model
        return stored and b"".join(
            self.ask(Request.READ_MODEL, struct.pack("<IH", at, min(500, stored.model_bytes - at)))[
                1:
            ]
            for at in range(0, stored.model_bytes, 500)
        )


def bench(model=None, adc=None, **config):
    board = PosixBoard(model, adc, **{"slot_bytes": 2048, "memory_bytes": 4096} | config)
    return board, Wire(board)


def assert_same(output, expected):
    fields = "sample decision_bits command_bits flat_channels railed_channels velocity_cdps"
    assert len(expected) > 0
    for field in [*fields.split(), "confidence", "command"]:
        np.testing.assert_array_equal(getattr(output, field), getattr(expected, field), field)
