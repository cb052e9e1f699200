"""Calibrating on the posix board, by its button and from the PC."""

import struct
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest

import flexor
from firmware.rig import assert_same, switchboard, update_requests
from firmware.wired import HAND, Arm, record_requests, wiring
from flexor.embedded.firmware.emulate import serve
from flexor.embedded.firmware.posix import PosixBoard
from flexor.embedded.link.describe import describe
from flexor.embedded.link.device import Device
from flexor.embedded.link.protocol import Record, Request
from flexor.errors import DeviceError, ModelError
from flexor.model.model import spec_of
from flexor.recordings.synthetic import SyntheticArm

RATE, BUTTON, RELEASE, LIGHT, BUZZER = 500, "P5", "P4", "P7", "P8"
MOVEMENTS = ("Open Hand", "Close Hand", "Pronation")
ROOMY = {"slot_bytes": 1 << 16, "memory_bytes": 1 << 15, "bank_bytes": 1 << 14}
MAP = wiring(
    'grip = { id = 0, servo = "P0", range = [0, 90], start = 0 }\n'
    'wrist = { id = 1, bridge = ["P2", "P3"] }',
    'release = "P4"\ncalibrate = "P5"\nlight = "P7"\nbuzzer = "P8"',
    '[joints."Close Hand"]\nmotors = { grip = 1 }\n[joints.Pronation]\nmotors = { wrist = 1 }',
)


def performed(script, session=1):
    """Whole-number readings, and their labels, from (label, seconds)."""
    arm = SyntheticArm(rate=RATE, channels=4, session=session)
    readings = np.vstack([arm.take(seconds * RATE, label or "Rest") for label, seconds in script])
    labels = np.repeat([label for label, _ in script], [s * RATE for _, s in script])
    return np.round(readings).astype(np.int32), labels


def routine(*movements):
    """As docs/firmware.md times it."""
    return [("", 2), ("Rest", 2), *(step for it in movements for step in ((it, 4), ("", 2)))]


@cache
def trained(**settings):
    script = [step for it in 3 * MOVEMENTS for step in ((it, 2), ("Rest", 2))]
    readings, labels = performed(script, session=0)
    return flexor.train(flexor.Recording(readings, RATE, labels, unit="counts"), **settings)


def classes():
    return [trained().label(bits) for bits in spec_of(trained()).classes.movements[1:]]


@cache
def on_the_pc(*movements):
    controller = flexor.Controller(trained())
    controller.set_rails(-(2**15), 2**15 - 1)
    return controller.calibrate(*performed(routine(*movements))).calibration


def worn(**config):
    arm = Arm(MAP, trained(), performed([("Rest", 4)])[0], **ROOMY | config)
    arm.run(100)
    return arm


def follow(arm, press_ms, *movements):
    arm.press(BUTTON, press_ms)
    arm.board.play(performed(routine(*movements))[0])
    return arm.run(4000 + 6000 * len(movements), "P0", "P2", LIGHT, BUZZER)


def test_a_short_press_shows_a_fist_and_gives_the_pcs_calibration_which_survives_a_restart():
    arm = worn()
    servo, wrist, light, buzzer = follow(arm, 100, "Close Hand").T
    degrees = np.maximum(servo / 65535 * 20_000 - 1000, 0) * 90 / 1000
    np.testing.assert_allclose(degrees[[3990, 6000, 8000, 9900]], [0, 30, 60, 0], atol=0.5)
    assert not wrist.any()
    assert np.flatnonzero(light[5:-5])[[0, -1]] == pytest.approx([4000, 8000], abs=20)
    beeps = np.flatnonzero(np.diff(buzzer, prepend=0) > 0)
    assert beeps == pytest.approx([0, 200, 4000, 8000, 8200], abs=20)
    assert arm.run(1000, BUZZER).sum() == pytest.approx(800, abs=20)
    assert arm.details().calibrating.outcome == "accepted"

    arm.board.power_cycle()
    assert arm.record(Record.CALIBRATION) == on_the_pc("Close Hand").to_bytes()
    assert arm.usage().calibrations == 1


