"""Firmware images for the boards. firmware_host/CMakeLists.txt says how one is built."""

import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

from flexor.embedded import toolchain
from flexor.embedded.boards import BOARDS, Board, boards_with_images
from flexor.embedded.chips import CHIPS
from flexor.embedded.cost.budget import CORE_SHARE, parse_budget
from flexor.errors import DeviceError, FlexorError, FlexorWarning
from flexor.files import PathLike, full_path, write_atomically
from flexor.model.model import Model
from flexor.model.sources import source_root


@dataclass(frozen=True)
class FirmwareImage:
    elf: Path
    bin: Path
    hex: Path
    flash_bytes: int
    uf2: Path | None = None


def build_firmware(board: str, folder: PathLike, model: Model | None = None) -> FirmwareImage:
    """Write flexor-BOARD.elf, .bin, .hex and, if its bootloader takes one, .uf2.

    A model is built in, and runs until one is flashed.
    """
    if board not in BOARDS or not (chip := BOARDS[board].chip):
        raise FlexorError(
            f"There is no image for a board called {board!r}. Choose "
            f"{', '.join(boards_with_images())}. The posix board needs none: `flexor emulate` "
            "runs it."
        )
    if model:
        _check_fit(model, board, BOARDS[board])
    toolchain.arm_tool()  # says how to install it, which CMake would not
    with tempfile.TemporaryDirectory(prefix="flexor-") as scratch:
        settings = {"FLEXOR_BOARD": board, "FLEXOR_CHIP_FLAGS": " ".join(CHIPS[chip].flags)}
        if model:
            model.save(saved := Path(scratch, "model.flx"))
            settings["FLEXOR_MODEL"] = saved.as_posix()
        toolchain.run_cmake(source_root() / "firmware_host", scratch, settings)
        kinds = ("elf", "bin", "hex", "uf2") if BOARDS[board].uf2_id else ("elf", "bin", "hex")
        paths = {kind: full_path(folder) / f"flexor-{board}.{kind}" for kind in kinds}
        for kind, path in paths.items():
            write_atomically(path, Path(scratch, f"flexor.{kind}").read_bytes())
    size = paths["bin"].stat().st_size
    if size > BOARDS[board].largest_image_bytes > 0:
        warnings.warn(
            f"With this model built in, {board} has no flash left for a wiring or a calibration. "
            "Build without --model, and put the model on with `flexor flash`.",
            FlexorWarning,
            stacklevel=3,
        )
    return FirmwareImage(**paths, flash_bytes=size)


def _check_fit(model: Model, name: str, board: Board) -> None:
    if problem := board.limits.misfit(model):
        raise DeviceError(f"The model does not fit {name}. {problem}")
    board.limits.warn_of_foreign_signal(model)
    warn_if_too_slow(model, name)


def warn_if_too_slow(model: Model, name: str) -> None:
    """Of the boards whose chip and clock are known."""
    if not ((board := BOARDS.get(name)) and board.chip):
        return
    if parse_budget(board=name).cost(model).load(board.mhz, worst=True) > CORE_SHARE:
        warnings.warn(
            f"At {board.mhz:g} MHz, {name} may not finish a decision before the next is due. Train "
            f"with --board {name}, or check with `flexor budget --board {name}`.",
            FlexorWarning,
            stacklevel=3,
        )
