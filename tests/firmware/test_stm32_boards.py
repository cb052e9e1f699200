"""The named STM32F405 boards under Unicorn, with the pins that their makers give."""

import re
import shutil
import struct
from functools import cache

import numpy as np
import pytest

from firmware.rig import Wire, needs, switchboard, update_requests
from firmware.stm32_model import ADC_PINS, TIMER_PINS, Stm32
from firmware.wired import record_requests, wiring
from flexor.embedded.boards import BOARDS
from flexor.embedded.firmware.build import build_firmware
from flexor.embedded.link.details import parse_details
from flexor.embedded.link.protocol import Record, Request
from flexor.embedded.link.wiring import parse_pins
from flexor.embedded.toolchain import run_cmake
from flexor.errors import DeviceError
from flexor.model.sources import source_root

pytestmark = needs("arm-none-eabi-gcc")

USUAL_EMG = {
    "feather": "PA4 PA5 PA6 PA7 PC4 PC5 PC3 PC2",
    "pyboard": "PA0 PA1 PA2 PA3 PA4 PA5 PA6 PA7 PC4 PC5 PC0 PC1 PC2 PC3 PB0 PB1",
}
EVERY_PIN = [f"P{port}{number}" for port in "ABC" for number in range(16)]


@pytest.fixture(scope="module")
def image_of(tmp_path_factory):
    return cache(lambda name: build_firmware(name, tmp_path_factory.mktemp(name)).bin.read_bytes())


@pytest.fixture(params=USUAL_EMG)
def name(request):
    return request.param


@pytest.fixture
def chip(image_of, name):
    chip = Stm32(image_of(name), crystal_mhz=12, usart="USART3")
    yield chip
    assert chip.violations == []


def test_it_runs_on_its_crystal_talks_on_pb10_and_pb11_and_drives_nothing(chip, name):
    assert (chip.core_hz(), chip.get("RCC_PLLCFGR", "PLLSRC")) == (168_000_000, 1)
    assert chip.baud() == pytest.approx(921_600, rel=0.01)
    identity = Wire(chip).identify()
    assert (identity.board, identity.limits) == (name, BOARDS[name].limits)
    assert [pin for pin in EVERY_PIN if chip.level(pin) is not None] == []
    assert chip.mode("PA9") == chip.mode("PA10") == "input"  # they are USB's


def test_it_samples_the_pins_that_the_board_brings_out(chip, name):
    pins, wire = USUAL_EMG[name].split(), Wire(chip)
    chip.analog = lambda pin, scan: pins.index(pin)
    wire.ask(Request.STREAM, struct.pack("<IB", 200_000, len(pins)))
    chip.run(10)
    wire.listen()
    assert np.frombuffer(wire.events[0].payload[4:], "<i2").tolist() == list(range(len(pins)))


def test_a_copy_with_an_odd_crystal_runs_at_the_same_speed(tmp_path):
    firmware = source_root() / "firmware_host"
    layout = shutil.copytree(firmware / "boards/feather", tmp_path / "mine") / "layout.c"
    layout.write_text(layout.read_text().replace("crystal_mhz = 12", "crystal_mhz = 25"))
    run_cmake(firmware, str(tmp_path / "build"), {"FLEXOR_BOARD": str(layout.parent)})
    chip = Stm32((tmp_path / "build/flexor.bin").read_bytes(), crystal_mhz=25, usart="USART3")
    assert (chip.core_hz(), chip.violations) == (168_000_000, [])


def test_with_a_dead_crystal_it_goes_on_and_says_so(image_of):
    chip = Stm32(image_of("feather"), usart="USART3")
    assert (chip.core_hz(), chip.violations) == (168_000_000, [])
    identity = Wire(chip).identify()
    assert (identity.board, identity.limits.adc_channels) == ("feather, no crystal", 8)


FEATHER = """
thumb = { id = 0, servo = "D5", range = [0, 90], pulse_us = [1000, 2000], start = 45 }
wrist = { id = 1, pwm = "D9", direction = "D13", max_speed = 100, limits = ["", "SCL"] }
[motors.grip]
id = 2
bridge = ["MISO", "MOSI"]
max_speed = 100
current = { pin = "D12", mv_per_a = 1000 }
stall_ma = 1000
"""
PANEL = """
emg = ["A3", "A0"]
enable = "!D10"
battery = { pin = "VBAT", low_v = 3.5, empty_v = 3.3 }
"""


