"""What a model learns from: a signal, its joints, and the windows that are examples of them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexor.errors import RecipeError, RecordingError
from flexor.model.model import Model
from flexor.model.spec import MAX_CHANNELS, MAX_MOVEMENTS, MAX_WINDOW_FRAMES
from flexor.movements import Joint, bits_of, join_label, pair_joints, split_label
from flexor.recordings.recording import Recording
from flexor.recordings.segments import MIN_WINDOWS, Segment, windows_inside, with_rest_thinned
from flexor.recordings.segments import Integers as Integers
from flexor.training.examples.merge import Sittings
from flexor.training.recipe import Recipe

# An example that is made up keeps its source's repetition, and so stays in its sitting too.
SITTING_STEP = 1 << 32


@dataclass(frozen=True, eq=False)
class Examples:
    """Labelled windows. Window k of a signal starts at k increments, as it does in the core."""

    window: Integers
    bits: Integers  # the set of movements
    segment: Integers  # windows of one contraction share this
    repetition: Integers  # from 0 within each class, plus SITTING_STEP for each earlier sitting
    effort: NDArray[np.float64]  # NaN where the recording has none
    made_up: NDArray[np.bool_]  # by augmentation

    def __len__(self) -> int:
        return len(self.window)

    def __getitem__(self, chosen: NDArray[Any]) -> "Examples":
        return Examples(*(getattr(self, column.name)[chosen] for column in fields(self)))

    @staticmethod
    def joined(parts: Sequence["Examples"]) -> "Examples":
        columns = (column.name for column in fields(Examples))
        return Examples(*(np.concatenate([getattr(p, name) for p in parts]) for name in columns))


@dataclass(frozen=True, eq=False)
class TrainingSet:
    recording: Recording
    movements: tuple[str, ...]
    joints: tuple[Joint, ...]
    window_frames: int
    increment_frames: int
    examples: Examples
    segments: Sequence[Segment]  # as recorded; augmenting adds none

    def only(self, chosen: NDArray[Any]) -> "TrainingSet":
        return replace(self, examples=self.examples[chosen])

    def label(self, bits: int) -> str:
        return join_label(name for m, name in enumerate(self.movements) if bits >> m & 1)

    @property
    def joint_bits(self) -> list[tuple[int, int]]:
        """The bit of each joint's positive and negative movement; 0 where it has none."""
        bit = {name: 1 << m for m, name in enumerate(self.movements)}
        return [(bit.get(j.positive, 0), bit.get(j.negative or "", 0)) for j in self.joints]

    @cached_property
    def spans(self) -> list[tuple[int, int, Examples]]:
        """The start and stop of the samples that each segment's examples cover, and those."""
        starts = np.flatnonzero(np.diff(self.examples.segment, prepend=-1))
        groups = [
            self.examples[rows] for rows in np.split(np.arange(len(self.examples)), starts[1:])
        ]
        step = self.increment_frames
        return [
            (group.window[0] * step, group.window[-1] * step + self.window_frames, group)
            for group in groups
        ]

    def require_enough(
        self, classes: Integers, remedy: str = "Record it for longer, or lower trim or window_ms."
    ) -> None:
        for bits in classes:
            if (count := np.count_nonzero(self.examples.bits == bits)) < MIN_WINDOWS:
                frames = self.window_frames + (MIN_WINDOWS - 1) * self.increment_frames
                raise RecordingError(
                    f"{self.label(bits)!r} has too little data: {count} usable windows, and "
                    f"training needs {MIN_WINDOWS} ({frames / self.recording.rate:.2g} s after "
                    f"trimming). {remedy}"
                )


def make_training_set(recording: Recording, recipe: Recipe) -> TrainingSet:
    """Cut a recording into examples, for a new model."""
    movements = tuple(dict.fromkeys(m for label in recording.classes for m in split_label(label)))
    if len(recording.classes) < 2:
        found = f"only {recording.classes[0]!r}" if recording.classes else "no labels"
        raise RecordingError(
            f"The recording has {found}, and training needs two classes or more. Give it labels, "
            "such as a `label` column, or record with `flexor record`."
        )
    if len(movements) > MAX_MOVEMENTS or recording.channels > MAX_CHANNELS:
        raise RecordingError(
            f"The recording has {len(movements)} movements and {recording.channels} channels, and "
            f"a model takes at most {MAX_MOVEMENTS} and {MAX_CHANNELS}. Leave some out."
        )
    joints = pair_joints(movements, recipe.joints)
    examples = cut(recording, movements, joints, *frames_of(recipe, recording.rate), recipe.trim)
    examples.require_enough(np.array([bits_of(label, movements) for label in recording.classes]))
    return examples


def cut_for(model: Model, recording: Recording, trim: float, span_frames: int = 0) -> TrainingSet:
    """Cut a recording into examples of a finished model's movements, by default a window long."""
    sizes = span_frames or model.window_frames, model.increment_frames
    return cut(recording, model.movements, model.joints, *sizes, trim)


def frames_of(recipe: Recipe, rate: float) -> tuple[int, int]:
    """Of the window and of the increment."""
    window_ms = recipe.window_ms
    if recipe.max_delay_ms:
        window_ms = min(window_ms, 2 * recipe.max_delay_ms - recipe.votes * recipe.increment_ms)
    window, increment = (round(ms * rate / 1000) for ms in (window_ms, recipe.increment_ms))
    if not (3 <= window <= MAX_WINDOW_FRAMES and 1 <= increment <= MAX_WINDOW_FRAMES):
        sizes = np.clip([window, increment], [3, 1], MAX_WINDOW_FRAMES) * 1000 / rate
        raise RecipeError(
            f"At {rate:g} Hz the window is {max(window, 0)} samples and the increment "
            f"{increment}, but they must be from 3 and from 1 up to {MAX_WINDOW_FRAMES}. Use "
            f"window_ms={sizes[0]:.4g} and increment_ms={sizes[1]:.4g}"
            f"{', and a longer max_delay_ms or a shorter vote' * bool(recipe.max_delay_ms)}."
        )
    return window, increment


def cut(
    recording: Recording,
    movements: tuple[str, ...],
    joints: tuple[Joint, ...],
    window_frames: int,
    increment_frames: int,
    trim: float,
) -> TrainingSet:
    segments = recording.segments
    bits = {label: bits_of(label, movements) for label in ("", *recording.classes)}
    window, segment = windows_inside(segments, window_frames, increment_frames, trim)
    if not len(window):
        raise RecordingError(
            f"No labelled stretch holds a window of {1000 * window_frames / recording.rate:g} ms "
            "after trimming. Check the labels and the rate, or lower trim or window_ms."
        )
    sets, ranks = np.array([(bits[each.label], each.repetition) for each in segments])[segment].T
    for label in np.unique(sets):
        ranks[sets == label] = np.unique(ranks[sets == label], return_inverse=True)[1]
    if isinstance(recording, Sittings):
        sitting = np.searchsorted(recording.starts, window * increment_frames, "right") - 1
        ranks += SITTING_STEP * sitting
    middles = window * increment_frames + window_frames // 2
    effort = np.full(len(window), np.nan) if recording.effort is None else recording.effort[middles]
    examples = Examples(window, sets, segment, ranks, effort, np.zeros(len(window), bool))
    kept = examples[with_rest_thinned(segments, segment)]
    return TrainingSet(
        recording, movements, joints, window_frames, increment_frames, kept, segments
    )
