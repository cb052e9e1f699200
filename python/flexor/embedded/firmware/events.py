"""What befalls an emulated Pico, as lines of text: buttons, voltages, a hang, a power cut."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterable

from flexor.embedded.firmware.pico import PicoBoard
from flexor.embedded.link.wiring import Use, Wiring
from flexor.errors import FlexorError

USAGE = "wait SECONDS, press PIN [SECONDS], set PIN VOLTS, restore PIN, hang, cut [WRITES]"
_PRESS_S = 0.3
_BRANCH_TO_ITSELF = 0xE7FE

Step = float | Callable[[PicoBoard], object]  # milliseconds to wait, or something to do


class Events:
    """They happen in order, in the board's own time. Lines may come from another thread."""

    def __init__(self, wiring: Wiring | None, emg_pins: Iterable[str]) -> None:
        wired = wiring.connections if wiring else ()
        self._switches = {it.pin: it.inverted for it in wired if it.use == Use.PULL_UP}
        self._idle_mv: dict[str, int | None] = dict.fromkeys(emg_pins)
        self._idle_mv |= {it.pin: it.idle_mv for it in wired if it.use == Use.ANALOG}
        self._steps: deque[Step] = deque()
        self._wait_ms = 0.0

    def add(self, line: str) -> None:
        try:
            self._steps.extend(self._parse(line.partition("#")[0].upper().split()))
        except ValueError:
            raise FlexorError(f"{line.strip()!r} is not an event. Give one of: {USAGE}.") from None

    def follow(self, lines: Iterable[str], tell: Callable[[str], object] | None) -> None:
        """Take lines as they are typed. A mistake in one is told, and ends nothing."""

        def read() -> None:
            for line in lines:
                try:
                    self.add(line)
                except FlexorError as error:
                    if tell:
                        tell(str(error))

        threading.Thread(target=read, daemon=True).start()

    def happen(self, pico: PicoBoard, passed_ms: float) -> None:
        self._wait_ms = max(0.0, self._wait_ms - passed_ms)
        while self._steps and not self._wait_ms:
            step = self._steps.popleft()
            if callable(step):
                step(pico)
            else:
                self._wait_ms = step

    def _parse(self, words: list[str]) -> list[Step]:
        match words:
            case []:
                return []
            case ["WAIT", seconds]:
                return [1000 * _number(seconds)]
            case ["PRESS", pin, *held] if len(held) < 2:
                closed = self._switches[_one_of(self._switches, pin, "a button or a switch")]
                return [
                    lambda pico: pico.set_switch(pin, None if closed else False),
                    1000 * (_number(held[0]) if held else _PRESS_S),
                    lambda pico: pico.set_switch(pin, False if closed else None),
                ]
            case ["SET", pin, _] | ["RESTORE", pin]:
                idle_mv = self._idle_mv[_one_of(self._idle_mv, pin, "an analogue input")]
                level_mv = 1000 * _number(words[2]) if words[2:] else idle_mv
                return [lambda pico: pico.hold_mv(pin, level_mv)]
            case ["HANG"]:
                return [lambda pico: pico.call("divert", _BRANCH_TO_ITSELF)]
            case ["CUT"]:
                return [PicoBoard.power_cycle]
            case ["CUT", writes] if writes.isdecimal():
                return [lambda pico: pico.call("cutPowerAt", int(writes))]
        raise ValueError


def _number(word: str) -> float:
    if not 0 <= (value := float(word.replace(",", "."))) < math.inf:
        raise ValueError
    return value


def _one_of(pins: Iterable[str], pin: str, kind: str) -> str:
    if pin not in pins:
        others = f"Name one of {', '.join(pins)}." if pins else "Give a map with one, as --hand."
        raise FlexorError(f"{pin} is not wired as {kind}. {others}")
    return pin
