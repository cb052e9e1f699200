"""Counts the instructions of a model's decisions on the cross-compiled core.

The figures are made like this:

- Typical: The core is compiled as the firmware is (`-O2`) and run in Unicorn. The mean of 12
  decisions on seeded noise with the spectrum of EMG. The guard makes all its tests and finds
  nothing wrong. Every output must equal the PC's.
- Worst: The sum of each stage's slowest decision on that noise, full-scale noise, two zigzags,
  a railed signal and a failed channel. It is no proof of a bound.
- Cycles: Each instruction by its class. Assumes no wait states and a single-cycle multiplier.
- State: The core's own figure, from `flx_model_check`.
- Stack: The deepest that was reached, loading included.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flexor.embedded.cost.counter import Emulator, Trace, build_image
from flexor.embedded.cost.signals import block_frames, opened, steady_signal, stress_signals
from flexor.embedded.cost.types import STAGES, Cost, Work
from flexor.errors import ToolError
from flexor.model.controller import Controller
from flexor.model.model import Model, spec_of
from flexor.model.spec import CONFIDENCE_ONE

# A stage lasts from the entry of one of its functions to the entry of another's, or to the return
# into one of those that run the stages. So helpers and kernels count for their caller.
_STAGE_OF = {
    "flx_guard_watch": "guard",
    "flx_guard_judge": "guard",
    "flx_health_watch": "guard",
    "flx_health_judge": "guard",
    "flx_filter": "filter",
    "flx_features_begin": "features",
    "flx_kernel_td": "features",
    "flx_portable_td": "features",
    "flx_features_finish": "features",
    "flx_kernel_split": "products",
    "flx_portable_split": "products",
    "flx_products_add": "products",
    "flx_products_finish": "products",
    "flx_normalise": "normalise",
    "flx_score": "score",
    "flx_decide": "decide",
    "flx_vote": "vote",
    "flx_vote_steady": "vote",
    "flx_without_antagonists": "vote",
    "flx_switch_joint": "vote",
    "flx_drive": "drive",
    "flx_scale_frames": "other",
    "flx_process": "other",
    "take_filtered": "other",
    "flx_conclude": "other",
}
_STRESS_DECISIONS = 2


@dataclass(frozen=True)
class Run:
    """A row for each decision after the first, which takes a whole window, and a column a stage."""

    instructions: NDArray[np.int64]
    cycles: NDArray[np.int64]


class ChipOutput(NamedTuple):
    sample: int
    decision: int
    command: int
    velocity_cdps: tuple[int, ...]
    confidence_q15: tuple[int, ...]


class CoreOnChip:
    """A controller in the emulator, driven through the public C interface."""

    def __init__(
        self, model: Model, target: str, flags: tuple[str, ...] = (), in_firmware: bool = False
    ) -> None:
        self._block = block_frames(model) if in_firmware else 0
        self.model, self.chip = model, Emulator(build_image(target, arguments=flags))
        chip, data = self.chip, model.to_bytes()
        stored, self._answer = chip.place(data), chip.place(bytes(32))
        chip.call("flx_model_check", stored, len(data), self._answer)
        self.state_bytes = chip.words(self._answer, 3)[2]
        memory = chip.place(bytes(self.state_bytes))
        if chip.call("flx_init", self._answer, stored, len(data), memory, self.state_bytes):
            raise ToolError("The cross-compiled core refuses this model. Install flexor again.")
        (self._controller,) = chip.words(self._answer, 1)
        self._stage_at = np.full(len(chip.image.code), -1)
        self._code_start = min(place.start for place in chip.image.functions.values())
        for name, place in chip.image.functions.items():
            if name in _STAGE_OF:
                start = place.start - self._code_start
                self._stage_at[start : start + len(place)] = STAGES.index(_STAGE_OF[name])

    def run(self, counts: NDArray[np.int16]) -> Run:
        """From a reset, in increments or the firmware's blocks. Each output must be the PC's."""
        expected = Controller(self.model).process_counts(counts)
        wanted = zip(
            expected.sample.tolist(),
            expected.decision_bits.tolist(),
            expected.command_bits.tolist(),
            map(tuple, expected.velocity_cdps),
            map(tuple, expected.confidence * CONFIDENCE_ONE),
            strict=True,
        )
        rows, traces = [], list[Trace]()
        scaling = self._scaling() if self._block else 0
        for output in self.outputs(counts, self._chunks(len(counts)), traces):
            if output != next(wanted):
                raise ToolError(
                    "The cross-compiled core and the PC decide differently. Install flexor again, "
                    "and if that does not help, report it with your compiler's version."
                )
            rows.append(np.sum([*map(self._by_stage, traces)], axis=0) + scaling)
            traces.clear()
        return Run(*np.array(rows[1:]).transpose(1, 0, 2))

    def _chunks(self, frames: int) -> Iterator[int]:
        """The rest of a block in which a decision falls takes a call of its own."""
        decisions = range(self.model.window_frames, frames, self.model.increment_frames)
        ends = {*range(0, frames, self._block or frames), *decisions, frames}
        return (end - start for start, end in pairwise(sorted(ends)))

    def _scaling(self) -> NDArray[np.int64]:
        """What an increment's readings cost to scale, if they are in the sensor's range."""
        chip, front = self.chip, spec_of(self.model).front_end
        middle = np.ldexp(np.tile(front.offsets, self._block), -front.scale_exponent)
        readings = chip.place(middle.clip(-(2**31), 2**31 - 1).astype("<i4").tobytes())
        frames = chip.place(bytes(2 * len(middle)))
        chip.call("flx_scale_frames", self._controller, readings, self._block, frames)
        return np.array(self._by_stage(chip.trace())) * front.increment_frames // self._block

    def outputs(
        self, counts: NDArray[np.int16], chunks: Iterator[int], traces: list[Trace] | None = None
    ) -> Iterator[ChipOutput]:
        """From a reset. Each call is offered as many frames as the next of `chunks` says."""
        chip, joints, movements = self.chip, len(self.model.joints), len(self.model.movements)
        chip.call("flx_reset", self._controller)
        frames, left = chip.place(counts.astype("<i2").tobytes()), len(counts)
        while left:
            offered = min(left, next(chunks))
            used = chip.call("flx_process", self._controller, frames, offered, self._answer)
            if traces is not None:
                traces.append(chip.trace())
            frames, left = frames + 2 * used * self.model.channels, left - used
            if output := chip.words(self._answer, 1)[0]:
                sample, decision, command, _, _, velocity, confidence = chip.words(output, 7)
                yield ChipOutput(
                    sample,
                    decision,
                    command,
                    struct.unpack(f"<{joints}i", chip.read(velocity, 4 * joints)),
                    struct.unpack(f"<{movements}H", chip.read(confidence, 2 * movements)),
                )

    def _by_stage(self, trace: Trace) -> list[NDArray[np.int64]]:
        own = self._stage_at[trace.address - self._code_start]
        stage = own[np.maximum.accumulate(np.where(own >= 0, np.arange(len(own)), 0))]
        return [
            np.bincount(stage, amounts, len(STAGES)).astype(np.int64)
            for amounts in (trace.instructions, trace.cycles)
        ]


def measure(
    model: Model,
    target: str,
    counts: NDArray[np.int16] | None = None,
    flags: tuple[str, ...] = (),
    in_firmware: bool = False,
) -> Cost:
    """The typical figures are means over `counts`, or else over noise with the spectrum of EMG.

    The worst are each stage's largest over that and some signals made to be slow. `flags` go
    to the compiler, and `in_firmware` is as for `estimate`.
    """
    core = CoreOnChip(opened(model, sound=counts is None), target, flags, in_firmware)
    filling = spec_of(model).control.vote_length - 1 if counts is None else 0
    typical = core.run(steady_signal(model) if counts is None else counts)
    frames = model.window_frames + _STRESS_DECISIONS * model.increment_frames
    runs = [typical, *map(core.run, stress_signals(frames, model.channels))]
    if spec_of(model).front_end.guard:  # noise fits no class, which is the guard's slowest way
        failing = steady_signal(model)[: 2 * frames].copy()
        runs.append(
            (guarded := CoreOnChip(opened(model, False), target, flags, in_firmware)).run(failing)
        )
        if spec_of(model).spares:
            failing[:, spec_of(model).front_end.used[0]] = 0
            runs.append(guarded.run(failing))
    columns = (
        typical.instructions[filling:].mean(axis=0),
        np.vstack([run.instructions for run in runs]).max(axis=0),
        typical.cycles[filling:].mean(axis=0),
        np.vstack([run.cycles for run in runs]).max(axis=0),
    )
    return Cost(
        target=target,
        measured=True,
        stages={
            stage: Work(*(round(column[at]) for column in columns))
            for at, stage in enumerate(STAGES)
        },
        state_bytes=core.state_bytes,
        stack_bytes=core.chip.deepest_stack(),
        code_bytes=len(core.chip.image.code),
        model_bytes=len(model.to_bytes()),
        increment_ms=1000 * model.increment_frames / model.rate,
        window_delay_ms=model.delay_ms,
    )
