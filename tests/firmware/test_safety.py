"""The rules for moving a limb, watched at the motors of the posix board."""

import struct

import numpy as np
import pytest

from firmware.rig import (
    INCREMENT,
    RAMP,
    SPEED,
    WINDOW,
    bench,
    emg,
    gestures,
    switchboard,
    update_requests,
)
from flexor.embedded.link import framing
from flexor.embedded.link.describe import describe
from flexor.embedded.link.protocol import Request
from flexor.model.controller import Controller

MODEL = switchboard()  # at 1 kHz, so a step of the board is a frame
RAMP_UP = [SPEED * step // RAMP for step in range(1, RAMP + 1)]
STALE = 29


def moving(model=MODEL, **config):
    board, wire = bench(model, emg(1000, 0), **{"range_cdeg": 0} | config)
    board.run(400)
    assert board.motor_cdps[0] > 0
    return board, wire


def assert_starts_afresh(board, within=2 * WINDOW):
    """Still for at least a window, and then up the whole ramp."""
    speeds = board.run(within + RAMP * INCREMENT, motors=1)[:, 0]
    assert not speeds[: WINDOW - INCREMENT].any()
    assert list(dict.fromkeys(speeds.tolist())) == [0, *RAMP_UP]


def replay(drive):
    return [(Request.REPLAY, struct.pack("<I?", MODEL.checksum, drive))]


def samples(frames):
    return [(Request.SAMPLES, emg(frames, 0).astype("<i2").tobytes())]


def test_on_its_own_the_board_moves_the_motors_as_the_pc_decides():
    model, readings = switchboard(offset=2048), gestures() + 2048
    board, _ = bench(model, readings, adc_lowest=0, adc_highest=4095)
    trace = board.run(len(readings), motors=3)
    expected = Controller(model).process(readings)
    assert expected.velocity_cdps.any(axis=0).all()
    np.testing.assert_array_equal(trace[expected.sample, :2], expected.velocity_cdps)
    assert not trace[:, 2].any()


def test_motors_are_off_at_boot_and_without_a_model():
    board, _ = moving()
    board.power_cycle()
    assert not any(board.motor_cdps)
    assert_starts_afresh(board)
    board, wire = bench(None, emg(1000, 0))
    assert not board.run(1000, motors=32).any()
    assert wire.status().mode == "idle"


def test_motors_are_off_throughout_an_update():
    board, wire = moving()
    for request in update_requests(switchboard(padding=4)):
        assert wire.send([request]) == 0
        assert not any(board.motor_cdps)
        if request[0] != Request.COMMIT:
            assert not board.run(300, motors=2).any()
    assert_starts_afresh(board)


def test_an_abandoned_update_gives_the_hand_back_after_five_seconds_even_if_watched():
    board, wire = moving()
    wire.send(update_requests(switchboard(speed=1))[:3])
    for _ in range(5):
        assert wire.status().mode == "update"
        assert not board.run(1000, motors=1).any()
    assert_starts_afresh(board)


@pytest.mark.parametrize(("rate", "increment"), [(1000, 20), (2000, 100), (200, 10), (1000, 7)])
def test_stale_input_stops_the_motors_within_two_increments(rate, increment):
    increment_ms = 1000 * increment // rate
    for phase_ms in range(increment_ms):
        board, _ = moving(switchboard(rate=rate, window=40, increment=increment))
        assert board.run(500 + phase_ms, motors=1).all()  # and never without cause
        board.world.adc_stalled = True
        board.run(2 * increment_ms)
        assert not any(board.motor_cdps)


def test_stale_input_is_reported_and_recovery_starts_from_a_zero_ramp():
    board, wire = moving()
    board.world.adc_stalled = True
    board.run(3000)
    status = wire.status()
    assert status.counters.stale_stops == 1
    assert 3000 - 2 * INCREMENT < status.counters.lost_samples <= 3000  # counted at each retry
    assert "stale" in describe(wire.identify(), status)["State"]
    board.world.adc_stalled = False
    assert_starts_afresh(board)
    assert not wire.status().stale


def test_input_that_only_trickles_stops_the_motors_too():
    board, _ = moving()
    for _ in range(2):
        board.world.adc_stalled = True
        board.run(15)
        board.world.adc_stalled = False
        board.run(5)
    assert not any(board.motor_cdps)


@pytest.mark.parametrize(("reading", "fault"), [(17, "flat"), (2047, "railed"), (-5000, "railed")])
def test_a_bad_channel_stops_the_motors_and_is_named(reading, fault):
    board, wire = moving(adc_lowest=-2048, adc_highest=2047)
    faulty = emg(1000, 0)
    faulty[:, 2] = reading
    board.play(faulty)
    assert not board.run(500, motors=2)[2 * INCREMENT :].any()
    assert f"STOPPED: channel 3 {fault}." in describe(wire.identify(), wire.status())["State"]

    board.play(emg(1000, 0))
    assert_starts_afresh(board)
    words = describe(wire.identify(), wire.status())
    assert (words["State"], words["Bad channels"]) == (
        "controlling",
        f"channel 3 {fault} since then",
    )


def test_rest_stops_at_once_without_a_ramp_down():
    board, _ = moving()
    board.play(emg(1000))
    assert list(dict.fromkeys(board.run(200, motors=1)[:, 0].tolist())) == [SPEED, 0]


def test_both_movements_of_a_joint_are_never_commanded_together():
    board, wire = bench(MODEL, emg(1000, 0, 1, 2))
    trace = board.run(600, motors=2)
    assert not trace[:, 0].any()
    assert trace[-1, 1] == SPEED
    assert wire.status().command_bits == 0b100


def test_speeds_are_clamped_to_the_boards():
    board, wire = moving(full_speed_cdps=2500)
    assert board.motor_cdps[0] == 2500
    wire.ask(Request.DRIVE, struct.pack("<H3i", 100, -(2**31), 2**31 - 1, -7))
    assert board.motor_cdps[:4] == [-2500, 2500, -7, 0]


def test_a_joint_is_never_driven_further_than_its_range():
    board, _ = bench(MODEL, emg(1000, 0), range_cdeg=9000)
    for channel, degrees in ((0, 90), (0, 0), (1, -90), (0, 90)):
        board.play(emg(1000, channel))
        assert board.run(4000, motors=1).sum() / 100_000 == pytest.approx(degrees, abs=0.07)


def test_lost_samples_are_counted_and_no_window_spans_the_gap():
    board, wire = moving()
    board.run(1, step_us=15_000)  # the main loop is held up for three blocks of five frames
    assert not any(board.motor_cdps)
    counters = wire.status().counters
    assert (counters.lost_samples, counters.overruns, counters.stale_stops) == (10, 1, 0)
    assert_starts_afresh(board)


def test_a_replay_leaves_the_motors_off_unless_asked():
    board, wire = moving()
    assert wire.send(replay(False)) == 0
    for _ in range(20):
        assert wire.send(samples(INCREMENT)) == 0
        assert not board.run(INCREMENT, motors=2).any()
    assert wire.status().command_bits == 1

    assert wire.send(replay(True) + 20 * samples(INCREMENT)) == 0
    assert board.motor_cdps[0] == SPEED
    board.run(2 * INCREMENT)
    assert not any(board.motor_cdps)
    assert wire.send(samples(INCREMENT)) == STALE


def test_decisions_follow_sample_counts_and_not_arrival_times():
    replies = []
    for pause_ms in (0, 3, 700):
        board, wire = bench(MODEL)
        wire.send(replay(False))
        replies.append([])
        for frames in gestures(100).astype("<i2").reshape(-1, 50, 4):
            replies[-1].append(wire.ask(Request.SAMPLES, frames.tobytes()))
            board.run(pause_ms)
    assert len(replies[0][-1]) > 3
    assert replies[0] == replies[1] == replies[2]


def test_a_pcs_command_lasts_for_its_hold_however_alive_the_link_is():
    board, wire = bench()
    wire.ask(Request.DRIVE, struct.pack("<H2i", 40, 1500, -300))
    assert board.run(39, motors=2).tolist() == 39 * [[1500, -300]]
    wire.ask(Request.KEEP)
    board.run(1)
    assert not any(board.motor_cdps)
    assert wire.status().counters.stale_stops == 1


def test_a_full_serial_queue_and_a_flood_of_noise_do_not_disturb_control():
    undisturbed = bench(MODEL, gestures())[0].run(2800, motors=2)
    board, wire = bench(MODEL, gestures())
    trace = []
    for step in range(2800):
        board.write(framing.encode(framing.Packet(Request.STATUS, step)) + b"noise\0")
        trace.append(board.run(1, motors=2)[0])
    np.testing.assert_array_equal(trace, undisturbed)
    wire.listen()
    counters = wire.status().counters
    assert (counters.bad_frames, counters.lost_samples) == (2800, 0)
    assert counters.unsent_packets > 2000
