"""Scores a model on a sitting that it has not met: as trained, and after calibrating."""

from dataclasses import dataclass, replace

import numpy as np

from flexor.evaluation.cross_validation import Fold
from flexor.evaluation.offline import Measures, measure
from flexor.model.calibrated import calibrated, controller_for
from flexor.model.model import spec_of
from flexor.recordings.recording import Recording
from flexor.training.examples.training_set import Examples


@dataclass(frozen=True, eq=False)
class Recalibrated:
    """After a rejection the model stays as it was, and is scored so."""

    measures: Measures
    rejection: str  # its message, or ""
    turn_electrodes: float


def first_and_later(examples: Examples) -> tuple[Examples, Examples]:
    """The first repetition, to calibrate on, is empty unless every movement has another."""
    first = (examples.repetition == 0) & np.isin(
        examples.bits, examples.bits[examples.repetition > 0]
    )
    if set(examples.bits[first]) | {0} != set(examples.bits) | {0}:
        first[:] = False
    return examples[first], examples[~first]


def recalibrate(
    fold: Fold, first: Examples, recording: Recording, trim: float
) -> Recalibrated | None:
    """None if the model cannot be calibrated."""
    if spec_of(fold.model).classes is None:
        return None
    prompted = [recording.segments[n] for n in np.unique(first.segment)]
    labels = np.full(prompted[-1].stop, "", object)
    for segment in prompted:
        labels[segment.start : segment.stop] = segment.label
    controller = controller_for(fold.model)
    verdict = controller.calibrate(
        recording.samples[: len(labels)], labels, breaks=recording.breaks
    )
    after = replace(fold, model=calibrated(fold.model, controller.calibration))
    return Recalibrated(
        measure([after], recording, trim),
        "" if verdict.accepted else verdict.message,
        controller.calibration.turn_electrodes if controller.calibration else 0,
    )
