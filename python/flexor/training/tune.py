"""Tunes a finished model on a recording, and refits one after the electrodes have moved."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from flexor.errors import FlexorWarning, RecipeError, RecordingError
from flexor.model.model import Model, from_spec, spec_of
from flexor.model.spec import Feature, Spec
from flexor.recordings.recording import Recording
from flexor.training import control
from flexor.training.examples.augment import augment
from flexor.training.examples.training_set import TrainingSet, cut_for
from flexor.training.frontend.features import feature_set, resting_steps, with_dead_zones
from flexor.training.provenance import was_learnt, with_tuning_noted
from flexor.training.recipe import Recipe
from flexor.training.train import Trained, learn
from flexor.training.tuning.selection import CLEARLY_BETTER, DEAD_ZONES
from flexor.training.tuning.thresholds import tune_decision
from flexor.training.tuning.validation import Validation, validate

# One repetition shows little of how a movement varies, so its covariance is trusted less.
_RECALIBRATION_SHRINKAGE = 0.2
_OVERCONFIDENT = (
    "The imported network learnt this recording, so these figures flatter it, and its thresholds "
    "may be too low. Tune it on another recording."
)


def tune(model: Model, recording: Recording, **settings: Any) -> Trained:
    """Set the dead zones, rest gate, thresholds and speeds that are "auto". No weight changes.

    On the model's own training data, stand-ins that each miss a repetition make the decisions.
    An imported network has none, since their thresholds would not suit it.
    """
    # A model that was trained without tuning is tuned now, since that is what was asked for.
    aim = {"tune": "accuracy"} if control.recipe_of(model).tune == "off" else {}
    recipe = control.adjusted_recipe(model, aim | settings)
    if recipe.tune == "off":
        raise RecipeError("tune=off asks for no tuning. Leave it out, or leave the recording out.")
    spec = control.with_control(spec_of(model), recipe)
    examples = examples_for(model, recording, strict=True)
    if (learnt := was_learnt(model, recording)) and recipe.is_imported:
        warnings.warn(_OVERCONFIDENT, FlexorWarning, stacklevel=3)
    with threadpool_limits(1):
        if learnt and not recipe.is_imported:
            _require_every_movement(examples)
            features = feature_set(augment(examples, recipe), spec.front_end)
            validation = validate(features.sound(), recipe)
        else:
            spec, validation = _with_best_dead_zones(spec, examples, recipe)
            spec = with_tuning_noted(spec, recording)
        old = [_as_it_was(judge, spec_of(model)) for judge in validation.specs]
        if recipe.rest_gate == "mean":
            gate = control.published_gate(validation.features.windows, validation.features.bits)
            spec = control.with_thresholds(spec, control.thresholds_of(spec), gate)
        spec, tuning = tune_decision(spec, validation, recipe)
    tuning = replace(tuning, before=replace(validation, specs=old).score())
    return Trained(from_spec(control.with_control(spec, recipe)), tuning=tuning)


def recalibrate(model: Model, recording: Recording, **settings: Any) -> Trained:
    """Fit the scorer anew to a short recording, keeping the model's methods and settings."""
    recipe = control.adjusted_recipe(model, settings)
    examples = examples_for(model, recording)
    _require_every_movement(examples)
    examples.require_enough(np.unique(examples.examples.bits))
    if examples.examples.repetition.max() == 0:
        recipe = replace(recipe, shrinkage=max(float(recipe.shrinkage), _RECALIBRATION_SHRINKAGE))
    if recipe.is_imported:
        doubt = f"flexor's own {recipe.scorer} takes the place of the imported network."
        warnings.warn(doubt, FlexorWarning, stacklevel=3)
        recipe = replace(recipe, name=Recipe().name)
    refitted, old = learn(examples, replace(recipe, max_instructions="auto")), spec_of(model)
    if refitted.tuning is None:
        return refitted
    everything = [np.arange(len(examples.examples))]
    before = Validation([old], everything, feature_set(examples, old.front_end)).score()
    return replace(refitted, tuning=replace(refitted.tuning, before=before))


def examples_for(
    model: Model, recording: Recording, trim: float | None = None, *, strict: bool = False
) -> TrainingSet:
    """A recording cut as the model's own was, after checking that it suits the model.

    What would be saved in the model is worthless if it does not, so `strict` refuses any doubt.
    """
    with warnings.catch_warnings(record=True, action="always") as doubts:
        model.check_input(
            recording.rate, recording.channels, recording.samples, recording.channel_names
        )
    for doubt in doubts:
        if strict:
            raise RecordingError(str(doubt.message))
        warnings.warn(str(doubt.message), FlexorWarning, stacklevel=2)
    return cut_for(model, recording, control.recipe_of(model).trim if trim is None else trim)


def _require_every_movement(examples: TrainingSet) -> None:
    present = int(np.bitwise_or.reduce(examples.examples.bits))
    if missing := [name for m, name in enumerate(examples.movements) if not present >> m & 1]:
        raise RecordingError(
            f"The recording has no {', '.join(missing)}. Give one with all the model's movements."
        )


def _as_it_was(judge: Spec, original: Spec) -> Spec:
    decision = replace(judge.decision, rejection_q15=original.decision.rejection_q15)
    return control.with_thresholds(
        replace(judge, decision=decision),
        control.thresholds_of(original),
        original.decision.gate_level,
    )


def _with_best_dead_zones(
    spec: Spec, examples: TrainingSet, recipe: Recipe
) -> tuple[Spec, Validation]:
    """The weights suit the old dead zones, so new ones win only where the noise has changed."""
    front_ends = [spec.front_end]
    if recipe.dead_zone == "auto" and spec.front_end.features & (Feature.ZC | Feature.SSC):
        steps = resting_steps(examples, spec.front_end)
        front_ends += [with_dead_zones(spec.front_end, factor * steps) for factor in DEAD_ZONES]
    everything = [np.arange(len(examples.examples))]
    tried = [Validation([spec], everything, feature_set(examples, each)) for each in front_ends]
    merits = np.array([each.score().accuracy for each in tried])
    merits[0] += CLEARLY_BETTER
    best = int(merits.argmax())
    return replace(spec, front_end=front_ends[best]), tried[best]
