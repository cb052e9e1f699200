"""The real images, in QEMU."""

import os
import re
import shutil
import time

import numpy as np
import pytest

from firmware.rig import assert_same, gestures, needs, switchboard
from firmware.wired import wiring
from flexor.embedded.firmware.emulate import emulate
from flexor.embedded.link.device import Device
from flexor.errors import DeviceError
from flexor.model.controller import Controller

pytestmark = needs("arm-none-eabi-gcc", "qemu-system-arm")


@pytest.mark.parametrize(("board", "kib"), [("stm32f405", 32), ("microbit", 8)])
def test_a_flashed_model_survives_a_reset_and_decides_as_the_pc(board, kib):
    model, samples = switchboard(), gestures()
    with emulate(board) as port, Device(port, timeout_s=30) as device:
        assert device.identify().limits.memory_bytes == 1024 * kib
        device.flash(model)
        device.reset()
        assert_same(device.replay(model, samples), Controller(model).process(samples))


def servo_on(pin, button):
    return wiring(
        f'grip = {{ id = 0, servo = "{pin}", range = [0, 90], start = 0 }}', f'release = "{button}"'
    )


def close_fully(device):
    with device.motors(hold_ms=1000) as motors:
        for _ in range(400):
            motors.drive([10_000])
            if device.status().details.motor_degrees == (90,):
                return True
            time.sleep(0.05)
    return False


@pytest.mark.parametrize(("board", "pins"), [("stm32f405", "PC6 PA8"), ("microbit", "P1 P5")])
def test_a_wiring_is_checked_and_survives_a_reset_and_moves_its_motor(board, pins):
    hand = servo_on(*pins.split())
    with emulate(board) as port, Device(port, timeout_s=30) as device:
        with pytest.raises(DeviceError, match="no pin GP2 for the servo of motor 'grip'"):
            device.wire(servo_on("GP2", pins.split()[1]))
        device.wire(hand)
        device.reset()
        assert device.status().details.wiring == f"{hand.checksum:08x}"
        assert close_fully(device)


def test_the_microbit_times_a_servo_s_pulses_and_refuses_faster_ones(tmp_path, monkeypatch):
    """QEMU's trace has each pin's edges, and each interval that the third timer is given."""
    qemu, trace = tmp_path / "qemu-system-arm", tmp_path / "trace"
    traced = f"-D '{trace}' -trace nrf51_gpio_update_output_irq -trace nrf51_timer_write"
    qemu.write_text(f'#!/bin/sh\nexec {shutil.which(qemu.name)} {traced} "$@"\n')
    qemu.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    bridge = wiring('grip = { id = 0, bridge = ["P0", "P1"] }')
    with emulate("microbit") as port, Device(port, timeout_s=30) as device:
        with pytest.raises(DeviceError, match="P0 pulses at 50 Hz at most"):
            device.wire(bridge)
        device.wire(servo_on("P1", "P5"))
        assert close_fully(device)
        time.sleep(0.5)
    steps = re.findall(r"timer 2 write addr 0x540 data (\w+)|line 2 value (\d)", trace.read_text())
    said = " ".join(str(int(us, 16)) if us else ("low", "high")[int(level)] for us, level in steps)
    pulses_us = np.array(re.findall(r"(\d+) high low (\d+)", said), int)
    assert len(pulses_us) >= said.count("high") - 1 > 10
    assert (pulses_us.sum(axis=1) == 20_000).all()
    assert (np.diff(pulses_us[:, 0]) >= 0).all()
    assert 1000 <= pulses_us[0, 0] < pulses_us[-1, 0] == 2000