def test_a_long_press_shows_every_movement_and_then_the_motors_are_the_calibrated_pcs():
    arm = worn()
    servo, wrist, light, _ = follow(arm, 2100, *classes()).T
    assert arm.record(Record.CALIBRATION) == on_the_pc(*classes()).to_bytes()
    for step, movement in enumerate(classes()):
        shown = slice(4050 + 6000 * step, 7950 + 6000 * step)
        turned = (servo[shown][-1] - servo[shown][0]) / 65535 * 20_000 * 90 / 1000
        assert turned == pytest.approx(
            {"Open Hand": -58.5, "Close Hand": 58.5}.get(movement, 0), abs=1
        )
        assert wrist[shown].all() == (movement == "Pronation")
        assert light[shown].all()
    assert arm.details().motor_degrees == pytest.approx([0, 0], abs=0.3)

    readings = performed([(it, 2) for it in ("Rest", *MOVEMENTS)])[0]
    arm.store(Record.WIRING, b"")
    arm.world.now_us = 0
    arm.board.power_cycle()
    arm.board.play(readings)
    trace = arm.board.run(len(readings), 2000, motors=2)
    plain, calibrated = flexor.Controller(trained()), flexor.Controller(trained())
    calibrated.set_calibration(on_the_pc(*classes()))
    expected = calibrated.process(readings)
    np.testing.assert_array_equal(trace[expected.sample], expected.velocity_cdps)
    assert (plain.process(readings).velocity_cdps != expected.velocity_cdps).any()


def test_movements_that_changed_past_knowing_are_accepted_with_a_doubt_and_two_more_beeps():
    readings, labels = performed(routine(*classes()))
    readings = np.roll(readings, 1, axis=1)  # every electrode is elsewhere, and they form no ring
    verdict = flexor.Controller(trained()).calibrate(readings, labels)
    assert verdict.accepted
    assert verdict.doubtful
    assert all(name in verdict.message for name in verdict.doubtful)
    arm = worn()
    arm.press(BUTTON, 2100)
    arm.board.play(readings)
    arm.run(4000 + 6000 * len(classes()))
    assert np.count_nonzero(np.diff(arm.run(2000, BUZZER), prepend=0) > 0) == 3
    with serve(arm.board) as port, Device(port) as device:
        assert device.follow_calibration().doubtful == verdict.doubtful
        assert verdict.message in describe(device.identify(), device.status())["Calibration"]


def calibrated(**config):
    arm = worn(**config)
    assert arm.store(Record.CALIBRATION, on_the_pc("Close Hand").to_bytes()) == 0
    return arm


def holds_the_old_one(arm):
    return arm.record(Record.CALIBRATION) == on_the_pc("Close Hand").to_bytes()


def test_a_wearer_who_does_nothing_is_rejected_and_the_old_calibration_stays():
    arm = calibrated()
    follow(arm, 100, "Rest")
    assert np.count_nonzero(np.diff(arm.run(2000, BUZZER), prepend=0) > 0) == 4
    ended = arm.details().calibrating
    assert (ended.outcome, ended.movement) == ("rejected", "Close Hand")
    assert holds_the_old_one(arm)
    assert (arm.usage().calibrations, arm.usage().rejected_calibrations) == (0, 1)