@pytest.fixture
def feather(image_of):
    chip = Stm32(image_of("feather"), crystal_mhz=12, usart="USART3")
    chip.readings = {"PA3": round(4096 * 3.9 / 2 / 3.3), "PA7": 7, "PA4": 4}
    chip.analog = lambda pin, scan: chip.readings.get(pin, 0)
    assert Wire(chip).send(record_requests(Record.WIRING, wiring(FEATHER, PANEL).data)) == 0
    chip.reset("BORRSTF", "PORRSTF")
    chip.run(40)
    chip.wire = Wire(chip)
    yield chip
    assert chip.violations == []


def drive(chip, *cdps):
    assert chip.wire.ask(Request.DRIVE, struct.pack("<H3i", 1000, *cdps)) == b"\0"
    chip.run(5)


def details(chip):
    return parse_details(chip.wire.ask(Request.DETAILS)[1:], (), 3)


def test_a_stored_wiring_drives_each_kind_of_motor_and_reads_its_sensors(feather):
    assert feather.level("PB9") == 1  # not enabled
    drive(feather, 1, 2500, -5000)
    assert [feather.timer_hz(f"TIM{n}") for n in (3, 4, 12)] == [50, 20_000, 20_000]
    assert feather.get("TIM3_CCMR1_Output", "OC2PE") == 1  # a servo's pulse is never cut short
    levels = [float(feather.level(pin)) for pin in ("PC7", "PB8", "PC1", "PB14", "PB15", "PB9")]
    assert levels == pytest.approx([1500 / 20_000, 0.25, 1, 0, 0.5, 0], abs=3e-4)
    assert details(feather).battery_v == pytest.approx(3.9, abs=0.01)
    feather.switches["PB6"] = 0
    feather.readings["PC2"] = round(4096 * 1.1 / 3.3)
    feather.run(130)
    assert (feather.level("PB8"), feather.level("PB15")) == (0, 0)


def test_the_wiring_chooses_the_emg_pins_and_their_order(feather):
    feather.wire.ask(Request.STREAM, struct.pack("<IB", 200_000, 2))
    feather.run(10)
    feather.wire.listen()
    assert np.frombuffer(feather.wire.events[0].payload[4:], "<i2").tolist() == [7, 4]


def test_a_sagging_supply_stops_the_motors_and_keeps_flash_as_it_is(feather):
    drive(feather, 1, 2500, -5000)
    feather.supply_volts, erased = 2.8, list(feather.erased_sectors)
    feather.run(1)
    assert [feather.level(pin) for pin in ("PC7", "PB8", "PB15", "PB9")] == [0, 0, 0, 1]
    assert feather.wire.send(update_requests(switchboard(channels=2))) != 0
    assert feather.erased_sectors == erased
    feather.reset("BORRSTF")
    assert details(feather).reset_cause == "brown-out"


def test_a_fault_leaves_each_output_at_its_safe_level_and_its_address_is_kept(feather):
    drive(feather, 1, 2500, -5000)
    address = feather.fault()
    assert [feather.level(pin) for pin in ("PC7", "PB8", "PB15", "PB9")] == [0, 0, 0, 1]
    feather.run(1)
    assert (details(feather).reset_cause, details(feather).fault_address) == ("fault", address)


@pytest.mark.parametrize("pin", ["SCL", "SDA"])
def test_the_feather_s_pins_with_pull_ups_may_drive_no_motor(feather, pin):
    table = []
    while more := parse_pins(feather.wire.ask(Request.READ_PINS, bytes([len(table)]))[1:]):
        table += more
    with pytest.raises(DeviceError, match=f"{pin} is pulled high during a reset"):
        wiring(f'grip = {{ id = 0, pwm = "{pin}", direction = "D5" }}').check(table, "feather")


def test_every_pwm_pin_of_a_table_is_that_output_of_that_timer_in_the_data_sheet():
    rows = 0
    for path in (source_root() / "firmware_host/boards").glob("*/layout.c"):
        row = r"(?:AT\(|ROW, )([ABC]), (\d+)\)?, ([A-Z_ |]+), (\d+), (\d)\)"
        for port, number, can, timer, channel in re.findall(row, path.read_text()):
            pin, rows = f"P{port}{number}", rows + 1
            assert timer == "0" or TIMER_PINS[pin][:2] == (f"TIM{timer}", int(channel)), pin
            assert can not in ("ANALOG", "HALVED") or pin in ADC_PINS
    assert rows == 35 + 19 + 28
