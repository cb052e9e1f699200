"""Every board, with its traits. A new one is a folder in firmware_host/boards and a row here."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

from flexor.embedded.chips import state_bytes
from flexor.errors import FlexorWarning

if TYPE_CHECKING:  # the command line's help reads the table, and loads no NumPy
    from flexor.model.model import Model

ADC_UNIT = "counts"  # of a recording made through a device's own ADC
_HIGHEST_READING, _LEAST_SWING = 4095, 8  # every board's ADC has 12 bits
_LEAST_PEAK_COUNTS = 4096  # training scales the signal's peak to between this and its double


@dataclass(frozen=True)
class Limits:
    """What a board can hold and run. Without an ADC or motors, those set no limit."""

    model_bytes: int  # of flash
    memory_bytes: int  # of RAM
    adc_channels: int = 0
    lowest_rate_hz: float = 0
    highest_rate_hz: float = 0
    motors: int = 0

    def misfit(self, model: "Model") -> str | None:
        """Why the model does not fit, and the remedy; None if it does."""
        size, memory = len(model.to_bytes()), state_bytes(model.to_bytes())
        if size > self.model_bytes:
            return (
                f"The model is {size} bytes, and the board holds {self.model_bytes}. "
                "Train a smaller one."
            )
        if memory > self.memory_bytes:
            return (
                f"The model needs about {memory} bytes of RAM, and the board has "
                f"{self.memory_bytes}. Train one with fewer features or a longer increment."
            )
        if 0 < self.motors < len(model.joints):
            return (
                f"The model moves {len(model.joints)} joints, and the board has {self.motors} "
                "motors. Train on fewer movements, or pair them into joints."
            )
        return self.adc_misfit(model.channels, model.rate) if self.adc_channels else None

    def adc_misfit(self, channels: int, rate_hz: float) -> str | None:
        if not 1 <= channels <= self.adc_channels:
            return (
                f"It takes {channels} channels, and the board's ADC has {self.adc_channels}. "
                "Use no more than the board has, or list more pins under emg in the hand's map."
            )
        if not self.lowest_rate_hz <= rate_hz <= self.highest_rate_hz:
            return (
                f"It takes {rate_hz:g} Hz, and the board samples at {self.lowest_rate_hz:g} to "
                f"{self.highest_rate_hz:g} Hz. Record at such a rate."
            )
        return None

    def warn_of_foreign_signal(self, model: "Model") -> None:
        if self.adc_channels and (foreign := _unlike_readings(model)):
            warnings.warn(
                f"The model was trained on a signal {foreign}, but on its own the board gives it "
                "raw ADC counts. That is fine for a replay. Before it moves a hand, train on a "
                "recording made through this board.",
                FlexorWarning,
                stacklevel=3,
            )


def _unlike_readings(model: "Model") -> str:
    """Most files state no unit, but the scale shows what training met."""
    from flexor.model.model import spec_of

    if model.unit not in ("", ADC_UNIT):
        return f"in {model.unit}"
    front = spec_of(model).front_end
    count = 2.0**-front.scale_exponent
    centres = [count * front.offsets[channel] for channel in front.used]
    swing = _LEAST_PEAK_COUNTS * count
    if swing > _HIGHEST_READING or max(centres) > _HIGHEST_READING:
        return f"that goes over {_HIGHEST_READING}"
    if swing < _LEAST_SWING:
        return f"that varies by under {2 * swing:.2g}"
    return "that goes below zero" if model.envelope is False and min(centres) < swing / 8 else ""


@dataclass(frozen=True)
class Board:
    limits: Limits  # as its firmware reports them, with the widest wiring
    chip: str | None = None  # a row of CHIPS. Without one it has no image, and runs on the PC
    mhz: float = 0
    qemu_machine: str | None = None
    in_rp2040js: bool = False
    uf2_id: str | None = None  # the Board-ID on its bootloader's drive
    bank_bytes: int = 0  # of flash for its records, on a board that calibrates by itself
    largest_image_bytes: int = 0  # if stated, a larger image covers the flash for its records


BOARDS = {
    "posix": Board(Limits(1048552, 1048576, 0, 1, 20_000, 32)),
    "stm32f405": Board(
        Limits(131048, 114688, 16, 10, 4000, 8),
        "cortex-m4",
        168,
        "netduinoplus2",
        bank_bytes=131072,
    ),
    "feather": Board(Limits(131048, 114688, 8, 10, 4000), "cortex-m4", 168, bank_bytes=131072),
    "pyboard": Board(Limits(131048, 114688, 16, 10, 4000), "cortex-m4", 168, bank_bytes=131072),
    "microbit": Board(Limits(65512, 8192), "cortex-m0", 16, "microbit", largest_image_bytes=98304),
    # Three of its inputs are on the chip. A wiring may add an MCP3208's eight.
    "pico": Board(
        Limits(131048, 98304, 11, 10, 4000),
        "cortex-m0plus",
        120,
        in_rp2040js=True,
        uf2_id="RPI-RP2",
        bank_bytes=32768,
    ),
}


def boards_with_images() -> list[str]:
    return [name for name, board in BOARDS.items() if board.chip]


def emulated_boards() -> list[str]:
    return [
        name
        for name, board in BOARDS.items()
        if board.qemu_machine or board.in_rp2040js or not board.chip
    ]