@pytest.mark.parametrize(
    ("interrupt", "outcome"),
    [
        (lambda arm: arm.press(BUTTON, 30), "stopped"),
        (lambda arm: arm.press(BUTTON, 9000), "stopped"),
        (lambda arm: arm.press(RELEASE, 30), "stopped"),
        (lambda arm: arm.wire.ask(Request.HALT, b"\1"), "stopped"),
        (lambda arm: arm.wire.ask(Request.CALIBRATE, bytes(5)), "stopped"),
        (lambda arm: arm.wire.ask(Request.DRIVE, b"\1\0"), "stopped"),
        (lambda arm: arm.board.run(1, 25_000), "lost-samples"),
        (lambda arm: setattr(arm.world, "adc_stalled", True), "lost-samples"),
    ],
    ids=["press", "long press", "release", "halt", "request", "session", "gap", "stale"],
)
def test_any_press_or_trouble_stops_it_and_the_hand(interrupt, outcome):
    arm = calibrated()
    arm.press(BUTTON, 100)
    arm.run(5000)
    assert arm.wire.status().motor_cdps == (1500, 0)
    interrupt(arm)
    arm.run(100)
    assert len(set(arm.run(1000, "P0"))) == 1
    assert (arm.details().calibrating.phase, arm.details().calibrating.outcome) == ("", outcome)
    assert holds_the_old_one(arm)


def test_a_very_long_press_goes_back_to_the_model_as_flashed_and_a_stuck_button_does_not():
    arm = calibrated()
    arm.press(BUTTON, 25_000)
    arm.ground(BUTTON)
    arm.board.power_cycle()
    arm.press(BUTTON, 9000)
    assert holds_the_old_one(arm)
    assert not arm.details().calibrating.phase
    arm.press(BUTTON, 8100)
    arm.board.power_cycle()
    assert arm.record(Record.CALIBRATION) == b""


def test_a_calibration_belongs_to_its_model_through_an_update_and_a_rollback():
    arm = calibrated()
    arm.wire.flash(HAND)
    assert arm.details().calibration == ""
    assert arm.store(Record.CALIBRATION, on_the_pc("Close Hand").to_bytes()) == 32
    for _ in range(100):  # which fills both banks
        arm.store(Record.WIRING, MAP.data)
    assert arm.world.bank_erases > 0
    assert arm.wire.send([(Request.ROLLBACK, struct.pack("<I", HAND.checksum))]) == 0
    assert holds_the_old_one(arm)
    assert arm.wire.send(update_requests(HAND) + update_requests(trained(), piece=512)) == 0
    assert arm.details().calibration == ""


@pytest.mark.parametrize("tear", range(6))
@pytest.mark.parametrize("full", [False, True], ids=["appended", "compacted"])
def test_a_power_cut_at_any_write_leaves_the_old_or_the_new_calibration_and_the_wiring(full, tear):
    old, new = (on_the_pc(*it).to_bytes() for it in (["Close Hand"], classes()))
    requests, cut, found = record_requests(Record.CALIBRATION, new), 0, []
    while new not in found[-2:-1]:
        arm, cut = calibrated(bank_bytes=2 * len(new) + 700 if full else 1 << 14), cut + 1
        if full:
            arm.store(Record.CALIBRATION, old)
        arm.world.cut_power_at, arm.world.tear = arm.world.flash_operations + cut, tear
        finished = arm.wire.send(requests) == 0
        assert not finished or arm.world.bank_erases == full
        arm.world.cut_power_at = 0
        arm.board.power_cycle()
        found.append(arm.record(Record.CALIBRATION))
        assert found[-1] in ([new] if finished else [old, new])
        assert arm.record(Record.WIRING) == MAP.data
        assert arm.wire.send(requests) == 0
        arm.board.power_cycle()
        assert arm.record(Record.CALIBRATION) == new
    assert found.count(old) > len(new) // 64


@pytest.mark.parametrize("worn_out", [False, True])
def test_a_calibration_by_button_that_is_not_stored_whole_is_not_used(worn_out):
    arm = calibrated()
    arm.press(BUTTON, 100)
    arm.board.play(performed(routine("Close Hand"), session=2)[0])
    arm.world.flash_worn = worn_out
    arm.world.cut_power_at = 0 if worn_out else arm.world.flash_operations + 5
    arm.run(10_100)
    assert not worn_out or arm.details().calibrating.outcome == "not-stored"
    assert worn_out == arm.world.powered
    arm.board.power_cycle()
    assert holds_the_old_one(arm)


