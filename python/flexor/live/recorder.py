"""A guided recording from an amplifier, and the check of the signal before it.

In a graded recording, the effort shown is the channels' mean RMS, between its level at rest and
at that movement's maximum. The file holds the effort that was asked for.

The file is written every 0.1 s and synced every 2 s. Ctrl-C, SIGTERM or an unplugged cable ends
the recording and saves it; the command then exits with 130, or 1 for the cable. A killed
process leaves a journal, which flexor reads with a warning. `load_recording(path).save(path)`
makes that an ordinary .npz.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from flexor.devices import Amplifier, Block, Signal
from flexor.devices.amplifier import Samples, without_dc
from flexor.errors import DeviceError
from flexor.files import PathLike
from flexor.live.acquisition import Acquisition
from flexor.live.guide import Guide, Prompt
from flexor.live.plan import Plan
from flexor.model.model import Model
from flexor.model.signal_kind import is_envelope
from flexor.movements import REST
from flexor.recordings.formats.journal import Journal
from flexor.recordings.quality import ChannelQuality, channel_quality, quality_warnings
from flexor.recordings.recording import Recording

_STALL_S = 0.5
_RATE_DOUBTED = 0.05
_RAILED_SHARE = 0.1
_FLOOR_SHARE = 0.25  # of the range: an envelope rests below this, and raw EMG about the middle


@dataclass(frozen=True)
class SignalCheck:
    channels: tuple[ChannelQuality, ...]
    unusable: dict[str, str]  # by channel name: "railed" or "flat"
    warnings: list[str]

    @property
    def faults(self) -> str:
        return ", ".join(f"{name} is {fault}" for name, fault in self.unusable.items())

    @property
    def usable_option(self) -> str:
        """The amplifier's option that keeps only the usable channels, or "" if none is."""
        good = "+".join(it.name[2:] for it in self.channels if it.name not in self.unusable)
        # One number alone would be taken for a count.
        return good and f"channels={f'{good}-{good}' if good.isdigit() else good}"


@dataclass(frozen=True)
class RecorderSnapshot:
    prompt: Prompt
    levels: tuple[float, ...]  # per channel, in the amplifier's unit
    stalled: bool
    lost_samples: int
    skipped_bytes: int


def check_signal(amplifier: Amplifier, seconds: float = 2.5) -> SignalCheck:
    """Read a relaxed wearer's signal for a while, and judge it."""
    amplifier.follow(None)
    signal = amplifier.signal
    amplifier.act(REST)
    amplifier.flush()
    blocks, count = [], 0
    while count < seconds * signal.rate:
        try:
            blocks.append(amplifier.read(0.1))
        except EOFError:
            raise DeviceError(
                f"{amplifier.name} ends before the signal check does. Add the option loop=true."
            ) from None
        count += len(blocks[-1].samples)
    readings = np.vstack([_readings(block)[~block.lost] for block in blocks])
    stated, (low, high) = amplifier.kind.stated, signal.rails or (-np.inf, np.inf)
    envelope = _may_be_envelope(readings, signal) if stated is None else stated
    recording = Recording(
        readings,
        signal.rate,
        unit=signal.unit,
        channel_names=amplifier.channel_names,
        envelope=envelope,
    )
    facts = channel_quality(recording)
    railed = ((readings >= high) | (readings <= low) & (not envelope)).mean(axis=0) > _RAILED_SHARE
    unusable = {
        fact.name: "railed" if at_rail else "flat"
        for fact, at_rail in zip(facts, railed, strict=True)
        if at_rail or (fact.flat_stretches and not envelope)
    }
    varying = [fact for fact in facts if fact.name not in unusable and not fact.flat_stretches]
    warnings = quality_warnings(recording, varying)
    still = [fact.name for fact in facts if fact.name not in unusable and fact.flat_stretches]
    if still and stated is None:
        warnings.append(
            f"No change on {', '.join(still)}, which is right for an envelope sensor at rest. If "
            "its level does not rise in a contraction, check its lead."
        )
    if amplifier.lost_samples:
        warnings.append(
            f"{amplifier.lost_samples} of {count} samples were lost. Check the cable, or move "
            "the radio nearer."
        )
    if amplifier.delivery.life_s(1 / signal.rate, 2 / signal.rate) is None:
        warnings.append(f"{amplifier.delivery.complaint()} The prompts will be as uneven.")
    return SignalCheck(facts, unusable, warnings + rate_warnings(amplifier))


