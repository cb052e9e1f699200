"""What a model costs on a chip, and putting it on a board."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from flexor import _core
from flexor.api.inputs import ModelLike, RecordingLike
from flexor.devices.hand_map import load_map
from flexor.embedded.boards import BOARDS
from flexor.embedded.cost.budget import (
    Budget,
    Cost,
    parse_budget,
    spell_bytes,
    spell_share,
)
from flexor.embedded.firmware import bootloader
from flexor.embedded.firmware import emulate as emulator
from flexor.embedded.firmware.build import build_firmware, warn_if_too_slow
from flexor.embedded.link.describe import describe, shortcomings
from flexor.embedded.link.device import Device
from flexor.embedded.link.ports import only_board_port
from flexor.embedded.link.protocol import Identity, Status
from flexor.embedded.link.wiring import Wiring, emg_misfit
from flexor.errors import DeviceError, FlexorError
from flexor.files import PathLike
from flexor.live.release import one_way_grips
from flexor.model.calibrated import CalibrationLike, as_calibration, calibrated
from flexor.model.model import Model, as_model
from flexor.recordings.load import as_recording
from flexor.reports.result import PlainResult, Result
from flexor.reports.terminal.screen import Progress, progress_bar
from flexor.reports.text import Part, Table

Consent = bool | Callable[[str], bool]
Amount = float | str | None  # a number, or text with its unit


@dataclass(frozen=True, eq=False, repr=False)
class BudgetResult(Result):
    """A model's instructions, cycles, memory and delay on a chip."""

    _cost: Cost
    _limits: Budget
    _model: Model

    @property
    def fits(self) -> bool:
        """Whether it keeps up with the signal, and is within every limit that was stated."""
        return self._limits.judge(self._cost).fits

    def _data(self) -> dict[str, Any]:
        cost, mhz, verdict = self._cost, self._limits.mhz, self._limits.judge(self._cost)
        sizes = (f"{part}_bytes" for part in ("ram", "state", "stack", "flash", "code", "model"))
        return {
            "target": cost.target,
            "board": self._limits.board,
            "measured": cost.measured,
            **cost.total._asdict(),
            "stages": {stage: work._asdict() for stage, work in cost.stages.items()},
            **{size: getattr(cost, size) for size in sizes},
            "mhz": mhz,
            "load": cost.load(mhz),
            "worst_load": cost.load(mhz, worst=True),
            "delay_ms": cost.delay_ms(mhz),
            "fits": verdict.fits,
            "binding": verdict.binding.name,
            "limits": {
                check.name: {"needed": check.needed, "limit": check.limit, "fits": check.fits}
                for check in verdict.checks
            },
        }

    def _parts(self) -> Iterator[Part]:
        cost, mhz, total = self._cost, self._limits.mhz, self._cost.total
        how = "counted in an emulator" if cost.measured else "estimated (--measure counts them)"
        fed = f" in {self._limits.board}'s firmware" if self._limits.board else ""
        yield f"Instructions a decision on a {cost.target}{fed}, {how}"
        rows = [
            [stage, f"{work.instructions:,}", f"{work.worst_instructions:,}"]
            for stage, work in [*cost.stages.items(), ("total", total)]
            if work.worst_instructions
        ]
        yield Table(["Stage", "Typical", "Worst"], rows)
        core = _core.Controller(self._model.to_bytes())
        calibrating = (
            f"{core.calibrator_bytes():,} more bytes of RAM and about 1 KiB of stack, and "
            f"{core.calibration_bytes():,} to keep the result; not counted here"
        )
        yield {
            "Cycles": f"{total.cycles:,}, at worst {total.worst_cycles:,} "
            "(estimated, for memory without wait states)",
            "Load": f"{spell_share(cost.load(mhz))} at {mhz:g} MHz, "
            f"at worst {spell_share(cost.load(mhz, worst=True))}",
            "RAM": f"{spell_bytes(cost.ram_bytes)}: "
            f"{cost.state_bytes:,} of state and {cost.stack_bytes:,} of stack",
            "Flash": f"{spell_bytes(cost.flash_bytes)}: "
            f"{cost.code_bytes:,} of code and {cost.model_bytes:,} of model",
            **({"To calibrate": calibrating} if core.calibrator_bytes() else {}),
            "Delay": f"{cost.delay_ms(mhz):.1f} ms as the wearer feels it, "
            f"of which {cost.processing_ms(mhz):.2f} ms is processing",
        }
        yield str(self._limits.judge(cost))


