"""A hand's map that gives a board's pins: on the PC, flashed, and on the bench."""

import time

import pytest

from firmware.rig import emg
from firmware.wired import CLOSE, DEVICES, HAND, wiring
from flexor.devices import open_hand
from flexor.devices.hand_map import example_text, parse_map
from flexor.embedded.firmware.emulate import serve
from flexor.embedded.firmware.posix import PosixBoard
from flexor.embedded.link.wiring import Can, Pin
from flexor.errors import DeviceError, FlexorWarning

SERVO = 'grip = { id = 0, servo = "P0", range = [0, 90]%s }'
BRIDGE = 'grip = { id = 0, bridge = ["P0", "P1"]%s }'
SENSOR = ', current = { pin = "A0", mv_per_a = 2000 }'
ANY = Can.INPUT | Can.OUTPUT | Can.PWM
PINS = [
    *(Pin(f"P{n}", ANY, n // 2 % 2, n % 2) for n in range(6)),
    Pin("SDA", ANY | Can.PULLED_UP, 5),
    Pin("LED", Can.OUTPUT),
    *(Pin(f"A{n}", Can.ANALOG | Can.EMG, converter=n // 2, full_mv=3300) for n in range(3)),
]


@pytest.mark.parametrize(
    ("motors", "board", "words"),
    [
        ("grip = { id = 0 }", 'light = "P1"', "needs exactly one of"),
        (SERVO % ', bridge = ["P1", "P2"]', "", "needs exactly one of"),
        ('grip = { id = 0, pwm = "P0" }', "", "pwm with direction"),
        ('grip = { id = 0, servo = "P0" }', "", "needs a range"),
        ("grip = { id = 0, servo = 4, range = [0, 90] }", "", "the name of a pin"),
        ('grip = { id = 32, bridge = ["P0", "P1"] }', "", "from 0 to 31"),
        ('grip = { id = 0, bridge = ["P0", ""] }', "", "needs two pins"),
        ('grip = { id = 0, bridge = ["!P0", "P1"] }', "", "P0 cannot be inverted"),
        (SERVO % ", pulse_us = [1, 2]", "", "from 300 to 2800"),
        (SERVO % ", least_duty = 0.2", "", "means nothing to a servo"),
        (SERVO % ", pwm_hz = 20000", "", "too high for a servo"),
        (BRIDGE % ", pulse_us = [900, 2100]", "", "is for a servo"),
        (BRIDGE % ", least_duty = 0.7, most_duty = 0.5", "", "must be under"),
        (BRIDGE % ", max_speed = 1000", "", "0.01 to 655"),
        (BRIDGE % ", stall_ma = 500", "", "both or neither"),
        (BRIDGE % SENSOR, "", "both or neither"),
        (BRIDGE % ', current = { pin = "A0" }, stall_ma = 1', "", "mv_per_a too"),
        (BRIDGE % f"{SENSOR}, stall_ma = 500, current_ma = 900", "", "above its stall_ma"),
        (BRIDGE % ", opens = 0", 'release = "P2"', "would move nothing"),
        (BRIDGE % "", 'release = "p1"', "P1 is both the backward signal of motor 'grip' and the"),
        (BRIDGE % "", 'release = "P2"\ncalibrate = "P2"', "P2 is both"),
        (BRIDGE % "", 'relase = "P2"', "Did you mean release"),
        (BRIDGE % "", "buzzer_hz = 2000", "no buzzer"),
        (BRIDGE % "", 'battery = { pin = "A0", low_v = 3, empty_v = 4 }', "Swap them"),
        (BRIDGE % "", 'light = "LEDD"', "no pin LEDD for the light. Did you mean LED"),
        (BRIDGE % "", 'release = "LED"', "LED cannot be a digital input.*Use one of P2, P3"),
        (BRIDGE % "", 'emg = ["P2"]', "P2 cannot sample EMG, which EMG channel 1 needs"),
        (BRIDGE % "", 'emg = ["A1", "A2"]', "A1 .* and A2 .* different converters"),
        (BRIDGE % "", 'enable = "SDA"', "SDA is pulled high during a reset"),
        ('grip = { id = 0, bridge = ["P0", "SDA"] }', "", "SDA is pulled high"),
        ('grip = { id = 0, bridge = ["P0", "P4"] }', "", "P0 .* and P4 .* one output of a timer"),
        (SERVO % "", 'buzzer = "P1"\nbuzzer_hz = 2000', "share a timer.* 50 and 2000 Hz"),
        (BRIDGE % f"{SENSOR}, stall_ma = 2000", "", "A0 reads up to 3300 mV.* 4000 mV"),
        (BRIDGE % "", 'battery = { pin = "A0", low_v = 7, empty_v = 6 }', "A0 reads up to"),
    ],
)
def test_a_bad_wiring_is_refused_with_the_pin_and_the_reason(motors, board, words):
    with pytest.raises(DeviceError, match=words):
        wiring(motors, board).check(PINS, "the board")


def test_motors_may_share_a_sensor_and_an_active_low_enable_may_be_pulled_up():
    second = f'other = {{ id = 1, bridge = ["P2", "P3"]{SENSOR}, stall_ma = 900 }}'
    found = wiring(f"{BRIDGE % (SENSOR + ', stall_ma = 500')}\n{second}", 'enable = "!SDA"')
    found.check(PINS, "the board")
    assert [it.pin for it in found.connections] == ["P0", "P1", "A0", "P2", "P3", "SDA"]


def test_pins_belong_to_one_board_and_other_devices_stay_on_the_bench():
    toml = f"[motors]\n{SERVO % ', device = %r' % 'board'}\nwrist = {{ id = 0, device = 'other' }}"
    with pytest.raises(DeviceError, match="one board that runs flexor's firmware"):
        parse_map(f'[devices]\nboard = "maestro:COM3"\nother = "virtual"\n{toml}', "map")
    rule = "\n[joints.Close]\nmotors = { grip = 1%s }"
    both, alone = (
        parse_map(f'{DEVICES}other = "virtual"\n{toml}{rule % more}', "map").wiring
        for more in (", wrist = 1", "")
    )
    assert both == alone


def test_the_example_lets_go_with_the_grip_alone():
    data = parse_map(example_text("firmware-wired"), "example").wiring.data
    motors_at = 32 + 12 * data[16]
    assert [data[motors_at + 24 * n + 1] for n in range(4)] == [255, 255, 0, 0]


def eventually(condition):
    deadline = time.monotonic() + 10
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_one_map_serves_the_arm_and_the_bench(cli, tmp_path):
    board, path = PosixBoard(adc=emg(1000, CLOSE)), tmp_path / "hand.toml"
    HAND.save(tmp_path / "hand.flx")

    def pulse_us():
        return round(board.world.pin_level[0] / 65535 * 20_000)

    with serve(board) as port:
        toml = f'[devices]\nboard = "firmware:{port}"\n[motors]\n{SERVO % ", start = 0"}\n'
        path.write_text(toml + '[joints."Close Hand"]\nmotors = { grip = 1 }')
        with pytest.raises(DeviceError, match="not wired"):
            open_hand(str(path), HAND.joints[:1])

        flashed = cli("flash", tmp_path / "hand.flx", "--hand", path, "--port", port)
        assert "no motor for Pronation, Fine Grip" in flashed.err
        eventually(lambda: pulse_us() == 2000)

        with open_hand(str(path), HAND.joints[:1]) as hand:
            assert hand.positions == {"grip": 90}
            eventually(lambda: hand.drive([180], 1) or pulse_us() < 1500)
        with pytest.raises(DeviceError, match="Give the map that it was wired with"):
            open_hand(f"firmware:{port}", HAND.joints[:1])
        operations = board.world.flash_operations
        assert cli("flash", "--hand", path, "--port", port).status == 0
        assert board.world.flash_operations == operations

        path.write_text(path.read_text().replace("P0", "A0"))
        assert "A0 cannot give PWM" in cli("flash", "--hand", path, "--port", port).err
        with pytest.warns(FlexorWarning, match="another wiring"):
            open_hand(str(path), HAND.joints[:1]).close()
        assert cli("flash", "--hand", "none", "--port", port, "--json").json["wiring"] is None
        eventually(lambda: board.motor_cdps[0] < 0)


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        (example_text("firmware"), "gives no pins"),
        (
            f'{DEVICES}[board]\nemg = ["A0"]\n[motors]\n{BRIDGE % ""}',
            "list just the model's sensors",
        ),
    ],
    ids=["no pins", "few channels"],
)
def test_a_map_that_cannot_serve_is_refused_before_the_port_is_opened(cli, tmp_path, toml, words):
    (tmp_path / "hand.toml").write_text(toml)
    HAND.save(tmp_path / "hand.flx")
    ran = cli("flash", tmp_path / "hand.flx", "--hand", tmp_path / "hand.toml", "--port", "nowhere")
    assert words in " ".join(ran.err.split())
