"""Recorded contractions, played on demand as one unbroken signal."""

import random
import warnings

import numpy as np
from numpy.typing import NDArray

from flexor.errors import FlexorWarning, RecordingError
from flexor.model.model import Model, was_trained_on
from flexor.movements import REST, name_key, split_label
from flexor.recordings.recording import Recording, Segment
from flexor.training.control import recipe_of

FADE_S = 0.1
_TRIM, _REST_TRIM = 0.15, 0.25  # of each end, where the label is not yet, or no longer, true
_SHORTEST_S = 0.3

Samples = NDArray[np.float64]
Movements = frozenset[str]  # spelled as in the model; the empty set is rest
Stretches = dict[Movements, list[Samples]]


class Muscles:
    """Each contraction starts at a random place in a stretch, and fades in over the one before."""

    def __init__(self, stretches: Stretches, rate: float, envelope: bool) -> None:
        self._stretches = stretches
        self._shortest = round(_SHORTEST_S * rate)
        self._centre = np.concatenate(stretches[frozenset()]).mean(axis=0)
        fade = max(round(FADE_S * rate), 1)
        share = ((np.arange(fade) + 0.5) / fade)[:, np.newaxis]
        # Unrelated signals add in power, and envelopes in amplitude.
        self._fade_in = share if envelope else np.sqrt(share)
        self.relax(random.Random(0))

    def relax(self, rng: random.Random) -> None:
        """Start afresh at rest. What follows depends on `rng` and on nothing earlier."""
        self._rng = rng
        self._making: Movements = frozenset()
        self._ahead = self._pick(self._making)

    def take(self, count: int, movements: Movements) -> Samples:
        """The next samples, no more than a tenth of a second of them."""
        fade = len(self._fade_in)
        if movements != self._making or len(self._ahead) < count + fade:
            leaving, self._ahead = self._ahead[:fade], self._pick(movements).copy()
            self._ahead[:fade] = (
                self._centre
                + (self._ahead[:fade] - self._centre) * self._fade_in
                + (leaving - self._centre) * self._fade_in[::-1]
            )
            self._making = movements
        taken, self._ahead = self._ahead[:count], self._ahead[count:]
        return taken

    def _pick(self, movements: Movements) -> Samples:
        stretch = self._rng.choice(self._stretches[movements])
        start = self._rng.randint(0, len(stretch) - self._shortest)
        return stretch[start : start + 10 * self._shortest]


def unlearnt_stretches(recording: Recording, models: list[Model]) -> Stretches:
    """The steady middle of each contraction that none of the models was trained on, and of rest."""
    spelling = {name_key(name): name for name in models[0].movements}
    fresh: list[Segment] = []
    learnt: list[Segment] = []
    for segment in recording.segments:
        names = split_label(segment.label)
        if names and all(name_key(name) in spelling for name in names):
            samples = recording.samples[segment.start : segment.stop]
            seen = any(was_trained_on(model, samples) for model in models)
            (learnt if seen else fresh).append(segment)
    if learnt and not fresh:
        retrain = ", or add --split repetition to train its recipe again with each held out"
        imported = any(recipe_of(model).is_imported for model in models)
        raise RecordingError(
            "The model was trained on this recording, so a simulation would flatter it. Give "
            f"another recording of the same wearer{retrain * (not imported)}."
        )
    if not fresh:
        raise RecordingError(
            f"The recording has none of the model's movements ({', '.join(spelling.values())}). "
            "Give one that is labelled with them, or name its labels with --classes."
        )
    stretches: Stretches = {}
    for segment in (*fresh, *_rests(recording, fresh, learnt)):
        movements = frozenset(spelling[name_key(name)] for name in split_label(segment.label))
        margin = round((segment.stop - segment.start) * (_TRIM if movements else _REST_TRIM))
        samples = recording.samples[segment.start + margin : segment.stop - margin]
        if len(samples) >= round(_SHORTEST_S * recording.rate):
            stretches.setdefault(movements, []).append(samples)
    if frozenset() not in stretches:
        raise RecordingError(
            f"The recording has no rest of {_SHORTEST_S / (1 - 2 * _REST_TRIM):g} s or more, so "
            'the simulated wearer could not stop. Record some, or name it: --classes "0=Rest".'
        )
    return stretches


def _rests(recording: Recording, fresh: list[Segment], learnt: list[Segment]) -> list[Segment]:
    """A model lists only its contractions, so rest is held out with the repetition it is in."""
    rests = [segment for segment in recording.segments if segment.label == REST]
    if not learnt:
        return rests
    held_out = {segment.repetition for segment in fresh}
    wholly = held_out - {segment.repetition for segment in learnt}
    if unlearnt := [rest for rest in rests if rest.repetition in (wholly or held_out)]:
        return unlearnt
    doubt = "The simulated wearer's rest may be rest that the model was trained on."
    warnings.warn(doubt, FlexorWarning, stacklevel=2)
    return rests
