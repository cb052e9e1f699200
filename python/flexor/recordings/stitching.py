"""Windows that were cut from a signal, made into a signal again that the core's filters can run on.

Windows have the shape (n, channels, frames), as `Recording.windows` gives them.

A window's result never depends on the other windows in the call. On a device the filters have
run on the signal before the window, which a window alone lacks. So flexor runs them first on
the window's mirror image, with any mains hum carried on in phase. The features are then close
to those of the continuous signal, and with `filters=False` they are the same.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexor.recordings.myo import is_myo
from flexor.recordings.quality import MAINS_HZ
from flexor.recordings.recording import Recording

Floats = NDArray[np.float64]

_SETTLING_S = 0.5  # eight time constants of the slowest usual filter, a notch at 50 Hz
_FEWEST_QUIET = 20
_HUM_PRESENT = 0.1  # of the power in the quiet windows


class LeadIn:
    """Makes up a window's past from the window alone, so that filters have settled at its start.

    The past is the window's mirror image, which has no step. A mirror would turn the phase of
    hum, and so get it past a notch: hum goes on as the sine that fits the window.
    """

    def __init__(
        self,
        frames: int,
        rate: float,
        hum_hz: Sequence[float],
        increment_frames: int,
        spare: int = 0,
    ) -> None:
        """With `spare` more frames, the lead-in is a whole number of increments."""
        settling = round(_SETTLING_S * rate)
        self.frames = settling + -(settling + spare) % increment_frames
        self._mirror = np.pad(np.arange(frames), (self.frames, 0), "reflect")[: self.frames]
        whole_cycles = [hz / rate for hz in hum_hz if hz * frames >= rate]
        waves = _waves(np.arange(-self.frames, frames), whole_cycles)
        before, inside = np.split(waves, [self.frames])
        self._fit = np.linalg.pinv(inside, rcond=0.1)  # lines too near to tell apart count as one
        self._correction = before - inside[self._mirror]

    def __call__(self, window: Floats) -> Floats:
        """The lead-in and then the window, with a row for each frame."""
        samples = window.T
        return np.vstack(
            [samples[self._mirror] + self._correction @ (self._fit @ samples), samples]
        )


def hum_in(windows: Floats, rate: float) -> int:
    """50 or 60 where a channel carries that hum or its harmonics in the quiet windows, else 0."""
    frames = windows.shape[2]
    levels = windows.std(axis=2).mean(axis=1)
    quiet = windows[np.argsort(levels)[: max(len(windows) // 10, _FEWEST_QUIET)]]
    quiet = quiet - quiet.mean(axis=2, keepdims=True)
    power = np.maximum(np.square(quiet).sum(axis=2), np.finfo(float).tiny)

    def share(hz: float) -> Floats:
        basis = np.linalg.qr(_waves(np.arange(frames), [hz / rate])).Q
        return np.asarray((np.square(quiet @ basis).sum(axis=2) / power).mean(axis=0))

    # A sine that is one cycle a window away has nothing of the line, and so shows the floor.
    apart_hz = rate / frames
    # Noise alone raises a line of a few windows well above its floor, now and then.
    prominence = 2 + 10 / np.sqrt(len(quiet))
    hum = {}
    for mains in (hz for hz in MAINS_HZ if 2 * apart_hz <= hz < 0.35 * rate):
        hum[mains] = np.zeros(windows.shape[1])
        for line in (hz for hz in range(mains, 5 * mains, mains) if hz + apart_hz < rate / 2):
            peak, floor = share(line), (share(line - apart_hz) + share(line + apart_hz)) / 2
            hum[mains] += (peak - floor) * (peak > prominence * floor)
    present = [mains for mains, shares in hum.items() if shares.max() >= _HUM_PRESENT]
    return max(present, key=lambda mains: hum[mains].sum(), default=0)


def stitch(
    windows: Floats,
    labels: Sequence[str],
    rate: float,
    hum_hz: Sequence[float],
    increment_frames: int,
    **facts: Any,
) -> Recording:
    """A recording whose labelled windows, untrimmed, are these. `facts` go to Recording.

    Windows that overlap by all but an increment are joined again. Each stretch has an unlabelled
    lead-in, and each run of a label in the order given counts as a repetition.
    """
    frames, step = windows.shape[2], increment_frames
    runs: dict[str, int] = defaultdict(int)
    repetition_of = []
    for at, label in enumerate(labels):
        runs[label] += at == 0 or labels[at - 1] != label
        repetition_of.append(runs[label])
    # The first stretch starts on the core's grid of windows, and each later one follows a window.
    first, later = (LeadIn(frames, rate, hum_hz, step, spare) for spare in (0, frames))
    pieces: list[Floats] = []
    spans: list[tuple[str, int, int]] = []
    for head, *others in _chains(windows, labels, step):
        lead_in = later if pieces else first
        pieces.append(np.vstack([lead_in(windows[head]), *(windows[n].T[-step:] for n in others)]))
        labelled = len(pieces[-1]) - lead_in.frames
        spans += [("", 0, lead_in.frames), (labels[head], repetition_of[head], labelled)]
    names, repetitions, lengths = zip(*spans, strict=True)
    stitched = Recording(
        np.concatenate(pieces),
        rate,
        np.repeat(np.array(names, object), lengths),
        np.repeat(repetitions, lengths),
        breaks=np.cumsum([len(piece) for piece in pieces]),
        **facts,
    )
    stitched.ring = is_myo(windows[:, :, -1], rate)  # the lead-ins are no whole counts
    return stitched


def _chains(windows: Floats, labels: Sequence[str], step: int) -> Iterator[list[int]]:
    """Every window once. Each in a chain is one step after the last, however they were shuffled."""
    if step >= windows.shape[2]:
        yield from ([at] for at in range(len(windows)))
        return
    starts, ends = (
        [
            hash((label, window[:, part].tobytes()))
            for label, window in zip(labels, windows, strict=True)
        ]
        for part in (slice(-step), slice(step, None))
    )
    starting: dict[int, list[int]] = defaultdict(list)
    for at in reversed(range(len(windows))):
        starting[starts[at]].append(at)
    ending = set(ends)
    for start in sorted(starts, key=ending.__contains__):  # those that follow none come first
        chain, wanted = [], start
        while starting[wanted]:
            chain.append(starting[wanted].pop())
            wanted = ends[chain[-1]]
        if chain:
            yield chain


def _waves(frames: NDArray[np.integer], turns_per_frame: Sequence[float]) -> Floats:
    """Columns of a constant, and of a cosine and a sine at each frequency."""
    angles = 2 * np.pi * np.outer(frames, turns_per_frame)
    return np.column_stack([np.ones(len(frames)), np.cos(angles), np.sin(angles)])
