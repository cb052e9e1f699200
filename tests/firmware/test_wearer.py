"""Letting go, stopping, the battery and the light, watched at the pins of the posix board."""

import struct

import numpy as np
import pytest

from firmware.rig import RAMP, SPEED, emg, switchboard, update_requests
from firmware.wired import CLOSE, HAND, OPEN, PRONATE, Arm, named, wiring
from flexor.embedded.link.protocol import Request

FULL, WRONG_MODE, NO_RELEASE, SUPPLY = 65535, 19, 35, 36
CLOSING, OPENING, WRIST, RELEASE, BUTTON, ENABLE, LIGHT, BUZZER = (
    f"P{n}" for n in (0, 1, 2, 4, 5, 6, 7, 8)
)
MAP = wiring(
    'grip = { id = 0, bridge = ["P0", "P1"], max_speed = 90 }\n'
    'wrist = { id = 1, bridge = ["P2", "P3"] }',
    'release = "P4"\ncalibrate = "P5"\nenable = "P6"\nlight = "P7"\nbuzzer = "P8"\n'
    'battery = { pin = "A9", divider = 3, low_v = 6.8, empty_v = 6.4 }',
    '[joints."Close Hand"]\nmotors = { grip = 1 }\n[joints.Pronation]\nmotors = { wrist = 1 }',
)


def gripping(model=HAND):
    arm = Arm(MAP, model)
    arm.set_mv("A9", 2600)
    arm.contract(CLOSE, PRONATE).run(400)
    assert model is None or (arm.level(CLOSING) and arm.level(WRIST))
    return arm


def flashes(levels):
    return np.count_nonzero(np.diff(levels, prepend=0) > 0)


TROUBLES = {
    "none": lambda arm: None,
    "flat electrode": lambda arm: arm.board.play(emg(1000, CLOSE) * [1, 1, 0, 1]),
    "dead ADC": lambda arm: setattr(arm.world, "adc_stalled", True),
    "halted": lambda arm: arm.wire.ask(Request.HALT, b"\1"),
    "empty battery": lambda arm: arm.set_mv("A9", 1000),
    "update": lambda arm: arm.wire.send(update_requests(switchboard())[:2]),
    "replay": lambda arm: arm.wire.ask(Request.REPLAY, struct.pack("<I?", HAND.checksum, False)),
    "remote": lambda arm: arm.wire.ask(Request.DRIVE, struct.pack("<Hi", 1000, 9000)),
    "no model": lambda arm: None,
}


@pytest.mark.parametrize("by_link", [False, True])
@pytest.mark.parametrize("trouble", TROUBLES)
def test_a_wearer_can_always_let_go(trouble, by_link):
    arm = gripping(None if trouble == "no model" else HAND)
    TROUBLES[trouble](arm)
    arm.run(700)
    if by_link:
        assert arm.wire.ask(Request.RELEASE, struct.pack("<H", 530)) == b"\0"
    arm.ground(RELEASE, not by_link)
    assert (arm.run(525, CLOSING, OPENING, WRIST, ENABLE)[25:] == [0, FULL, 0, 1]).all()
    arm.ground(RELEASE, False)
    assert not arm.run(500, CLOSING, OPENING)[25:].any()


def test_after_a_release_the_hand_closes_again_only_once_the_wearer_has_relaxed():
    arm = gripping()
    arm.press(RELEASE, 200)
    assert not arm.run(2000, CLOSING).any()
    arm.contract().run(200)
    assert arm.contract(CLOSE).run(300, CLOSING)[-1] > 0


def test_a_bouncing_button_does_nothing_and_a_stuck_one_gives_up_and_blocks_no_update():
    arm = gripping()
    for _ in range(20):
        arm.ground(RELEASE)
        assert arm.run(10, CLOSING).all()
        arm.ground(RELEASE, False)
        assert arm.run(2, CLOSING).all()
    arm.ground(RELEASE)
    assert np.count_nonzero(arm.run(12_000, OPENING)) == pytest.approx(10_000, abs=5)
    assert flashes(arm.run(3200, LIGHT)) in (8, 9)  # stopped, and not "all is well"
    for request in update_requests(switchboard()):
        assert arm.wire.send([request]) == 0
        arm.run(30)