def _may_be_envelope(readings: Samples, signal: Signal) -> bool:
    """A relaxed arm seldom shows its kind, so this goes by where most channels rest."""
    if is_envelope(readings, signal.rate):
        return True
    levels = np.median(readings, axis=0)
    # Without rails, counts are taken to be of the smallest usual converter, which has 10 bits.
    low, high = signal.rails or (0, 1023 if signal.unit == "counts" else np.inf)
    resting = (readings.min(axis=0) >= low) & (levels < low + _FLOOR_SHARE * (high - low))
    return bool(2 * resting.sum() >= len(levels))


def _readings(block: Block) -> Samples:
    return block.samples if block.readings is None else block.readings


def rate_warnings(amplifier: Amplifier) -> list[str]:
    """A warning if samples have not been arriving at the stated rate."""
    stated, measured = amplifier.signal.rate, amplifier.arrival_rate
    if measured is None or abs(measured / stated - 1) <= _RATE_DOUBTED:
        return []
    return [
        f"Samples arrived at {measured:.0f} Hz by the clock, not at {stated:g} Hz. Check the "
        "amplifier's rate, and that its link can carry it."
    ]


class Recorder(Acquisition):
    """Runs a Guide on an amplifier in its own thread, and saves to `path` as it goes.

    However it ends, `recording` then holds what was kept, or None if that is nothing.
    `on_samples` runs in the recorder's thread. If the kind of signal is not stated, the readings
    are kept as they come, and lose their DC only if the whole recording shows raw EMG. For a
    `model`, they are kept as the control loop would get them.
    """

    def __init__(
        self,
        amplifier: Amplifier,
        plan: Plan,
        path: PathLike | None = None,
        *,
        on_samples: Callable[[Samples], object] | None = None,
        model: Model | None = None,
    ) -> None:
        amplifier.follow(model)
        self._kind_open = model is None and amplifier.kind.stated is None
        super().__init__(amplifier)
        for label in (*plan.movements, REST):  # a simulated wearer refuses now what it cannot do
            amplifier.act(label)
        signal = amplifier.signal
        self.recording: Recording | None = None
        self._on_samples = on_samples
        stated = cast(
            bool, None if self._kind_open else signal.envelope
        )  # None: the samples decide
        self._journal = Journal(path, signal.rate, amplifier.channel_names, signal.unit, stated)
        self.guide = Guide(plan, signal, self._journal)
        self._guiding = threading.Lock()
        self._prompt = self.guide.prompt
        self._heard_at = time.perf_counter()

    def redo(self) -> None:
        with self._guiding:
            if not self._stopping:
                self.guide.redo()
                self._prompt = self.guide.prompt

    def snapshot(self) -> RecorderSnapshot:
        return RecorderSnapshot(
            self._prompt,
            self._levels.now(),
            not self._stopping and time.perf_counter() - self._heard_at > _STALL_S,
            self.amplifier.lost_samples,
            self.amplifier.skipped_bytes,
        )

    def _take(self, block: Block, read_at: float) -> None:
        if not len(block.samples):
            return
        self._heard_at = read_at
        with self._guiding:
            self.guide.levels.envelope = self.amplifier.signal.envelope
            self.guide.feed(replace(block, samples=_readings(block)) if self._kind_open else block)
            self._prompt = self.guide.prompt
            if self.guide.finished:
                self.ask_to_stop()
        self.amplifier.act(self._prompt.label, self._prompt.target)
        if self._on_samples:
            self._on_samples(block.samples)

    def _finish(self) -> None:
        with self._guiding:
            self.ask_to_stop()
        self.recording = recording = self._journal.close()
        if recording is None:
            return
        recording.ring = self.amplifier.ring
        if (self._settle_kind(recording) or recording.ring) and self._journal.path:
            recording.save(self._journal.path)

    def _settle_kind(self, recording: Recording) -> bool:
        """Whether that changed the recording. One that shows neither kind is left whole."""
        kind, readings = self.amplifier.kind, recording.samples
        if not self._kind_open:
            return False
        found = is_envelope(readings, recording.rate)
        kind.seen = kind.seen if found is None else found
        self.amplifier.follow(None)
        signal = self.amplifier.signal
        if removing := kind.seen is not None and signal.remove_dc:
            readings[:] = without_dc(
                signal, np.vstack([readings[:1], readings]), readings[0].copy()
            )[0]
        changed = removing or signal.envelope != bool(found)
        recording.envelope = signal.envelope
        return changed
