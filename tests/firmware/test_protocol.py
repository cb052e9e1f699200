"""The device's end of the link, against the bytes in docs/link-protocol.md."""

import re
import struct

import numpy as np
import pytest

from firmware.rig import bench, emg, switchboard
from flexor.embedded.link import framing
from flexor.embedded.link.framing import Packet
from flexor.embedded.link.protocol import REFUSALS, Request
from flexor.model.sources import source_root

MANUAL = (source_root() / "docs/link-protocol.md").read_text("utf-8")
VERSION, UNKNOWN, MALFORMED = 16, 17, 18


def test_the_manuals_example_is_what_the_device_says():
    board, _ = bench()
    exchanges = re.findall(r"(?m)^PC +([0-9A-F ]+)\ndevice +([0-9A-F ]+)$", MANUAL)
    assert len(exchanges) == 2
    for request, reply in exchanges:
        board.write(bytes.fromhex(request))
        assert board.read() == bytes.fromhex(reply)


def test_the_firmware_and_the_pc_agree_on_every_number():
    header = (source_root() / "firmware_host/app/protocol.h").read_text()
    requests = {name: int(code, 16) for name, code in re.findall(r"REQUEST_(\w+) = (\w+)", header)}
    assert requests == {request.name: request.value for request in Request}
    assert set(re.findall(r"\*/\n +REQUEST_(\w+) =", header)) == set(requests)  # each is explained
    results = {int(code) for code in re.findall(r"RESULT_\w+ = (\d+)", header)}
    assert results - set(REFUSALS) == {0, VERSION}  # the link itself reports another version


def test_a_repeated_request_is_answered_again_but_obeyed_once():
    model = switchboard()
    board, wire = bench(model)
    wire.ask(Request.REPLAY, struct.pack("<I?", model.checksum, False))
    wire.ask(Request.SAMPLES, emg(60).astype("<i2").tobytes())
    request = framing.encode(Packet(Request.SAMPLES, 77, emg(60).astype("<i2").tobytes()))
    board.write(request + framing.encode(Packet(Request.KEEP, 0)) + request)
    first, second = wire.listen()
    assert first == second
    assert wire.status().counters.decisions == 2


def test_no_damaged_byte_gets_a_request_obeyed_and_each_is_counted():
    board, wire = bench()
    frame = framing.encode(Packet(Request.DRIVE, 1, struct.pack("<H2i", 100, 500, 0)))
    for place in range(1, len(frame) - 2):
        flipped = [bytes([frame[place] ^ 1 << bit]) for bit in range(8)]
        for replacement in (b"", *flipped):
            board.write(frame[:place] + replacement + frame[place + 1 :])
            assert (wire.listen(), board.motor_cdps[0]) == ([], 0)
    assert wire.status().counters.bad_frames == len(wire.events) >= 9 * (len(frame) - 3)
    board.write(b"\x55" * 5000 + frame)
    assert board.motor_cdps[0] == 500


@pytest.mark.parametrize(
    ("packet", "result"),
    [
        (Packet(Request.IDENTIFY, 1, version=2), VERSION),
        (Packet(0x6F, 1), UNKNOWN),
        (Packet(Request.BEGIN, 1, b"short"), MALFORMED),
        (Packet(Request.READ_MODEL, 1, struct.pack("<IH", 2**32 - 1, 2)), MALFORMED),
        (Packet(Request.READ_MODEL, 1, struct.pack("<IH", 400, 500)), MALFORMED),
        (Packet(Request.DRIVE, 1, struct.pack("<Hi", 0, 500)), MALFORMED),
        (Packet(Request.DRIVE, 1, struct.pack("<Hi", 1001, 500)), MALFORMED),
        (Packet(Request.DRIVE, 1, struct.pack("<H33i", 100, *33 * [500])), 25),
        (Packet(Request.STREAM, 1, struct.pack("<IB", 1_000_000, 5)), 23),
        (Packet(Request.STREAM, 1, struct.pack("<IB", 0, 4)), 24),
    ],
)
def test_a_request_out_of_range_is_refused_and_control_goes_on(packet, result):
    board, wire = bench(switchboard(), emg(100))
    board.write(framing.encode(packet))
    assert wire.listen() == [Packet(0x80 | packet.type, 1, bytes([result]))]
    assert wire.status().mode == "control"


def test_the_device_ignores_its_own_echo():
    board, _ = bench()
    board.write(framing.encode(Packet(Request.STATUS, 1)) + b"noise\0")
    board.write(board.read())
    assert board.read() == b""


def test_readings_that_found_no_room_on_the_link_are_counted_and_leave_a_gap_in_the_numbers():
    board, wire = bench(adc=np.arange(80_000).reshape(-1, 4), adc_highest=2**23)
    wire.ask(Request.STREAM, struct.pack("<IB", 2_000_000, 4))
    board.run(3000)
    wire.listen()
    board.run(100)
    counters = wire.status().counters
    for event in wire.events:
        first, *readings = np.frombuffer(event.payload, "<i4")
        assert readings == list(range(4 * first, 4 * first + 40))
    assert 0 < counters.lost_samples == 6200 - 10 * len(wire.events)
