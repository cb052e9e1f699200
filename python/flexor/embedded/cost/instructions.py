"""What counting needs to know of each instruction set: how it calls, and what each one costs.

The cycles assumed are:

- `cortex-m4`: Loads and stores 2, a taken branch 3.
- `cortex-m7`: The M4's. It can issue two instructions at once, so expect fewer.
- `cortex-m33`: The M4's. The chip must have the DSP extension.
- `cortex-m0plus`: Loads and stores 2, a taken branch 2.
- `cortex-m0`: Loads and stores 2, a taken branch 3.
- `rv32imc`: Loads, stores and `mulh` 2, a taken branch 3, a division 38. Cores differ here.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class InstructionSet:
    architecture: str  # this, the modes and the registers are Unicorn's names
    modes: tuple[str, ...]
    arguments: tuple[str, ...]  # the first also holds the result
    return_address: str
    address_bit: int  # that is set in the address of a function
    halves: Callable[[int], int]  # an instruction's length, from its first 16 bits
    cycles: Callable[[Sequence[int]], int]  # with no wait states, less what a taken branch adds


def _thumb_cycles(halves: Sequence[int]) -> int:
    first = halves[0]
    if len(halves) == 2:
        return 2  # bl
    if first & 0xF600 == 0xB400:  # push, pop
        return 1 + (first & 0x1FF).bit_count()
    if first & 0xF000 == 0xC000:  # ldm, stm
        return 1 + (first & 0xFF).bit_count()
    return 2 if 0x4800 <= first < 0xA000 else 1  # a load or store


def _thumb2_cycles(halves: Sequence[int]) -> int:
    first, last = halves[0], halves[-1]
    if len(halves) == 1:
        return _thumb_cycles(halves)
    if first & 0xFE00 == 0xE800:
        return 3 if first & 0x40 else 1 + last.bit_count()  # ldrd, strd; ldm, stm
    if first & 0xFFD0 == 0xFB90:
        return 7  # a division takes 2 to 12
    return 2 if first & 0xFE00 == 0xF800 else 1


def _rv32_cycles(halves: Sequence[int]) -> int:
    """As on a small in-order core with a single-cycle multiplier and a bit-serial divider."""
    first, last = halves[0], halves[-1]
    if len(halves) == 1:
        return 2 if first & 0x6001 == 0x4000 else 1  # c.lw, c.sw, c.lwsp, c.swsp
    opcode, function = first & 0x7F, first >> 12 & 7
    if opcode == 0x33 and last >> 9 == 1:
        return 1 if function == 0 else 2 if function < 4 else 38  # mul; mulh; div, rem
    return 2 if opcode in (0x03, 0x23) else 1  # a load or store


_THUMB = InstructionSet(
    "ARM",
    ("THUMB", "MCLASS"),
    ("R0", "R1", "R2", "R3"),
    "LR",
    1,
    lambda first: 2 if first >= 0xE800 else 1,
    _thumb_cycles,
)
INSTRUCTION_SETS = {
    "thumb": _THUMB,
    "thumb2": replace(_THUMB, cycles=_thumb2_cycles),
    "rv32": InstructionSet(
        "RISCV",
        ("RISCV32",),
        tuple(f"A{n}" for n in range(8)),
        "RA",
        0,
        lambda first: 2 if first & 3 == 3 else 1,
        _rv32_cycles,
    ),
}
