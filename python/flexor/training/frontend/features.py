"""Which features a front end gives, and their values for a training set's examples."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexor.errors import RecipeError
from flexor.model.features import Windows, extract, feature_names
from flexor.model.spec import MAX_DEAD_ZONE, MAX_VALUES, Feature, FrontEnd
from flexor.training.examples.training_set import Integers, TrainingSet


@dataclass(frozen=True, eq=False)
class FeatureSet:
    """A training set as the core sees it: `windows` has a row for each of its examples."""

    training_set: TrainingSet
    front_end: FrontEnd
    windows: Windows

    @property
    def bits(self) -> Integers:
        return self.training_set.examples.bits

    def only(self, chosen: NDArray[Any]) -> "FeatureSet":
        return FeatureSet(self.training_set.only(chosen), self.front_end, self.windows[chosen])

    def sound(self) -> "FeatureSet":
        """Without the windows in which the guards stop the hand."""
        return self.only(~self.windows.faulty)


def feature_set(training_set: TrainingSet, front_end: FrontEnd) -> FeatureSet:
    recording = training_set.recording
    windows = extract(front_end, recording.samples, recording.breaks)
    return FeatureSet(training_set, front_end, windows[training_set.examples.window])


def with_features(front_end: FrontEnd, kinds: Feature, ar_order: int = 0) -> FrontEnd:
    order = min(ar_order, front_end.window_frames - 1) if kinds & Feature.AR else 0
    changed = replace(front_end, features=kinds, ar_order=order)
    if not 1 <= len(feature_names(changed)) <= MAX_VALUES:
        raise RecipeError("A correlation needs two channels. Add another feature, such as td.")
    return changed


def with_dead_zones(front_end: FrontEnd, counts: NDArray[np.float64] | float) -> FrontEnd:
    zones = np.broadcast_to(np.clip(np.round(counts), 0, MAX_DEAD_ZONE), len(front_end.used))
    return replace(front_end, dead_zones=tuple(zones.astype(int).tolist()))


def resting_steps(training_set: TrainingSet, front_end: FrontEnd) -> NDArray[np.float64]:
    """Each channel's mean step between samples at rest, in counts: its noise."""
    lengths = feature_set(training_set, with_features(front_end, Feature.WL)).windows.features
    rest = training_set.examples.bits == 0
    typical = np.median(lengths[rest], axis=0) if rest.any() else np.percentile(lengths, 5, axis=0)
    return np.asarray(typical / (front_end.window_frames - 1))
