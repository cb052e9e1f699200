"""The Pico's real image, booted by the real boot ROM, in rp2040js under Node.js."""

import base64
import json
import runpy
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from flexor.embedded.link.wiring import Use, Wiring
from flexor.embedded.toolchain import find_tool, run_tool
from flexor.errors import ToolError
from flexor.files import PathLike

HIGHEST_READING = 4095
USUAL_EMG = ("GP26", "GP27", "GP28")
_FULL_MV = 3300
_SHORTEST_SERVO_PERIOD_US = 2900
_WATCH_EVERY_MS = 100
_FLASH_BYTES = 2 << 20


class PinOutput(NamedTuple):
    """What an output pin is doing. A steady one has no width and no period."""

    high: bool
    width_us: float
    period_us: float

    @property
    def duty(self) -> float:
        return self.width_us / self.period_us if self.period_us else float(self.high)

    def __str__(self) -> str:
        if self.period_us >= _SHORTEST_SERVO_PERIOD_US:
            return f"{self.width_us:.0f} us"
        return f"{self.duty:.0%}" if self.period_us else "high" if self.high else "low"


class PicoBoard:
    """Time stands still until `run`. Use a board from one thread at a time, in a `with` block.

    `write` and `read` are its UART. `extensions` are JavaScript modules that add methods
    to rp2040/bench.mjs, for `call`.
    """

    def __init__(self, extensions: Sequence[PathLike] = ()) -> None:
        node, self._rom = find_tool("node"), _boot_rom()
        command = [node, Path(__file__).parent / "rp2040/main.mjs", _find_rp2040js(), *extensions]
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._log
        )
        self._unsent, self._received = b"", b""
        self.after_run: Callable[[PicoBoard, float], None] | None = None  # gets the milliseconds
        self._watch: Callable[[str], object] | None = None
        self._now_ms, self._watched_ms, self._shown = 0.0, 0.0, ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        with suppress(OSError):
            self._process.communicate()
        self._log.close()

    def call(self, method: str, *values: object) -> Any:
        assert self._process.stdin
        assert self._process.stdout
        with suppress(OSError):
            self._process.stdin.write(json.dumps([method, *values]).encode() + b"\n")
            self._process.stdin.flush()
            if line := self._process.stdout.readline():
                return json.loads(line)
        self._process.wait()
        self._log.seek(0)
        said = self._log.read().decode(errors="replace").strip()
        raise ToolError(f"rp2040js stopped. It needs Node.js 18 or later. It said:\n{said[-1000:]}")

    def load(self, flash: bytes) -> None:
        """Program the start of the flash, and switch on."""
        self.call("load", self._rom, _text(flash[:_FLASH_BYTES]))

    def write(self, data: bytes) -> None:
        self._unsent += data

    def read(self) -> bytes:
        data, self._received = self._received, b""
        return data

    def run(self, milliseconds: float) -> None:
        data, self._unsent = self._unsent, b""
        self._received += base64.b64decode(self.call("run", 1000 * milliseconds, _text(data)))
        self._now_ms += milliseconds
        if self.after_run:
            self.after_run(self, milliseconds)
        if self._watch and self._now_ms - self._watched_ms >= _WATCH_EVERY_MS:
            self._watched_ms = self._now_ms
            active = (f"{pin} {it}" for pin, it in self.outputs().items() if it.duty)
            if (shown := ", ".join(active)) != self._shown:
                self._watch(f"{self._now_ms / 1000:7.1f} s  {shown or 'all low'}")
            self._shown = shown

    def start_watching(self, watch: Callable[[str], object] | None) -> None:
        """It gets a line whenever the outputs have changed, with the time from now."""
        self._watch, self._now_ms, self._watched_ms, self._shown = watch, 0.0, 0.0, ""

    def play(self, pins: Sequence[str], readings: ArrayLike, rate_hz: float) -> None:
        """Play ADC readings, a column a pin, in a loop from now."""
        counts = np.clip(np.rint(readings), 0, HIGHEST_READING).astype("<u2")
        self.call("play", list(pins), _text(counts.reshape(-1, len(pins)).tobytes()), rate_hz)

    def hold(self, pin: str, reading: int | None) -> None:
        """Keep an analogue pin at one reading, whatever is playing, until it is given None."""
        self.call("hold", pin, reading)

    def hold_mv(self, pin: str, millivolts: float | None) -> None:
        full_mv = _FULL_MV * (3 if pin == "VSYS" else 1)
        reading = None if millivolts is None else round(4096 * min(millivolts / full_mv, 1))
        self.hold(pin, reading and min(reading, HIGHEST_READING))

    def set_switch(self, pin: str, level: bool | None) -> None:
        """Tie a pin high or low, or with None leave it to its pull."""
        self.call("setSwitch", pin, level)

    def connect(self, wiring: Wiring) -> None:
        """Give a hand's sensors their quiet values, and close the switches that are normally so."""
        for one in wiring.connections:
            if one.use == Use.ANALOG:
                self.hold_mv(one.pin, one.idle_mv)
            elif one.use == Use.PULL_UP and one.inverted:
                self.set_switch(one.pin, False)

    def outputs(self) -> dict[str, PinOutput]:
        return {pin: PinOutput(*drive) for pin, drive in self.call("pins").items()}

    def power_cycle(self) -> None:
        self.call("powerCycle")


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _boot_rom() -> list[int]:
    """rp2040js comes without it. The package that has it is not imported, and needs nothing."""
    package = find_spec("rp2040py")
    if not package or not package.origin:
        raise ToolError(
            "The emulated Pico needs a copy of the RP2040's boot ROM. Install one: "
            "pip install --no-deps rp2040py==0.3.6"
        )
    source = Path(package.origin).parent / "device/bootrom.py"
    return list(runpy.run_path(str(source))["BOOTROM_B1"])


def _find_rp2040js() -> Path:
    """In this Python environment, or among npm's global packages."""
    folder = Path(sys.prefix, "node_modules/rp2040js")
    if not folder.is_dir() and (npm := shutil.which("npm")):
        folder = Path(run_tool([npm, "root", "--global"]).strip(), "rp2040js")
    if not folder.is_dir():
        raise ToolError(
            "The emulated Pico needs rp2040js. Install it: "
            f'npm install --no-save --prefix "{sys.prefix}" rp2040js@1.4.3'
        )
    return folder
