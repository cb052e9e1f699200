import signal
import socket
import subprocess
import sys

import pytest

from firmware.rig import emg, switchboard
from flexor.embedded.firmware.emulate import emulate, serve
from flexor.embedded.firmware.posix import PosixBoard

OLD, NEW = switchboard(1000), switchboard(2000)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    OLD.save("old.flx")
    NEW.save("new.flx")
    switchboard(channels=17).save("wide.flx")
    (tmp_path / "cut.flx").write_bytes(NEW.to_bytes()[:-8])
    return tmp_path


def test_flash_status_and_rollback(cli, folder):
    with emulate() as port:
        assert "no model" in cli("status", "--port", port).out
        assert "identical to the PC's" in cli("flash", "old.flx", "--port", port).out
        assert (
            cli("flash", "new.flx", "--port", port, "--json").json["checksum"]
            == f"{NEW.checksum:08x}"
        )
        status = cli("status", "--port", port, "--json").json
        assert status["model"]["checksum"] == f"{NEW.checksum:08x}"
        assert status["previous"]["checksum"] == f"{OLD.checksum:08x}"
        assert f"{OLD.checksum:08x}" in cli("flash", "--rollback", "--port", port).out


def test_status_names_a_flat_channel(cli):
    board = PosixBoard(OLD, emg(100, 0) * [1, 0, 1, 1])
    board.run(200)
    with serve(board) as port:
        assert "STOPPED: channel 2 flat" in cli("status", "--port", port).out
        assert cli("status", "--port", port, "--json").json["flat_channels"] == [2]


def test_emulate_prints_its_port_serves_it_and_ends_on_a_signal(cli, folder):
    command = [sys.executable, "-m", "flexor", "emulate", "--model", "old.flx"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            shown = cli("status", "--port", process.stdout.readline().strip()).out
        finally:
            process.send_signal(signal.SIGTERM)
    assert f"{OLD.checksum:08x} (built in)" in shown
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("flash --port nowhere", "Name a model to flash"),
        ("flash new.flx --rollback --port nowhere", "--rollback alone"),
        ("flash cut.flx --port nowhere", "truncated"),
        ("flash new.flx --port nowhere", "Plug the device in"),
        ("status --port new.flx", "Cannot open new.flx"),
        ("status --port nonsense://", "Cannot open"),
        ("firmware --board uno", "Choose stm32f405, "),
        ("firmware --board stm32f405 --model wide.flx", "does not fit stm32f405"),
        ("firmware --board microbit", "apt-get install gcc-arm-none-eabi"),
        ("emulate --board uno", "Choose posix"),
        ("emulate --board microbit", "apt-get install qemu-system-arm"),
        ("emulate --image new.flx", "Name that board"),
    ],
)
def test_a_mistake_gets_a_remedy_and_changes_no_file(cli, folder, monkeypatch, arguments, words):
    monkeypatch.setenv("PATH", "")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    ran = cli(*arguments.split())
    assert (ran.status, ran.out) == (1, "")
    assert words in ran.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_tcp_port_that_is_taken_or_not_served_gets_a_remedy(cli):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        number = taken.getsockname()[1]
        assert "Choose another" in cli("emulate", "--port", number).err
        assert "flexor emulate" in cli("status", "--port", f"socket://127.0.0.1:{number}").err
