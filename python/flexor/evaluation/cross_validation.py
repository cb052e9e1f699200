"""Scores recipes by cross-validation, and finished models on recordings."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from flexor.errors import FlexorWarning, RecipeError
from flexor.model.calibrated import calibration_of, controller_for
from flexor.model.controller import Output, conclude, process_stretches
from flexor.model.features import Windows, extract
from flexor.model.model import Model, spec_of
from flexor.recordings.recording import Recording
from flexor.training.examples import folds
from flexor.training.examples.training_set import Examples, Integers, TrainingSet, make_training_set
from flexor.training.provenance import was_learnt, was_tuned_on
from flexor.training.recipe import Recipe
from flexor.training.train import learn
from flexor.training.tune import examples_for

SPLITS = ("repetition", "shuffled")


@dataclass(frozen=True, eq=False)
class Fold:
    """A model, every window of the recording as it sees them, and the examples to score."""

    model: Model
    windows: Windows
    tested: Examples

    def with_model(self, model: Model) -> "Fold":
        """For a model that `control.adjust` made from this one."""
        return replace(self, model=model)

    def output(self, recording: Recording) -> Output:
        """A calibration changes what the guards see, so the kept windows do not serve it."""
        if calibration_of(self.model):
            return process_stretches(
                controller_for(self.model), recording.samples, recording.breaks
            )
        return conclude(spec_of(self.model), self.windows)


@dataclass(frozen=True, eq=False)
class Predictions:
    """A row for each scored window, fold by fold. Bit m of a set is movements[m]."""

    movements: tuple[str, ...]
    examples: Examples  # `.bits` is the truth
    fold: Integers
    sample: Integers  # the window's last, in the recording
    decision: Integers
    command: Integers
    confidence: NDArray[np.float64]
    velocity: NDArray[np.float64]


def cross_validate(
    recording: Recording,
    recipe: Recipe,
    split: str = "repetition",
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Fold]:
    """Train a whole model for each fold, exactly as `train` would on that fold's examples."""
    if split not in SPLITS:
        raise RecipeError(f"There is no split {split!r}. Choose {' or '.join(SPLITS)}.")
    training_set = make_training_set(recording, recipe)
    splits = (
        folds.by_repetition(training_set)
        if split == "repetition"
        else folds.shuffled(training_set, recipe.seed)
    )
    done = []
    for learnt, tested in splits:
        done.append(
            fold_of(learn(training_set.only(learnt), recipe).model, training_set.only(tested))
        )
        progress(len(done), len(splits))
    return done


def apply_model(model: Model, recording: Recording, trim: float | None = None) -> list[Fold]:
    """Every example of the recording as one fold."""
    training_set = examples_for(model, recording, trim)
    if (learnt := was_learnt(model, recording)) or was_tuned_on(model, recording):
        warnings.warn(
            f"The model was {'trained' if learnt else 'tuned'} on this recording, so its score "
            "flatters it. Score it on another, or cross-validate the recipe.",
            FlexorWarning,
            stacklevel=2,
        )
    return [fold_of(model, training_set)]


def predict(done: Sequence[Fold]) -> Predictions:
    """The core runs over the whole recording, so votes and ramps see what they would see live."""
    outputs = [(conclude(spec_of(fold.model), fold.windows), fold.tested.window) for fold in done]
    columns = (
        np.concatenate([getattr(output, name)[rows] for output, rows in outputs])
        for name in ("sample", "decision_bits", "command_bits", "confidence", "velocity")
    )
    return Predictions(
        done[0].model.movements,
        Examples.joined([fold.tested for fold in done]),
        np.repeat(np.arange(len(done)), [len(fold.tested) for fold in done]),
        *columns,
    )


def fold_of(model: Model, tested: TrainingSet) -> Fold:
    windows = extract(spec_of(model).front_end, tested.recording.samples, tested.recording.breaks)
    return Fold(model, windows, tested.examples)
