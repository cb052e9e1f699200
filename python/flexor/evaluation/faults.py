"""Spoils each channel of a recording in each way, and scores a model on what is left."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flexor.model.calibrated import controller_for
from flexor.model.controller import process_stretches
from flexor.model.model import Model, spec_of
from flexor.recordings.recording import Recording
from flexor.training.examples.training_set import Examples, TrainingSet
from flexor.training.tuning.measures import score

Floats = NDArray[np.float64]
Tested = tuple[Model, Examples]


@dataclass(frozen=True)
class Channel:
    """A sound channel, and what a fault on it is scaled by."""

    signal: Floats
    seconds: Floats
    base: float  # its offset, or an envelope's floor
    level: float  # the deviation of all channels during movements
    ceiling: float
    random: np.random.Generator

    def noise(self, levels: float) -> Floats:
        return self.random.normal(0, levels * self.level, len(self.signal))

    def pops(self) -> Floats:
        """Two a second, which decay in 20 ms."""
        count = max(round(2 * self.seconds[-1]), 1)
        starts = np.sort(self.random.uniform(0, self.seconds[-1], count))
        latest = np.searchsorted(starts, self.seconds, "right") - 1
        sizes = self.level * self.random.uniform(4, 6, count) * self.random.choice([-1, 1], count)
        since_s = np.where(latest < 0, np.inf, self.seconds - starts[latest])
        return np.asarray(sizes[latest] * np.exp(-since_s / 0.02))

    def hum(self) -> Floats:
        return 3 * self.level * np.sin(2 * np.pi * 49.9 * self.seconds)

    def now_and_then(self, fault: Floats) -> Floats:
        return np.where(self.seconds % 1.7 > 1, fault, self.signal)


RAW_FAULTS: dict[str, Callable[[Channel], Floats]] = {
    "flat": lambda it: np.zeros_like(it.signal),
    "railed": lambda it: np.full_like(it.signal, it.ceiling),
    "hum": lambda it: it.base + it.hum() + it.noise(0.3),
    "noise": lambda it: it.base + it.noise(2),
    "pops": lambda it: it.signal + it.pops(),
    "loose": lambda it: it.now_and_then(it.base + it.noise(2)),
}
ENVELOPE_FAULTS: dict[str, Callable[[Channel], Floats]] = {
    "flat": lambda it: np.zeros_like(it.signal),
    "railed": lambda it: it.ceiling - np.abs(it.noise(0.01)),
    "stuck": lambda it: 0.6 * it.ceiling + it.noise(0.03),
    "noise": lambda it: np.abs(it.noise(2)),
    "pops": lambda it: it.signal + np.abs(it.pops()),
    "loose": lambda it: it.now_and_then(it.ceiling - np.abs(it.noise(0.01))),
}


@dataclass(frozen=True)
class FaultScore:
    """Shares from 0 to 1. The sound recording has the fault "none" and no channel."""

    fault: str
    channel: int | None  # from 1
    accuracy: float
    moving_at_rest: float  # of the decisions at rest, those with any velocity
    ignored: float  # of the decisions, those that went on without a channel
    stopped: float


def spoilt(recording: Recording, envelope: bool) -> Iterator[tuple[str, int, Floats]]:
    """Each fault, each channel from 0, and what that channel then gives."""
    samples = recording.samples
    bases = np.percentile(samples, 2, axis=0) if envelope else np.median(samples, axis=0)
    spreads = [(samples[s.start : s.stop] - bases).std() for s in recording.segments if s.label]
    level = float(np.median([each for each in spreads if each >= np.median(spreads)]))
    seconds = np.arange(len(samples)) / recording.rate
    for number, (name, fault) in enumerate((ENVELOPE_FAULTS if envelope else RAW_FAULTS).items()):
        for c, base in enumerate(bases):
            random = np.random.default_rng([number, c])
            yield (
                name,
                c,
                fault(Channel(samples[:, c], seconds, base, level, samples.max(), random)),
            )


def fault_scores(recording: Recording, folds: Sequence[Tested]) -> list[FaultScore]:
    """The sound recording first. Each fault lasts throughout, and each model has its examples."""
    model, samples = folds[0][0], recording.samples.copy()
    envelope = recording.envelope if model.envelope is None else model.envelope
    found = [FaultScore("none", None, *_shares(folds, samples, recording.breaks))]
    for name, channel, signal in spoilt(recording, envelope):
        if channel in spec_of(model).front_end.used:
            samples[:, channel] = signal
            found.append(FaultScore(name, channel + 1, *_shares(folds, samples, recording.breaks)))
            samples[:, channel] = recording.samples[:, channel]
    return found


def shares(model: Model, tested: TrainingSet, samples: Floats) -> tuple[float, float, float, float]:
    """Those of a FaultScore, for the examples of `tested` on other samples."""
    return _shares([(model, tested.examples)], samples, tested.recording.breaks)


def _shares(
    folds: Sequence[Tested], samples: Floats, breaks: Sequence[int]
) -> tuple[float, float, float, float]:
    parts = []
    for model, examples in folds:
        output = process_stretches(controller_for(model), samples, breaks)
        stops = output.flat_channels | output.railed_channels
        columns = (
            output.decision_bits,
            output.velocity_cdps.any(axis=1),
            output.ignored_channels,
            stops,
        )
        parts.append(np.vstack([examples.bits, np.array(columns)[:, examples.window]]))
    truth, decided, moving, ignored, stopped = np.hstack(parts)
    return (
        score(truth, decided).accuracy,
        float(moving[truth == 0].mean()) if (truth == 0).any() else 0.0,
        float(np.mean(ignored != 0)),
        float(np.mean(stopped != 0)),
    )
