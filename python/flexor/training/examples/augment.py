"""Makes further examples out of recorded ones: combinations, a turned band, other efforts."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from flexor.errors import RecordingError
from flexor.movements import bits_of
from flexor.recordings.recording import Recording
from flexor.training.examples.training_set import Examples, TrainingSet
from flexor.training.quantise import Floats
from flexor.training.recipe import Recipe

Piece = tuple[Floats, int, int, float]  # samples about their mean, bits, repetition, effort

# Each part of a combined movement is weaker than that movement alone, and seldom equally so.
_MIX_GAINS = (0.5, 1.0)
_MIXES = 6


def augment(training_set: TrainingSet, recipe: Recipe) -> TrainingSet:
    if recipe.combine == 1 and not recipe.augment_rotation and recipe.augment_effort == 1:
        return training_set
    samples = training_set.recording.samples
    learnt = np.concatenate([samples[start:stop] for start, stop, _ in training_set.spans])
    centre = learnt.min(axis=0) if training_set.recording.envelope else np.median(learnt, axis=0)
    recorded = [
        (
            samples[start:stop] - centre,
            int(group.bits[0]),
            int(group.repetition[0]),
            group.effort.mean(),
        )
        for start, stop, group in training_set.spans
    ]
    rng = np.random.default_rng(recipe.seed)
    mixed = list(_mixtures(recorded, _wanted_combinations(training_set, recipe), rng))
    pieces = mixed + [
        (changed, bits, repetition, effort * gain)
        for signal, bits, repetition, effort in recorded + mixed
        for changed, gain in _variations(signal, bits, recipe, training_set.recording.envelope)
    ]
    return _with_pieces(training_set, pieces, centre) if pieces else training_set


def _wanted_combinations(training_set: TrainingSet, recipe: Recipe) -> list[int]:
    recorded = set(training_set.examples.bits.tolist())
    if isinstance(recipe.combine, int):
        joints = [
            [bit for bit in pair if bit in recorded and bit] for pair in training_set.joint_bits
        ]
        sizes = range(2, recipe.combine + 1)
        wanted = [
            sum(parts)
            for n in sizes
            for some in combinations(joints, n)
            for parts in product(*some)
        ]
    else:
        wanted = [bits_of(label, training_set.movements) for label in recipe.combine]
    for bits in wanted:
        if bits not in recorded and (missing := set(_parts(bits)) - recorded):
            raise RecordingError(
                f"{training_set.label(bits)!r} cannot be mixed, since "
                f"{training_set.label(missing.pop())!r} was not recorded on its own. Record it, "
                "or leave the combination out."
            )
    return [bits for bits in wanted if bits not in recorded]


def _parts(bits: int) -> list[int]:
    return [1 << m for m in range(bits.bit_length()) if bits >> m & 1]


def _mixtures(
    recorded: list[Piece], wanted: list[int], rng: np.random.Generator
) -> Iterator[Piece]:
    for bits in wanted:
        takes = [[piece for piece in recorded if piece[1] == part] for part in _parts(bits)]
        for pieces in zip(*takes, strict=False):
            length = min(len(piece[0]) for piece in pieces)
            for _ in range(_MIXES):
                gains = rng.uniform(*_MIX_GAINS, len(pieces))
                mixture = sum(
                    gain * piece[0][:length] for gain, piece in zip(gains, pieces, strict=True)
                )
                yield np.asarray(mixture), bits, pieces[0][2], np.nan


def _variations(
    signal: Floats, bits: int, recipe: Recipe, envelope: bool
) -> Iterator[tuple[Floats, float]]:
    if recipe.augment_effort > 1 and bits:
        for gain in (recipe.augment_effort, 1 / recipe.augment_effort):
            yield signal * gain, gain
    if recipe.augment_rotation:
        for turn in recipe.augment_rotation * np.array([-1, -0.5, 0.5, 1]):
            yield _turned(signal, turn, envelope), 1


def _turned(signal: Floats, electrodes: float, envelope: bool) -> Floats:
    """The channels form a ring. Between two electrodes, their powers are blended."""
    whole, part = divmod(electrodes, 1)
    near, far = (np.roll(signal, int(whole) + step, axis=1) for step in (0, 1))
    if envelope:
        return np.asarray((1 - part) * near + part * far)
    return np.asarray(np.sqrt(1 - part) * near + np.sqrt(part) * far)


def _with_pieces(training_set: TrainingSet, pieces: list[Piece], centre: Floats) -> TrainingSet:
    """Append the pieces to the signal, each starting on the grid of windows."""
    recording, window, step = (
        training_set.recording,
        training_set.window_frames,
        training_set.increment_frames,
    )
    signals, parts = [recording.samples], [training_set.examples]
    end = len(recording.samples)
    for index, (signal, bits, repetition, effort) in enumerate(pieces):
        lead = window + -(end + window) % step  # mirrored samples, for the filters to settle on
        signals.append(np.pad(signal, ((lead, 0), (0, 0)), "reflect") + centre)
        windows = (end + lead) // step + np.arange((len(signal) - window) // step + 1)
        same = np.ones(len(windows), np.int64)
        segment = len(recording.segments) + index
        parts.append(
            Examples(
                windows,
                same * bits,
                same * segment,
                same * repetition,
                np.full(len(same), effort),
                same == 1,
            )
        )
        end += len(signals[-1])
    breaks = [*recording.breaks, *np.cumsum([len(signal) for signal in signals])]
    longer = Recording(
        np.concatenate(signals), recording.rate, breaks=breaks, envelope=recording.envelope
    )
    return replace(training_set, recording=longer, examples=Examples.joined(parts))
