import errno
import os
from types import SimpleNamespace

import pytest
import serial

import flexor
from devices.terminal_device import Device
from flexor.devices import open_amplifier, open_hand, port
from flexor.devices.drivers import DeviceName
from flexor.embedded.link import ports
from flexor.errors import DeviceError
from flexor.recordings.synthetic import JOINTS

PLUG_IN = '''
import numpy as np
from flexor.devices import Signal

class Ramp:
    """A driver from another package."""
    skipped_bytes = 0
    def __init__(self, port, *, step: float = 1):
        self.signal = Signal(100, 1, port, remove_dc=False)
        self.step = step
    def read(self, timeout_s):
        return self.step * np.arange(3)[:, None]
    def flush(self): pass
    def close(self): pass

class Claw:
    period_s = 0.01
    def start(self, motors): return [12.5]
    def move(self, positions, velocities): pass
    def poll(self): return [None]
    def close(self): pass
'''


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    (tmp_path / "lab_drivers.py").write_text(PLUG_IN)
    metadata = tmp_path / "lab_drivers-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: lab-drivers\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(
        "[flexor.amplifiers]\nramp = lab_drivers:Ramp\nbroken = not_installed:Driver\n"
        "synthetic = lab_drivers:Ramp\n[flexor.hands]\nclaw = lab_drivers:Claw\n"
    )
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("Ability:COM4", ("ability", "COM4", {})),
        ("ads_bp:/dev/ttyUSB0, rate = 500", ("ads-bp", "/dev/ttyUSB0", {"rate": "500"})),
        (r"file:C:\a,b.csv,loop=true", ("file", r"C:\a,b.csv", {"loop": "true"})),
        ("cyton:spy://COM3?file=log", ("cyton", "spy://COM3?file=log", {})),
        ("synthetic,seed=1", ("synthetic", "", {"seed": "1"})),
    ],
)
def test_names_are_split_into_driver_port_and_options(text, parts):
    assert DeviceName.parse(text) == DeviceName(*parts)


def test_another_package_adds_drivers_but_replaces_none(plug_in, tmp_path):
    with open_amplifier("ramp:mV,step=2") as amplifier:
        assert amplifier.read(0).samples.tolist() == [[0], [2], [4]]
    with open_amplifier("synthetic") as amplifier:
        assert amplifier.signal.channels == 8
    layout = tmp_path / "claw.toml"
    layout.write_text(
        'devices.it = "claw"\nmotors.jaw.id = 0\n'
        + "".join(f'joints."{joint.name}".motors.jaw = 1\n' for joint in JOINTS)
    )
    with open_hand(str(layout), JOINTS) as hand:
        assert hand.positions == {"jaw": 12.5}


def test_devices_lists_ports_and_drivers_and_opens_nothing(cli, plug_in, monkeypatch):
    dongle = {"device": "COM7", "description": "Bluegiga", "vid": 0x2458, "pid": 1}
    monkeypatch.setattr(ports.list_ports, "comports", lambda: [SimpleNamespace(**dongle)])
    monkeypatch.setattr(serial.Serial, "open", lambda _: pytest.fail("a port was opened"))
    found = cli("devices", "--json").json
    assert found["ports"] == [
        {"port": "COM7", "description": "Bluegiga", "usb_id": "2458:0001", "likely": "myo"}
    ]
    amplifiers = {driver["name"]: driver for driver in found["amplifiers"]}
    assert amplifiers["ramp"]["options"] == ["step=1"]
    assert "does not load" in amplifiers["broken"]["summary"]
    assert {hand["name"] for hand in found["hands"]} - set(found["examples"]) == {"claw"}
    shown = cli("devices").out
    assert all(word in shown for word in ("COM7", "cyton:PORT", "ability:PORT", "another package"))


def test_devices_shows_how_to_set_up_the_driver_that_is_named(cli):
    shown = cli("devices", "--driver", "Cyton:COM3").out
    assert all(text in shown for text in ("--amplifier cyton:PORT", "GPIO6", "gain=24"))
    assert "Maestro" not in shown
    both = cli("devices", "--driver", "firmware", "--json").json
    assert [len(both[kind]) for kind in ("amplifiers", "hands")] == [1, 1]
    with pytest.raises(DeviceError, match="no driver called 'cytom'"):
        flexor.describe_driver("cytom")


def test_a_missing_port_gets_its_remedy(tmp_path):
    with pytest.raises(DeviceError, match=r"no port .*ttyUSB9.*flexor devices"):
        port.Port(str(tmp_path / "ttyUSB9"), 115200)


def test_a_busy_port_gets_its_remedy():
    with Device() as device:
        first = port.Port(device.port, 115200)
        with pytest.raises(DeviceError, match=r"busy\. Close the program"):
            port.Port(device.port, 115200)
        first.close()


def test_a_forbidden_port_gets_its_remedy(monkeypatch):
    def refuse(*_):  # a real file's mode would not stop a test that runs as root
        raise PermissionError(errno.EACCES, "Permission denied")

    with Device() as device, monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        patch.setattr(ports.sys, "platform", "linux")
        with pytest.raises(DeviceError, match=r"permission.*dialout"):
            port.Port(device.port, 115200)


@pytest.mark.parametrize(
    ("cause", "said"),
    [
        ("PermissionError(13, 'Access is denied.', None, 5)", "busy"),
        ("FileNotFoundError(2, 'The system cannot find the file specified.', None, 2)", "no port"),
    ],
)
def test_the_errors_that_pyserial_raises_on_windows_get_their_remedies(monkeypatch, cause, said):
    def refuse(*_, **__):
        raise serial.SerialException(f"could not open port 'COM4': {cause}")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(DeviceError, match=said):
        port.Port("COM4", 115200)


def test_an_ordinary_file_is_not_a_port_and_is_left_alone(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("mine")
    with pytest.raises(DeviceError, match="as a serial port"):
        open_amplifier(f"cyton:{path}")
    assert path.read_text() == "mine"
