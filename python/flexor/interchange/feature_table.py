"""A recording's labelled windows, with the features that a model's core computes for them.

Before the features, a table has these columns:

- `sample`: The index of the window's last sample.
- `repetition`: From 1 within each class. Windows overlap, so hold out whole repetitions.
- `level`: The mean MAV over channels, for the rest gate.
- `class`: The label's place among the sorted labels, from 0, as scikit-learn numbers them.
- `label`: Such as `Open Hand + Pronation`. In CSV, one that looks like a formula starts with
  `'`.

An .npz file has them as arrays, with `features`, `feature_names` and `classes`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexor.errors import RecordingError
from flexor.files import PathLike, replacing
from flexor.model.features import Windows, feature_names, in_usual_units, level_unit
from flexor.model.model import Model, spec_of
from flexor.recordings.recording import Recording
from flexor.training.examples.training_set import TrainingSet
from flexor.training.frontend.features import feature_set
from flexor.training.tune import examples_for


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """The very examples that flexor would learn from: trimmed, and with rest thinned."""

    model: Model
    training_set: TrainingSet
    windows: Windows
    left_out: int = 0  # in which a channel had failed

    @property
    def features(self) -> NDArray[np.float64]:
        return in_usual_units(spec_of(self.model).front_end, self.windows.features)

    @property
    def classes(self) -> list[str]:
        """The labels, in the order of their class numbers."""
        return in_order(map(self.model.label, np.unique(self.training_set.examples.bits).tolist()))

    def columns(self) -> dict[str, NDArray[Any]]:
        """All but the features."""
        model, examples = self.model, self.training_set.examples
        labels = list(map(model.label, examples.bits.tolist()))
        numbers = {label: number for number, label in enumerate(self.classes)}
        return {
            "sample": examples.window * model.increment_frames + model.window_frames - 1,
            "repetition": examples.repetition + 1,
            "level": self.windows.mav_level * level_unit(spec_of(model).front_end),
            "class": np.array([numbers[label] for label in labels]),
            "label": np.array(labels),
        }

    @property
    def feature_names(self) -> list[str]:
        return feature_names(spec_of(self.model).front_end)

    def headers(self) -> list[str]:
        return [*self.columns(), *self.feature_names]

    def rows(self) -> Iterator[list[object]]:
        """With nine digits, which is all that float32 holds."""
        columns = [column.tolist() for column in (*self.columns().values(), *self.features.T)]
        for row in zip(*columns, strict=True):
            yield [float(f"{cell:.9g}") if isinstance(cell, float) else cell for cell in row]

    def save_npz(self, path: PathLike) -> None:
        arrays: dict[str, Any] = {"features": self.features.astype(np.float32), **self.columns()}
        with replacing(path) as stream:
            np.savez(stream, feature_names=self.feature_names, classes=self.classes, **arrays)


def in_order(names: Iterable[str]) -> list[str]:
    """As scikit-learn and pandas number them, so that a user's own numbering agrees with ours."""
    listed = list(names)
    return sorted(listed, key=int) if all(name.isdecimal() for name in listed) else sorted(listed)


def feature_table(model: Model, recording: Recording, strict: bool = False) -> FeatureTable:
    training_set = examples_for(model, recording, strict=strict)
    windows = feature_set(training_set, spec_of(model).front_end).windows
    if windows.faulty.all():
        raise RecordingError(
            "Every labelled window has a flat or railed channel. `flexor inspect` shows which."
        )
    sound = ~windows.faulty
    return FeatureTable(model, training_set.only(sound), windows[sound], int(windows.faulty.sum()))
