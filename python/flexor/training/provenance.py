"""Notes in a model what later checks need of its training data: no samples, and no free text."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from flexor.errors import RecordingError
from flexor.model.calibrated import calibration_of
from flexor.model.controller import Controller
from flexor.model.features import probe
from flexor.model.model import Model, fingerprint, order_of, spec_of, was_trained_on
from flexor.model.samples import quiet_and_loud
from flexor.model.signal_kind import is_envelope
from flexor.model.spec import Spec
from flexor.movements import REST, bits_of, split_label
from flexor.recordings.recording import Recording
from flexor.training.examples.training_set import TrainingSet


def with_provenance(spec: Spec, training_set: TrainingSet) -> Spec:
    recording, spans, names = training_set.recording, training_set.spans, training_set.movements
    learnt = np.concatenate([recording.samples[start:stop] for start, stop, _ in spans])
    levels = quiet_and_loud(learnt, training_set.window_frames, spec.front_end.used)
    orders = {
        str(bits_of(label, names)): [bits_of(m, names).bit_length() - 1 for m in split_label(label)]
        for label in recording.classes
    }
    notes = {
        **spec.notes,
        "unit": recording.unit,
        "order": order_of(recording.channel_names),
        "levels": [float(f"{level:.3g}") for level in levels],
        "spellings": {bits: order for bits, order in orders.items() if order != sorted(order)},
    }
    notes["envelope"] = recording.envelope
    if is_envelope(recording.samples, recording.rate) is (not recording.envelope):
        notes["overruled"] = True
    core = probe(spec.front_end)
    contractions = (recording.segments[g.segment[0]] for _, _, g in spans if g.bits[0])
    seen = (fingerprint(core.to_counts(recording.samples[s.start : s.stop])) for s in contractions)
    return replace(spec, notes=notes, trained_on=tuple(seen))


def was_learnt(model: Model, recording: Recording) -> bool:
    segments = (segment for segment in recording.segments if segment.label)
    return any(was_trained_on(model, recording.samples[s.start : s.stop]) for s in segments)


def with_tuning_noted(spec: Spec, recording: Recording) -> Spec:
    """Kept apart from what was learnt, since no weight has seen these contractions."""
    return replace(spec, notes={**spec.notes, "tuned_on": _fingerprints(spec, recording)})


def was_tuned_on(model: Model, recording: Recording) -> bool:
    spec = spec_of(model)
    seen = spec.notes.get("tuned_on", ())
    return bool(seen) and not set(seen).isdisjoint(_fingerprints(spec, recording))


def _fingerprints(spec: Spec, recording: Recording) -> list[int]:
    core = probe(spec.front_end)
    contractions = (s for s in recording.segments if s.label not in ("", REST))
    return [fingerprint(core.to_counts(recording.samples[s.start : s.stop])) for s in contractions]


def was_calibrated_on(model: Model, recording: Recording) -> bool:
    """A calibration holds no fingerprints, but the whole recording gives the same bytes again."""
    with suppress(RecordingError):
        again = Controller(model).calibrate(
            recording.samples, recording.labels, breaks=recording.breaks
        )
        return again.accepted and again.calibration == calibration_of(model)
    return False
