"""From a hand's map to the pins of the posix board."""

import socket
import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest

import flexor
from firmware.rig import SPEED, emg, switchboard
from firmware.wired import CLOSE, DEVICES, HAND, OPEN, PINCH, PRONATE, Arm, named, wiring
from flexor.devices.hand_map import parse_map
from flexor.embedded.firmware.emulate import serve
from flexor.embedded.link.describe import describe
from flexor.embedded.link.device import Device
from flexor.embedded.link.ports import open_serial
from flexor.embedded.link.protocol import Record, Request
from flexor.embedded.link.wiring import name_key
from flexor.errors import DeviceError
from flexor.model.model import from_spec, spec_of

FULL, WIRING = 65535, 31
SERVO = 'grip = { id = 0, servo = "P0", range = [0, 90], pulse_us = [2100, 900], start = 0%s }'
BRIDGE = 'grip = { id = 0, bridge = ["P0", "P1"], max_speed = 120%s }'
RANGED = BRIDGE % ", range = [0, 90], start = 0%s"
SENSOR = ', current = { pin = "A9", mv_per_a = 500, zero_mv = 1650 }, stall_ma = 2000'


def degrees(duties):
    """What a motor of 120 degrees/s turns, from its duty in each millisecond."""
    return duties.sum() / FULL * 0.120


def test_a_servo_gets_no_pulse_until_it_moves_then_follows_the_speed_and_holds():
    arm = Arm(wiring(SERVO % ""))
    assert not arm.run(500, "P0").any()
    arm.contract(CLOSE).run(400)
    before = arm.pulse_us("P0")
    arm.run(500)
    assert before - arm.pulse_us("P0") == pytest.approx(SPEED / 100 * 0.5 * 1200 / 90, abs=1)
    arm.run(2000)
    arm.contract().run(500)
    assert arm.pulse_us("P0") == pytest.approx(900, abs=0.5)
    assert arm.world.pin_period_us[0] == 20_000
    arm.contract(OPEN).run(2500)
    assert arm.pulse_us("P0") == pytest.approx(2100, abs=0.5)


@pytest.mark.parametrize("kind", ["bridge", "analog"])
def test_two_inputs_get_a_duty_from_the_least_to_the_most_and_never_both(kind):
    motor = BRIDGE.replace("bridge", kind) % ', least_duty = 0.2, most_duty = "80%"'
    arm = Arm(wiring(motor))
    closing, opening = (arm.contract(it).run(600, "P0", "P1") for it in (CLOSE, OPEN))
    assert closing[-1] / FULL == pytest.approx([0.2 + 0.6 * 60 / 120, 0], abs=1e-4)
    assert opening[-1].tolist() == closing[-1, ::-1].tolist()
    both = np.vstack([closing, opening])
    assert not both.all(axis=1).any()
    assert both[both > 0].min() > 0.2 * FULL
    assert not arm.contract().run(300, "P0", "P1")[-1].any()


