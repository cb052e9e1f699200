"""What the hand does over a continuous recording, with its onsets and releases left in.

Travel or a start is wrong if its movement is not in the latest gesture prompted. So letting go late
costs nothing, and a twitch of another joint costs its degrees.
"""

from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from flexor.model.calibration import Calibration
from flexor.model.controller import Controller, Output, process_stretches
from flexor.model.model import Model, spec_of
from flexor.movements import bits_of
from flexor.recordings.recording import Recording


@dataclass(frozen=True)
class Travel:
    """Totals, which add up over recordings."""

    gestures: int = 0
    right_deg: float = 0
    wrong_deg: float = 0
    wrong_starts: int = 0

    def __add__(self, other: "Travel") -> "Travel":
        return Travel(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def per_gesture(self) -> dict[str, float]:
        return {
            "right_travel_deg": self.right_deg / self.gestures,
            "wrong_travel_deg": self.wrong_deg / self.gestures,
            "wrong_starts": self.wrong_starts / self.gestures,
        }


def travel(model: Model, recording: Recording, calibration: Calibration | None = None) -> Travel:
    """Run the model over the whole recording."""
    controller = Controller(model)
    controller.set_calibration(calibration)
    output = process_stretches(controller, recording.samples, recording.breaks)
    return travel_in(output, model, recording)


def travel_in(
    output: Output, model: Model, recording: Recording, counted: NDArray[np.bool_] | None = None
) -> Travel:
    """`counted` picks among the segments. Only stretches that hold rest and a gesture count."""
    segments = recording.segments
    starts = np.array([each.start for each in segments])
    bits = np.array([bits_of(each.label, model.movements) for each in segments])
    labelled = np.array([bool(each.label) for each in segments])
    stretch = np.searchsorted(recording.breaks, starts, "right")
    flowing = np.isin(stretch, stretch[bits != 0]) & np.isin(
        stretch, stretch[labelled & (bits == 0)]
    )
    counted = flowing & labelled & (True if counted is None else counted)

    latest = np.maximum.accumulate(np.where(bits != 0, np.arange(len(bits)), 0))
    prompted = np.where(stretch[latest] == stretch, bits[latest], 0)
    at = np.searchsorted(starts, output.sample, "right") - 1
    # Until a window has passed, the decisions still come from the stretch before.
    since = output.sample - np.array([0, *recording.breaks])[stretch[at]]
    kept = (counted[at] & (since >= model.window_frames - 1))[:, np.newaxis]

    drives = spec_of(model).control.movements
    speeds = (output.velocity[:, [m.joint for m in drives]] * [m.sign for m in drives]).clip(0)
    degrees = kept * speeds * model.increment_frames / model.rate
    right = prompted[at, np.newaxis] >> np.arange(len(drives)) & 1 == 1
    began = kept & (np.diff((speeds > 0).astype(int), axis=0, prepend=0) > 0)
    gestures = {
        (stretch[n], bits[n], segments[n].repetition) for n in np.flatnonzero(counted & (bits != 0))
    }
    return Travel(
        len(gestures),
        float(degrees[right].sum()),
        float(degrees[~right].sum()),
        int(np.count_nonzero(began & ~right)),
    )
