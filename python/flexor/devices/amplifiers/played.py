"""A recording, or synthetic EMG, played in real time."""

import time
from abc import ABC, abstractmethod

import numpy as np

from flexor.devices.amplifier import Samples, Signal
from flexor.errors import DeviceError
from flexor.movements import REST
from flexor.recordings import synthetic
from flexor.recordings.recording import Recording

_BLOCK_S = 0.01
_HURRIED_BLOCKS = 5  # the wearer then follows a prompt at most 50 ms late
_TOUR_STEP_S = 1.5


class _Played(ABC):
    """Hands out a block when the clock reaches its last sample. A late reader loses nothing."""

    skipped_bytes = 0
    paced = True
    hurried = False

    def __init__(self, signal: Signal, speed: float) -> None:
        if speed <= 0:
            raise DeviceError(f"The option speed is {speed:g}. Give 1 for real time, or more.")
        self.signal = signal
        self._block = max(round(_BLOCK_S * signal.rate), 1)
        self._block_s = self._block / signal.rate / speed
        self._due_at: float | None = None

    def read(self, timeout_s: float) -> Samples:
        if self.hurried:
            return self._take(_HURRIED_BLOCKS * self._block)
        now = time.monotonic()
        if self._due_at is None:
            self._due_at = now + self._block_s
        if self._due_at > now:
            time.sleep(max(min(self._due_at - now, timeout_s), 0))
            if self._due_at > now + timeout_s:
                return np.empty((0, self.signal.channels))
        self._due_at += self._block_s
        return self._take(self._block)

    def flush(self) -> None:
        self._due_at, self.hurried = None, False

    def close(self) -> None:
        self._due_at = None

    @abstractmethod
    def _take(self, count: int) -> Samples: ...


class PlayedRecording(_Played):
    def __init__(self, recording: Recording, speed: float = 1, loop: bool = False) -> None:
        # Left as it is, so that it gives the decisions that `flexor replay` does.
        signal = Signal(
            recording.rate, recording.channels, recording.unit, None, recording.envelope, False
        )
        super().__init__(signal, speed)
        self.ring = recording.ring
        self._samples = recording.samples
        self._loop = loop
        self._played = 0

    def _take(self, count: int) -> Samples:
        if self._played == len(self._samples):
            if not self._loop:
                raise EOFError
            self._played = 0
        block = self._samples[self._played : self._played + count]
        self._played += len(block)
        return block


class PlayedFile(PlayedRecording):
    """Any recording that flexor reads, played in real time and in its own unit.

    For one that needs reader settings, name its layout.
    """

    def __init__(
        self, path: str, *, rate: float | None = None, speed: float = 1, loop: bool = False
    ) -> None:
        from flexor.recordings.load import load_recording

        super().__init__(load_recording(path, rate=rate), speed, loop)


class Synthetic(_Played):
    """A simulated wearer, who follows prompts or else tours the movements.

    It follows the prompts of `flexor record`, and in `flexor run` makes each of its six movements
    in turn. `seed` chooses the arm and `session` the noise. `envelope=true` gives ten-bit envelope
    sensors. Its figures say nothing about people.
    """

    def __init__(
        self,
        *,
        seed: int = 0,
        rate: float = 2000,
        channels: int = 8,
        session: int = 1,
        speed: float = 1,
        envelope: bool = False,
    ) -> None:
        self._arm = synthetic.SyntheticArm(
            seed, rate, channels=channels, session=session, envelope=envelope
        )
        self._arm.take(0)  # loads SciPy now, and not while a hand is waiting
        unit, rails = (
            (synthetic.ENVELOPE_UNIT, synthetic.ENVELOPE_RAILS)
            if envelope
            else (synthetic.UNIT, None)
        )
        super().__init__(Signal(rate, channels, unit, rails, envelope, remove_dc=False), speed)
        self._asked: tuple[str, float] | None = None
        self._played = 0

    def act(self, label: str, effort: float) -> None:
        synthetic.movement_numbers(label)  # an unknown movement is refused in the caller's thread
        self._asked = (label, effort)

    def _take(self, count: int) -> Samples:
        turn, moving = divmod(int(self._played / self.signal.rate / _TOUR_STEP_S), 2)
        touring = synthetic.MOVEMENTS[turn % len(synthetic.MOVEMENTS)] if moving else REST
        self._played += count
        return self._arm.take(count, *self._asked or (touring, 0.7))