class Hasty(PosixBoard):
    """While it calibrates, its time runs ten times as fast, and its wearer follows."""

    script = None

    def write(self, data):
        super().write(data)
        if data[3:4] == bytes([Request.CALIBRATE]):
            self.play(performed(self.script)[0])
            self.hurried_ms = 1000 * sum(seconds for _, seconds in self.script)

    hurried_ms = 0

    def run(self, steps, *others):
        steps = max(steps, min(10 * steps, 100, self.hurried_ms))
        self.hurried_ms = max(self.hurried_ms - steps, 0)
        return super().run(steps, *others)


@contextmanager
def connected(model=None, **config):
    model = model or trained()
    board = Hasty(model, performed([("Rest", 4)])[0], **ROOMY | config)
    with serve(board) as port:
        yield board, port


def test_the_pc_starts_follows_reads_replays_drops_and_writes_it(cli, tmp_path):
    readings = performed([(it, 2) for it in ("Rest", *MOVEMENTS)])[0]
    with connected() as (board, port):
        with Device(port) as device:
            board.script, phases = routine("Pronation"), []
            device.start_calibration("pronation")
            verdict = device.follow_calibration(phases.append)
            assert verdict.calibration == on_the_pc("Pronation") == device.read_calibration()
            assert ("show", "Pronation") in [(it.phase, it.movement) for it in phases]

            board.script = routine("Rest")
            device.start_calibration()
            refused = device.follow_calibration()
            assert (refused.accepted, refused.reason, refused.movement) == (
                False,
                "no-effort",
                "Close Hand",
            )
            with pytest.raises(DeviceError, match="cannot be calibrated alone"):
                device.start_calibration("Pronation + Open Hand")
        status = " ".join(cli("status", "--port", port).out.split())
        assert f"Close Hand was rejected. {refused.message}" in status

        controller = flexor.Controller(trained())
        controller.set_calibration(verdict.calibration)
        replayed = flexor.replay(trained(), flexor.Recording(readings, RATE), port)
        assert_same(replayed.output, controller.process(readings))

        with Device(port) as device:
            device.drop_calibration()
            assert device.read_calibration() is None
        verdict.calibration.save(tmp_path / "today.cal")
        stored = cli(
            "flash", "--calibration", tmp_path / "today.cal", "--port", port, "--json"
        ).json
        assert stored["calibration"] == flexor.status(port).status.details.calibration != ""
        assert "as flashed" in cli("flash", "--calibration", "none", "--port", port).out
        assert flexor.status(port).status.details.calibration == ""
    with (
        connected(HAND) as (_, port),
        Device(port) as device,
        pytest.raises(ModelError, match="belongs to"),
    ):
        device.write_calibration(verdict.calibration)


def test_an_interrupted_wait_stops_the_calibration():
    with connected() as (board, port), Device(port) as device:
        board.script = [("Rest", 1)]
        device.start_calibration(every=True)
        with pytest.raises(ZeroDivisionError):
            device.follow_calibration(lambda _: 1 / 0)
        assert device.status().details.calibrating.outcome == "stopped"


def test_a_board_that_cannot_calibrate_says_why_and_controls_all_the_same(cli):
    needed = worn().details().calibration_memory_bytes
    assert worn(memory_bytes=needed).details().calibration_obstacle == ""
    for model, config, words in (
        (trained(), {"memory_bytes": needed - 8}, f"takes {needed} bytes of RAM with this model"),
        (trained(), {"bank_bytes": 0}, "has no flash for"),
        (switchboard(), {}, "model cannot be calibrated"),
    ):
        with connected(model, **config) as (_, port):
            with Device(port) as device, pytest.raises(DeviceError, match=words):
                device.start_calibration()
            shown = " ".join(cli("status", "--port", port).out.split())
            assert words in shown
            assert "controlling" in shown
    arm = worn(memory_bytes=needed - 8)
    arm.press(BUTTON, 100)
    assert np.count_nonzero(np.diff(arm.run(2000, BUZZER), prepend=0) > 0) == 4
