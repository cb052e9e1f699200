"""What a model costs on a microcontroller, and whether that fits a budget.

In a result, `instructions`, `worst_instructions`, `cycles` and `worst_cycles` are per
decision, and `stages` has them for each stage. `ram_bytes` is `state_bytes` + `stack_bytes`,
and `flash_bytes` is `code_bytes` + `model_bytes`. A `load` of 1 is all of the time. `limits`
has `needed`, `limit` and `fits` for each, and `binding` is the one exceeded by the largest
factor, or else the nearest.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from flexor.embedded.boards import BOARDS, boards_with_images
from flexor.embedded.chips import DEFAULT_CHIP, prices_of
from flexor.embedded.cost.estimate import estimate
from flexor.embedded.cost.types import Cost
from flexor.errors import FlexorError
from flexor.model.model import Model

__all__ = ["Budget", "BudgetVerdict", "Check", "Cost", "estimate", "parse_budget"]

DEFAULT_MHZ = 64
# The rest of a board's time is for sampling, motors, the link and the flash's wait states.
CORE_SHARE = 0.7


@dataclass(frozen=True)
class Check:
    """One limit, and what a model needs of it: a share of time, bytes or milliseconds."""

    # load, ram, flash or delay; real-time: the slowest decision against the increment; or state
    # and model: against the RAM and the flash that a board's firmware has for them
    name: str
    needed: float
    limit: float

    @property
    def fits(self) -> bool:
        return self.needed <= self.limit

    def __str__(self) -> str:
        spell = {"load": spell_share, "real-time": spell_share, "delay": "{:.1f} ms".format}.get(
            self.name, spell_bytes
        )
        relation = "within" if self.fits else "over"
        return f"{self.name} {spell(self.needed)}, {relation} {spell(self.limit)}"


@dataclass(frozen=True)
class BudgetVerdict:
    checks: tuple[Check, ...]

    @property
    def fits(self) -> bool:
        return all(check.fits for check in self.checks)

    @property
    def binding(self) -> Check:
        """The limit that is exceeded by the largest factor or, if none is, the nearest."""
        return max(self.checks, key=lambda check: check.needed / check.limit)

    def __str__(self) -> str:
        if self.fits:
            return f"Fits. The nearest limit is {self.binding}."
        others = [str(c) for c in self.checks if not c.fits and c is not self.binding]
        also = f" Also {'; '.join(others)}." if others else ""
        return f"Does not fit. The limit that binds is {self.binding}.{also}"


@dataclass(frozen=True)
class Budget:
    """A chip or a board, and the limits that are stated for it."""

    target: str = DEFAULT_CHIP
    mhz: float = DEFAULT_MHZ
    max_load: float | None = None  # 1 is all of the processor's time
    ram_bytes: int | None = None
    flash_bytes: int | None = None
    max_delay_ms: float | None = None
    board: str | None = None

    def cost(self, model: Model) -> Cost:
        """The estimate. On a board it is of the core as the firmware feeds it."""
        return estimate(model, self.target, in_firmware=bool(self.board))

    def judge(self, cost: Cost) -> BudgetVerdict:
        """Whatever is stated, the slowest decision must end before the next is due."""
        room = BOARDS[self.board].limits if self.board else None
        limits = (
            ("load", cost.load(self.mhz), self.max_load),
            ("ram", cost.ram_bytes, self.ram_bytes),
            ("flash", cost.flash_bytes, self.flash_bytes),
            ("delay", cost.delay_ms(self.mhz), self.max_delay_ms),
            ("state", cost.state_bytes, room.memory_bytes if room else None),
            ("model", cost.model_bytes, room.model_bytes if room else None),
            ("real-time", cost.load(self.mhz, worst=True), CORE_SHARE if room else 1.0),
        )
        return BudgetVerdict(
            tuple(Check(n, need, most) for n, need, most in limits if most is not None)
        )


_BYTES = {"": 1, "b": 1} | {
    prefix + ending: size
    for prefix, size in (("k", 1 << 10), ("m", 1 << 20))
    for ending in ("", "b", "ib")
}


def parse_budget(
    target: str | None = None,
    mhz: float | None = None,
    max_load: str | None = None,
    ram: str | None = None,
    flash: str | None = None,
    max_delay: str | None = None,
    board: str | None = None,
) -> Budget:
    """From the limits as people write them: 5%, 16K, 130ms. K is 1024, as chip makers mean it."""
    if board is not None:
        target = _chip_of(board, target)
    elif target is None:
        target = DEFAULT_CHIP
    if mhz is None:
        mhz = BOARDS[board].mhz if board else DEFAULT_MHZ
    prices_of(target)
    if not 0.001 <= mhz <= 10_000:
        raise FlexorError(f"--mhz cannot be {mhz:g}. Give the chip's clock in MHz, such as 64.")
    ram_bytes, flash_bytes = (
        _amount(flag, text, _BYTES, "a size such as 16K, 1M or 2048", least=1)
        for flag, text in (("--ram", ram), ("--flash", flash))
    )
    return Budget(
        target,
        mhz,
        _amount("--max-load", max_load, {"": 1, "%": 0.01}, "a share such as 5% or 0.05", most=1),
        None if ram_bytes is None else int(ram_bytes),
        None if flash_bytes is None else int(flash_bytes),
        _amount("--max-delay", max_delay, {"": 1, "ms": 1, "s": 1000}, "a time such as 130ms"),
        board,
    )


def _chip_of(board: str, target: str | None) -> str:
    """A board's chip. A `target` that is stated too must be the same."""
    if board not in BOARDS or not (chip := BOARDS[board].chip):
        raise FlexorError(
            f"--board cannot be {board!r}. Choose from: {', '.join(boards_with_images())}."
        )
    if target not in (None, chip):
        raise FlexorError(f"{board} has a {chip}, not a {target}. Give only one of them.")
    return chip


def _amount(
    flag: str,
    text: str | None,
    units: Mapping[str, float],
    wanted: str,
    least: float = 1e-9,
    most: float = math.inf,
) -> float | None:
    if text is None:
        return None
    found = re.fullmatch(r"(\d{1,15}\.?\d*|\.\d+)\s*(\D*)", text.strip().lower())
    if (
        found
        and found[2] in units
        and least <= (amount := float(found[1]) * units[found[2]]) <= most
    ):
        return amount
    raise FlexorError(f"{flag} cannot be {text!r}. Give {wanted}.")


def spell_bytes(count: float) -> str:
    return f"{count:,.0f} bytes"


def spell_share(share: float) -> str:
    return f"{100 * share:.{0 if share >= 1 else 2}f} %"
