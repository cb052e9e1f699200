"""Calibrating a model on a wearer who follows a few prompts.

Combined movements are left out, unless they are named.
"""

from collections.abc import Sequence

from flexor.devices import Signal
from flexor.errors import RecordingError
from flexor.live.loop import core_scale
from flexor.live.plan import Plan
from flexor.model.calibrated import controller_for
from flexor.model.calibration import Verdict, classes_of
from flexor.model.model import Model
from flexor.movements import bits_of
from flexor.recordings.recording import Recording

_HOLD_S, _REST_S = 3, 2


def class_labels(model: Model, named: Sequence[str] = ()) -> list[str]:
    """Those named, as the model spells them; by default the movements that it learnt alone."""
    known = [bits for bits in classes_of(model).movements if bits]
    if not named:
        return [model.label(bits) for bits in [it for it in known if it.bit_count() == 1] or known]
    for name in named:
        if bits_of(name, model.movements) not in known:
            raise RecordingError(
                f"{name.strip()!r} is no movement that the model was trained on. Choose from: "
                f"{', '.join(map(model.label, known))}."
            )
    return [model.label(bits_of(name, model.movements)) for name in named]


def calibration_plan(model: Model, named: Sequence[str] = ()) -> Plan:
    return Plan(class_labels(model, named), 1, _HOLD_S, _REST_S, practice=False)


def calibrate_live(model: Model, recording: Recording, signal: Signal) -> Verdict:
    """On what a Recorder kept of this signal, which the core gets as it would in control."""
    gain, offset = core_scale(model, signal)
    samples = recording.samples * gain + offset
    model.check_input(recording.rate, recording.channels, samples)
    return controller_for(model).calibrate(samples, recording.labels, breaks=recording.breaks)