@pytest.mark.parametrize(
    ("names", "velocities"),
    [
        (("Open Hand", "Close Hand", "Pronation", "Supination"), [10000, 0]),
        (("Flex", "Extend", "hand_close", "Stretch"), [0, -10000]),
        (("Power Grip", "a", "b", "Pinch"), [-10000, 10000]),
    ],
)
def test_without_a_wiring_the_models_names_say_what_lets_go(names, velocities):
    arm = Arm(model=named(*names))
    arm.wire.ask(Request.RELEASE, struct.pack("<H", 100))
    assert arm.board.motor_cdps[:2] == velocities
    assert Arm(model=switchboard()).wire.send([(Request.RELEASE, b"\1\0")]) == NO_RELEASE


@pytest.mark.parametrize("ending", ["link", "button", "restart"])
def test_a_halt_stops_at_once_outlasts_the_pc_and_ends_from_a_zero_ramp(ending):
    arm = gripping()
    arm.wire.ask(Request.HALT, b"\1")
    assert (arm.level(CLOSING), arm.level(WRIST), arm.details().halted) == (0, 0, True)
    arm.wire.ask(Request.DRIVE, struct.pack("<Hi", 1000, 9000))
    assert not arm.run(7000, CLOSING, WRIST).any()
    if ending == "button":
        arm.press(BUTTON, 40)
    else:
        arm.board.power_cycle() if ending == "restart" else arm.wire.ask(Request.HALT, b"\0")
    duties = sorted(set(arm.run(600, CLOSING)))
    assert duties == [FULL * (SPEED * step // RAMP) // 9000 for step in range(RAMP + 1)]


def test_a_low_battery_warns_and_an_empty_one_lets_the_hand_only_open():
    arm = gripping()
    assert (arm.details().battery, arm.details().battery_v) == ("good", 7.8)
    assert flashes(arm.run(3200, LIGHT)) == 1
    arm.set_mv("A9", 1500)  # a sag, as when a motor starts
    arm.run(200)
    arm.set_mv("A9", 2600)
    assert not arm.run(3000, BUZZER).any()

    arm.set_mv("A9", 2200)
    assert flashes(arm.run(4000, BUZZER)) == 3
    while arm.level(LIGHT):
        arm.run(1)
    assert flashes(arm.run(3200, LIGHT)) == 3
    assert arm.details().battery == "low"
    assert arm.level(CLOSING)

    arm.set_mv("A9", 2100)
    arm.run(4000)
    arm.set_mv("A9", 2200)  # it recovers a little without its load
    assert not arm.run(4000, CLOSING, WRIST).any()
    assert arm.contract(OPEN).run(400, OPENING)[-1] > 0
    arm.set_mv("A9", 2600)
    assert arm.contract(CLOSE).run(2000, CLOSING)[-1] > 0


def test_the_enable_pin_is_off_at_boot_without_a_model_and_in_an_update():
    assert not gripping(None).run(100, ENABLE).any()
    arm = gripping()
    arm.board.power_cycle()
    assert arm.run(30, ENABLE).tolist() == [0] * 19 + [1] * 11
    for request in update_requests(switchboard())[:-1]:
        arm.wire.send([request])
        assert not arm.run(5, ENABLE).any()
    assert flashes(arm.run(3200, LIGHT)) in (8, 9)


def test_on_a_low_supply_no_motor_runs_and_no_flash_changes():
    arm = gripping()
    arm.world.supply_low, before = True, arm.world.flash_operations
    arm.ground(RELEASE)
    assert not arm.run(100, CLOSING, OPENING, ENABLE).any()
    assert arm.wire.send(update_requests(switchboard())) == SUPPLY
    arm.ground(RELEASE, False)
    arm.contract().run(40_000)
    assert arm.world.flash_operations == before