@pytest.mark.parametrize(("direction", "forwards"), [("P2", 1), ("!P2", 0)])
def test_the_direction_pin_changes_only_after_the_pwm_has_been_low(direction, forwards):
    arm = Arm(wiring(f'grip = {{ id = 0, pwm = "P0", direction = "{direction}" }}'))
    trace = []
    for cdps in (9000, -18000):
        arm.wire.ask(Request.DRIVE, struct.pack("<Hi", 100, cdps))
        trace += [[arm.level("P0"), arm.level("P2")], *arm.run(50, "P0", "P2").tolist()]
    assert (trace[50], trace[-1]) == ([FULL // 2, forwards], [FULL, 1 - forwards])
    assert trace[51:54] == 3 * [[0, forwards]]


HANDFUL = """
thumb = { id = 0, servo = "P0", range = [0, 90], start = 0 }
index = { id = 1, servo = "P1", range = [-10, 80], start = -10 }
wrist = { id = 3, bridge = ["P2", "P3"], max_speed = 60 }
"""
RULES = """
[joints.Fist]
also = ["hand_close"]
motors = { thumb = 0.5, index = 1 }
[joints.Pronation]
motors = { wrist = -0.5 }
[grips.FineGrip]
positions = { thumb = 60, index = 20 }
"""


def test_a_joint_drives_several_motors_and_a_grip_brings_its_motors_there_together():
    arm = Arm(wiring(HANDFUL, rules=RULES))
    arm.contract(CLOSE, PRONATE).run(400)
    assert arm.wire.status().motor_cdps == (3000, 6000, 0, -3000)
    assert (arm.level("P2"), arm.level("P3")) == (0, FULL // 2)
    arm.contract(OPEN).run(1000)
    widths_us = arm.contract(PINCH).run(2000, "P0", "P1") / FULL * 20_000
    travelled = (widths_us - 1000) * 90 / 1000
    np.testing.assert_allclose(travelled[-1], [60, 30], atol=0.3)
    np.testing.assert_allclose(travelled[:, 0], 2 * travelled[:, 1], atol=0.6)
    assert travelled[:, 0].max() <= 60.05
    assert not any(arm.wire.status().motor_cdps)


@pytest.mark.parametrize(
    "names",
    [
        ("Open Hand", "Close Hand", "Pronation", "Fine Grip"),
        ("FIST", "Stretch", "fine_grip", "Supination"),
        ("Point", "HandClose", "Supination", "pronation"),
    ],
)
def test_the_wiring_outlives_a_new_model_and_reads_its_names_as_the_pc_does(names):
    layout = parse_map(f"{DEVICES}[motors]{HANDFUL}{RULES}", "map")
    for channel, name in enumerate(names):
        arm = Arm(layout.wiring, slot_bytes=4096)
        arm.model = named(*names)
        arm.wire.flash(arm.model)
        arm.wire.ask(Request.DRIVE, struct.pack("<H2i", 300, 10000, 10000))  # away from the ends
        arm.run(300)
        arm.wire.ask(Request.END)
        arm.contract(channel).run(300)
        action = layout.actions(arm.model.joints[channel // 2])[channel % 2]
        thumb, index, _, wrist = arm.wire.status().motor_cdps
        if action.posture:
            assert thumb > 0
        else:
            gains = [action.gains.get(motor, 0) for motor in ("thumb", "index", "wrist")]
            assert [thumb, index, wrist] == [SPEED * gain for gain in gains]
        assert (name in arm.details().idle_movements) == (not action.motors)


def test_names_in_other_scripts_match_in_their_usual_cases():
    rules = '[joints."öffnen hand"]\nmotors = { grip = 1 }'
    arm = Arm(wiring(BRIDGE % "", rules=rules), named("Hand Öffnen", "Zu", "a", "b", joints="xy"))
    assert arm.contract(OPEN).run(400, "P0")[-1] > 0
    assert name_key("a b") == (zlib.crc32(b"a") + zlib.crc32(b"b")) % 2**32


def test_the_emg_pins_are_the_channels_in_their_order():
    arm = Arm(wiring(BRIDGE % "", 'emg = ["a5", "A2", "A0", "A1"]'), adc=emg(1000, 2, channels=6))
    assert arm.wire.identify().limits.adc_channels == 4
    assert arm.run(400, "P0")[-1] > 0  # the second channel closes


def test_a_wiring_with_too_few_channels_idles_the_model_and_loses_nothing():
    arm, old = Arm(slot_bytes=4096), switchboard(channels=2)
    arm.wire.flash(old, HAND)
    assert arm.store(Record.WIRING, wiring(BRIDGE % "", 'emg = ["A0", "A1"]').data) == 0
    arm.board.power_cycle()
    assert (arm.wire.status().mode, arm.wire.held()) == ("idle", HAND.to_bytes())
    assert arm.store(Record.WIRING, b"") == 0
    assert arm.contract(OPEN).board.run(400, motors=1)[-1, 0] == SPEED


@pytest.mark.parametrize("wired", [False, True])
def test_a_joint_that_was_blocked_or_is_slow_can_still_be_opened_fully(wired):
    """The joint has half the stated speed, and is held shut through its first whole opening."""
    arm, angle = Arm(wiring(RANGED % "") if wired else None, range_cdeg=9000), 90.0

    def open_hand():
        arm.contract().run(200)
        arm.contract(OPEN)
        return degrees(arm.run(2500, "P1")) if wired else arm.board.run(2500, motors=1).sum() / 1e5

    arm.contract(CLOSE).run(2500)
    assert open_hand() == pytest.approx(90, abs=0.2)
    for _ in range(8):
        further = open_hand()
        assert further == pytest.approx(90 / 4, abs=0.2)
        angle -= further / 2
    assert angle < 0.5


@pytest.mark.parametrize(("switch", "grounded"), [("P5", True), ("!P5", False)])
def test_a_limit_switch_stops_its_way_only_and_says_where_the_motor_is(switch, grounded):
    arm = Arm(wiring(RANGED % f', limits = ["", "{switch}"]'))
    arm.ground("P5", not grounded)
    assert arm.contract(CLOSE).run(2500, "P0")[-1] > 0  # it is slow, and the switch will end it
    arm.ground("P5", grounded)
    assert not arm.run(300, "P0").any()
    assert (arm.details().blocked_motors, arm.details().motor_degrees) == ((1,), (90,))
    arm.contract().run(200)
    assert not arm.contract(CLOSE).run(300, "P0").any()
    assert arm.contract(OPEN).run(300, "P1")[-1] > 0


def test_a_stall_stops_the_motor_until_it_is_asked_afresh_and_the_inrush_does_not():
    arm = Arm(wiring(BRIDGE % SENSOR))
    arm.contract(CLOSE).set_mv("A9", 1650 + 1100)
    while not arm.run(1, "P0")[0]:
        pass
    assert arm.run(75, "P0").all()
    arm.set_mv("A9", 1650 + 990)
    assert arm.run(500, "P0").all()
    arm.set_mv("A9", 1650 - 1000)
    assert np.count_nonzero(arm.run(31, "P0")) == 29
    arm.set_mv("A9", 1650)
    assert not arm.run(500, "P0").any()
    arm.contract().run(200)
    assert arm.contract(CLOSE).run(300, "P0")[-1] > 0


def test_the_grips_force_limits_closing_and_not_opening():
    arm = Arm(wiring(BRIDGE % f"{SENSOR}, current_ma = 600"))
    arm.set_mv("A9", 1650 + 400)
    assert np.count_nonzero(arm.contract(CLOSE).run(600, "P0")) == 110
    assert arm.contract(OPEN).run(600, "P1")[-1] > 0


def test_a_blocked_servo_backs_off_until_it_no_longer_strains():
    arm = Arm(wiring(SERVO % SENSOR)).contract(CLOSE)
    for _ in range(2000):  # it meets an object at 40 degrees, and draws 1 A a degree beyond that
        target = arm.details().motor_degrees[0]
        arm.set_mv("A9", 1650 + round(min(max(target - 40, 0) * 500, 1600)))
        arm.run(1)
    assert 41 < target < 42


def resealed(data, at, value):
    data = bytearray(data)
    data[at] = value
    data[12:16] = struct.pack("<I", zlib.crc32(data[:12] + data[16:]))
    return bytes(data)


GOOD = wiring(BRIDGE % "", 'release = "P4"')
PINS_AT, MOTOR_AT, TERM_AT = 32, 32 + 3 * 12, 32 + 3 * 12 + 24


@pytest.mark.parametrize(
    "bad",
    [
        GOOD.data[:-1] + b"\x55",
        GOOD.data[:-8],
        resealed(GOOD.data, 4, 2),  # the version
        resealed(GOOD.data, 20, 0),  # the release button on a motor's pin
        resealed(GOOD.data, PINS_AT, ord("Q")),
        resealed(GOOD.data, PINS_AT, ord("A")),  # which has no PWM
        resealed(GOOD.data, PINS_AT + 1, ord("1")),  # twice
        resealed(GOOD.data, PINS_AT + 9, 1),  # inverted PWM
        resealed(GOOD.data, PINS_AT + 10, 60),  # two periods on one timer
        resealed(GOOD.data, MOTOR_AT, 1),  # a servo without a range
        resealed(GOOD.data, MOTOR_AT + 2, 0),  # one pin for both ways
        resealed(GOOD.data, TERM_AT + 5, 1),  # no such motor
        wiring(BRIDGE % "", 'emg = ["A9"]').data,  # which only the board knows that it lacks
    ],
    ids=range(13),
)
def test_the_board_refuses_a_bad_wiring_and_keeps_the_old_one(bad):
    arm = Arm(GOOD)
    assert arm.store(Record.WIRING, bad) == WIRING
    for _ in range(2):
        assert arm.record(Record.WIRING) == GOOD.data
        assert arm.contract(CLOSE).run(400, "P0")[-1] > 0
        arm.board.power_cycle()


def test_a_stored_wiring_that_new_firmware_cannot_serve_moves_nothing_and_says_so():
    before = Arm(wiring(BRIDGE % "", 'emg = ["A0", "A1", "A2", "A5"]'), adc=emg(9, channels=6))
    arm = Arm().contract(CLOSE)
    arm.world.banks[0][0:1024] = before.world.banks[0][0:1024]
    arm.board.power_cycle()
    assert not arm.board.run(400, motors=2).any()
    assert set(arm.world.pin_use) == {-1}
    with serve(arm.board) as port, Device(port) as device:
        assert "Flash the hand's map again" in describe(device.identify(), device.status())["State"]
        device.wire(None)
        assert device.identify().limits.motors == 32


def test_a_port_with_only_the_first_board_interface_controls_and_refuses_the_rest():
    arm = Arm(fixed=True, bank_bytes=0).contract(OPEN)
    assert arm.store(Record.WIRING, GOOD.data) == WIRING
    assert arm.board.run(400, motors=1)[-1, 0] == SPEED
    arm.contract().run(70_000)
    assert arm.world.flash_operations == 0
    with serve(arm.board) as port, Device(port) as device:
        with pytest.raises(DeviceError, match="no pins to wire"):
            device.wire(GOOD)
        device.reset()


def test_a_model_of_fewer_channels_than_the_pins_for_emg_is_refused_and_never_controls():
    pins = ", ".join(f'"A{n}"' for n in range(HAND.channels + 1))
    arm = Arm(wiring(SERVO % "", f"emg = [{pins}]"), adc=np.pad(emg(1000), ((0, 0), (0, 1))))
    arm.board.play(np.pad(emg(1000, CLOSE), ((0, 0), (0, 1))))
    assert not arm.run(600, "P0").any()
    with serve(arm.board) as port, Device(port) as device:
        assert "List just those under emg" in describe(device.identify(), device.status())["State"]
        with pytest.raises(DeviceError, match="takes 4 channels, and the hand's map gives 5 pins"):
            device.flash(HAND)
        device.wire(wiring(SERVO % "", f"emg = [{pins.rpartition(',')[0]}]"))
        assert device.status().mode == "control"


def test_a_socket_sends_each_request_at_once():
    with serve(Arm().board) as port, open_serial(port, 115200, 1, 1) as opened:
        assert opened._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_flashing_tells_of_a_grip_that_no_movement_opens():
    spec = spec_of(HAND)
    apart = [it._replace(joint=n, sign=1) for n, it in enumerate(spec.control.movements)]
    names = ("Close Hand", "Pronation", "Point", "Wave")
    control = replace(spec.control, movements=tuple(apart))
    shut = from_spec(replace(spec, control=control, movement_names=names, joint_names=names))
    with serve(Arm().board) as port:
        assert "No movement undoes Close Hand" in str(flexor.flash(shut, port))
        assert "undoes" not in str(flexor.flash(HAND, port))
