"""Recording less, and coping with a band that has moved. All with the default recipe.

python benchmarks/robustness.py [combining] [shift] [days] [effort]
"""

from collections.abc import Mapping, Sequence
from typing import Any

import datasets
import numpy as np
from scoring import accuracy, over, print_table, run, scored
from streams import first_repetition, labelled_only

import flexor
from flexor.evaluation.cross_validation import apply_model, fold_of
from flexor.model.model import Model
from flexor.recordings.recording import Recording
from flexor.training.examples import folds
from flexor.training.examples.training_set import make_training_set
from flexor.training.recipe import load_recipe
from flexor.training.train import learn
from flexor.training.tune import recalibrate


def from_single_movements(recording: Recording, mixed: bool) -> float:
    """Held-out accuracy on all the classes, having learnt no recorded combination."""
    combinations = [label for label in recording.classes if "+" in label]
    recipe = load_recipe(trim=0, combine=combinations if mixed else 1)
    training_set = make_training_set(recording, recipe)
    single = np.bitwise_count(training_set.examples.bits) <= 1
    done = [
        fold_of(learn(training_set.only(learnt & single), recipe).model, training_set.only(tested))
        for learnt, tested in folds.by_repetition(training_set)
    ]
    return 100 * scored(done).accuracy


def combining() -> None:
    subjects = datasets.kanoga_22class().values()
    rows = [
        ["8 single classes", over(subjects, from_single_movements, False).mean()],
        ["8, and 14 mixed from them", over(subjects, from_single_movements, True).mean()],
        ["all 22", over(subjects, accuracy, "auto", trim=0).mean()],
    ]
    print_table("kanoga-22class held out, on all 22 classes", ["Learnt", "Accuracy %"], rows)


def _on(model: Model, recording: Recording) -> float:
    return 100 * scored(apply_model(model, recording)).accuracy


def after_a_change(
    sittings: Mapping[str, Recording], trained_on: str, later: Sequence[str], **settings: Any
) -> np.ndarray:
    """A row for each later sitting: as it is, augmented twice over, and recalibrated.

    All are scored on the sitting without its first repetition, which is the one recalibrated on.
    """
    plain, *turned = (
        flexor.train(sittings[trained_on], augment_rotation=electrodes, **settings)
        for electrodes in (0, 0.5, 1)
    )
    rows = []
    for name in later:
        sitting = sittings[name]
        first = first_repetition(sitting)
        renewed = recalibrate(plain, labelled_only(sitting, first)).model
        others = labelled_only(sitting, ~first)
        rows.append([_on(model, others) for model in (plain, *turned, renewed)])
    return np.array(rows)


_WAYS = ["As trained", "Rotation 0.5", "Rotation 1", "Recalibrated"]


def shift() -> None:
    subjects = datasets.ciil_shift().values()
    sittings = [subject["training"] for subject in subjects]
    before = [over(sittings, accuracy, "auto", augment_rotation=n).mean() for n in (0, 0.5, 1)]
    after = over(subjects, after_a_change, "training", [f"trial_{n}" for n in range(1, 5)])
    rows = [["Unmoved, held out", *before, "-"], ["Shifted", *after.mean(axis=(0, 1))]]
    print_table("ciil-shift: accuracy in %", ["Band", *_WAYS], rows)


def days() -> None:
    later = {"day2": "shifted", "day3": "shifted", "day4": "alike", "day29": "alike"}
    each = over(datasets.kanoga_days().values(), after_a_change, "day1", list(later), trim=0)
    means = each.mean(axis=0)
    rows = [[day, band, *row] for (day, band), row in zip(later.items(), means, strict=True)]
    print_table("kanoga-days, trained on day 1: accuracy in %", ["Day", "Band", *_WAYS], rows)


def effort() -> None:
    rows = []
    for subject, prompts in datasets.unb_intensity().items():
        for factor in (1, 2):
            model = flexor.train(prompts["50P"], augment_effort=factor)
            rows.append([subject, factor, *(_on(model, prompts[p]) for p in ("20P", "80P"))])
    title = "unb-intensity, trained at 50 % effort: accuracy in % at other efforts"
    print_table(title, ["Subject", "augment_effort", "20 %", "80 %"], rows)


if __name__ == "__main__":
    run(combining, shift, days, effort)