@dataclass(frozen=True, eq=False, repr=False)
class StatusResult(Result):
    """A device as it was when it was asked."""

    port: str
    identity: Identity
    status: Status

    def _data(self) -> dict[str, Any]:
        facts = asdict(self.identity) | asdict(self.status)
        for model in filter(None, (facts["model"], facts["previous"])):
            model |= {"checksum": f"{model['checksum']:08x}", "rate": model.pop("rate_hz")}
        return facts

    def _parts(self) -> Iterator[Part]:
        yield describe(self.identity, self.status)


def budget(
    model: ModelLike,
    target: str | None = None,
    mhz: float | None = None,
    *,
    board: str | None = None,
    max_load: Amount = None,
    ram: Amount = None,
    flash: Amount = None,
    max_delay: Amount = None,
    measure: bool = False,
) -> BudgetResult:
    """What a model costs on a chip, and whether that fits the limits.

    The chip is a cortex-m4 at 64 MHz, unless it is stated, or a `board` brings its own with its
    RAM and flash. A limit is text, such as "5%", "16K" or "130ms", or a number: a share, bytes or
    ms. Costs are estimated, unless `measure` counts them on the cross-compiled core.

    The result has `fits`.
    """
    limits = read_budget(target, mhz, max_load, ram, flash, max_delay, board=board)
    model = as_model(model)
    samples = board and (room := BOARDS[board].limits).adc_channels
    if samples and (problem := room.adc_misfit(model.channels, model.rate)):
        raise DeviceError(f"The model does not fit {board}. {problem}")
    if measure:
        from flexor.embedded.cost.measure import measure as count

        return BudgetResult(count(model, limits.target, in_firmware=bool(board)), limits, model)
    return BudgetResult(limits.cost(model), limits, model)


def read_budget(
    target: str | None, mhz: float | None, *limits: Amount, board: str | None = None
) -> Budget:
    load, ram, flash, delay = (None if it is None else str(it) for it in limits)
    return parse_budget(target, mhz, load, ram, flash, delay, board)


def firmware(board: str, model: ModelLike | None = None, output: PathLike = ".") -> Result:
    """Build a board's firmware into the folder `output`, with `model` built in if it is given."""
    model = None if model is None else as_model(model)
    image = build_firmware(board, output, model)
    files = {"elf": str(image.elf), "bin": str(image.bin), "hex": str(image.hex)}
    files |= {"uf2": str(image.uf2)} if image.uf2 else {}
    later = "none; put one on the running board with `flexor flash`"
    facts = {
        "Board": board,
        "Model": f"{model.checksum:08x}" if model else later,
        "Flash": f"{image.flash_bytes} bytes",
        "Files": ", ".join(files.values()),
    }
    advice = "Plug the board in with BOOTSEL held, and copy the .uf2 to the drive that appears."
    data = {"board": board, **files, "flash_bytes": image.flash_bytes}
    return PlainResult(data, [facts, advice] if image.uf2 else [facts])


def emulate(
    board: str = "posix",
    model: ModelLike | None = None,
    *,
    image: PathLike | None = None,
    port: int = 0,
    hand: PathLike | None = None,
    play: RecordingLike | None = None,
    watch: Callable[[str], object] | None = None,
    events: str | Iterable[str] | None = None,
) -> AbstractContextManager[str]:
    """Run a device without hardware in a `with` block, which gets its port.

    `model` is built in, or `image` is an .elf or a .uf2 to run as it is. `port` is a TCP port on
    127.0.0.1. On a Pico, the map `hand` is stored, the recording `play` goes to the EMG pins in a
    loop, and `watch` gets a line, from another thread, whenever the pulses on the pins change.
    `events` are lines such as "wait 2" and "press GP11", which befall it in order.
    """
    model = None if model is None else as_model(model)
    wiring = None if hand is None else _wiring_of(hand, model)
    lines = events.replace(";", "\n").splitlines() if isinstance(events, str) else events
    signal = None if play is None else as_recording(play)
    around = emulator.Surroundings(wiring, signal, watch, lines)
    return emulator.emulate(board, model, image=image, tcp_port=port, around=around)


def _port_to_flash(port: str | None, install: Consent) -> str:
    waiting = [] if port else bootloader.find_bootloaders()
    if install is True and len(waiting) != 1:
        raise DeviceError(
            "--install needs just one board that is in its bootloader, and no --port. Plug a Pico "
            "in with BOOTSEL held, and open the drive that appears."
        )
    for found in waiting:
        where = f"A {found.board} is in its bootloader, at {found.drive}."
        question = f"{where} Replace its program with flexor's firmware?"
        if install(question) if callable(install) else install:
            return bootloader.install(found)
        raise DeviceError(f"{where} Give --install to put flexor's firmware on it, or name --port.")
    return port or only_board_port()


def flash(
    model: ModelLike | None = None,
    port: str | None = None,
    *,
    hand: PathLike | None = None,
    calibration: CalibrationLike | None = None,
    install: Consent = False,
    progress: Progress | None = None,
) -> Result:
    """Put a model on the device at `port`, which checks that it gives the PC's answers.

    `hand` is a hand's map that gives the board's pins, or "none" for the board's fixed motors. It
    and a `calibration` go on with the model or without one. "none" drops the board's calibration.

    Without a port it takes the one Pico that is plugged in. If that is in its bootloader, `install`
    says whether to put the firmware on it first. It may be a function, which gets the question.
    """
    if model is None and hand is None and calibration is None:
        raise FlexorError("Name a model to flash, a hand's map or a calibration.")
    model = None if model is None else as_model(model)
    drops = calibration == "none"
    calibration = None if calibration is None or drops else as_calibration(calibration)
    if model and calibration:
        calibrated(model, calibration)
    wiring = None if hand is None else _wiring_of(hand, model)
    port = _port_to_flash(port, install)
    with Device(port) as device:
        board = device.identify().board
        data: dict[str, Any] = {"board": board}
        told, notes = [], []
        if hand is not None:  # first, since it decides which channels the board has
            device.wire(wiring)
            data["wiring"] = f"{wiring.checksum:08x}" if wiring else None
            told.append(f"{board} is wired as {hand} says." if wiring else f"{board} is unwired.")
        if model:
            had = (details := device.status().details) and details.calibration
            warn_if_too_slow(model, board.partition(" ")[0])
            with progress_bar("Flashing", progress) as advance:
                flashed = device.flash(model, advance)
            data |= {"checksum": f"{model.checksum:08x}", **asdict(flashed)}
            told.append(
                f"{board} {'now' if flashed.written else 'already'} holds model "
                f"{data['checksum']}. Verified on the device: {flashed.tested_decisions} test "
                "decisions are identical to the PC's."
            )
            lost = f"{flashed.retries} frames were lost or late, and were sent again."
            notes += [lost] * bool(flashed.retries)
            if had and flashed.written and not calibration:
                notes.append("The board's calibration belonged to the old model. Calibrate again.")
            if grips := one_way_grips(model.joints):
                notes.append(
                    f"No movement undoes {', '.join(grips)}, so only a release button lets go. "
                    "Train with Open Hand too."
                )
        if calibration:
            device.write_calibration(calibration)
            data["calibration"] = f"{calibration.checksum:08x}"
            told.append(f"{board} has stored the calibration.")
        elif drops:
            device.drop_calibration()
            data["calibration"] = None
            told.append(f"{board} uses its model as flashed, with no calibration.")
        notes += shortcomings(device.identify(), device.status())
    return PlainResult(data, [*told], notes)


def _wiring_of(hand: PathLike, model: Model | None) -> Wiring | None:
    if hand == "none":
        return None
    if (wiring := load_map(Path(hand)).wiring) is None:
        raise FlexorError(
            f"{hand} gives no pins of a board. `flexor devices --example firmware-wired` shows how."
        )
    if model and (problem := emg_misfit(wiring.data, model.channels)):
        raise FlexorError(f"The model does not fit {hand}. {problem}")
    return wiring


def rollback(port: str | None = None) -> Result:
    """Erase the model on the device at `port`, and go back to the one before it."""
    with Device(port or only_board_port()) as device:
        board, checksum = device.identify().board, f"{device.rollback().checksum:08x}"
        notes = shortcomings(device.identify(), device.status())
    told = f"Rolled back: {board} now holds model {checksum}."
    return PlainResult({"board": board, "checksum": checksum}, [told], notes)


def status(port: str | None = None) -> StatusResult:
    """Ask the device at `port` for its model, faults, counters and cycles."""
    port = port or only_board_port()
    with Device(port) as device:
        return StatusResult(port, device.identify(), device.status())
