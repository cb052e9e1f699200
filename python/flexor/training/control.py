"""Turns a recipe's thresholds, votes, speeds and ramps into a model's, without retraining."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flexor.errors import FlexorWarning, ModelError, RecipeError
from flexor.model.features import Windows
from flexor.model.model import Model, from_spec, spec_of
from flexor.model.spec import CONFIDENCE_ONE, MAX_VOTE, NO_SCORE, SCORE_ONE, Rule, Spec, Speed, Vote
from flexor.movements import name_key
from flexor.recordings.segments import Integers
from flexor.training.recipe import Recipe, check_obeyed

FULL_EFFORT = 8  # the score of a regression output at a maximum contraction

ADJUSTABLE = (
    *("tune", "max_unwanted", "rest_gate", "threshold", "rejection"),
    *("vote", "vote_length", "vote_ms", "agreement"),
    *("speed", "speed_dps", "max_speed_dps", "on_share"),
    *("ramp_length", "ramp_decrement", "tolerated_misses", "tolerate_from"),
)

_VOTES = {
    "classic": Vote.COMMONEST,
    "mv1": Vote.TOP_MOVEMENTS,
    "mv2": Vote.COMMONEST,
    "mv3": Vote.MAJORITY,
    "bayes": Vote.FUSION,
    "hybrid": Vote.SHARES,
    "steady": Vote.STEADY,
}


def recipe_of(model: Model) -> Recipe:
    """The recipe that made a model, with what `auto` chose filled in."""
    return Recipe().changed({"speed": Recipe().speed, **spec_of(model).notes.get("recipe", {})})


def adjusted_recipe(model: Model, settings: Mapping[str, Any]) -> Recipe:
    """A table changes only the movements that it names."""
    old = recipe_of(model)
    new = old.changed({"speed": old.speed, **settings})
    changes = {key: value for key, value in vars(new).items() if value != getattr(old, key)}
    for key, value in changes.items():
        if key not in ADJUSTABLE:
            raise RecipeError(
                f"Changing {key} takes training again. Without that you can set: "
                f"{', '.join(ADJUSTABLE)}."
            )
        if isinstance(value, Mapping):
            given = {name_key(name) for name in value}
            before = zip(
                model.movements, by_movement(key, getattr(old, key), model.movements), strict=True
            )
            kept = {name: v for name, v in before if v is not None and name_key(name) not in given}
            changes[key] = {**kept, **value}
    check_obeyed([new], changes)
    if "speed_dps" in changes:
        warn_of_capped_speeds(replace(old, **changes), model.movements)
    return replace(old, **changes)


def warn_of_capped_speeds(recipe: Recipe, movements: Sequence[str]) -> None:
    speeds, caps = (
        by_movement(k, getattr(recipe, k), movements) for k in ("speed_dps", "max_speed_dps")
    )
    over = [(speed, cap) for speed, cap in zip(speeds, caps, strict=True) if speed > cap]
    if over and "speed_dps" in recipe.differences():
        doubt = "A speed_dps of {:g} is capped at {:g}. Raise max_speed_dps too.".format(*over[0])
        warnings.warn(doubt, FlexorWarning, stacklevel=4)


def adjust(model: Model, **settings: Any) -> Model:
    """The same scorer with other ADJUSTABLE settings. Those that are "auto" stay as they are."""
    old, new = recipe_of(model), adjusted_recipe(model, settings)
    for key in ("tune", "max_unwanted", "rest_gate", "threshold"):
        value = getattr(new, key)
        if value != getattr(old, key) and (isinstance(value, str) or key == "max_unwanted"):
            raise RecipeError(
                f"{key}={value} takes effect only in tuning, which needs a recording. Give one to "
                "`flexor tune`."
            )
    return from_spec(with_control(spec_of(model), new))


def by_movement(key: str, setting: Any, movements: Sequence[str]) -> list[Any]:
    """A setting for each movement. Where a table names none, the default; None for "auto"."""
    if isinstance(setting, Mapping):
        given = {name_key(name): value for name, value in setting.items()}
        if unknown := [name for name in setting if name_key(name) not in map(name_key, movements)]:
            raise RecipeError(f"{key} names {unknown[0]!r}. Choose from: {', '.join(movements)}.")
        values = [given.get(name_key(name), getattr(Recipe(), key)) for name in movements]
    else:
        values = [setting] * len(movements)
    return [None if value == "auto" else value for value in values]


def to_confidence(share: float) -> int:
    return round(share * CONFIDENCE_ONE)


def published_threshold(spec: Spec, recipe: Recipe) -> int:
    """A half for independent outputs, none for a contest, and regression's dead zone."""
    if recipe.scorers[0].regresses:
        return to_confidence(1 / (1 + math.exp(-FULL_EFFORT * recipe.effort_dead_zone)))
    decision = spec.decision
    independent = decision.rule == Rule.GROUP_WINNERS and all(len(g) == 1 for g in decision.groups)
    # Where the outputs add up to about one, movements made together get a share each.
    shared = recipe.scorers[0].shared_outputs and recipe.topology == "single"
    return to_confidence(0.25 if shared else 0.5) if independent else 0


def published_gate(windows: Windows, bits: Integers) -> int:
    """The mean level at rest. Without examples of rest, the gate is all that stops the hand."""
    resting = windows.mav_level[bits == 0]
    return round(resting.mean() if len(resting) else np.percentile(windows.mav_level, 1) / 2)


def with_published_settings(spec: Spec, windows: Windows, bits: Integers, recipe: Recipe) -> Spec:
    """Thresholds and rest gate as the literature sets them, unless the recipe states them."""
    thresholds = [published_threshold(spec, recipe)] * len(spec.movement_names)
    spec = with_thresholds(spec, thresholds, published_gate(windows, bits))
    return with_control(with_moderate_levels(spec, windows, bits), recipe)


def thresholds_of(spec: Spec) -> list[int]:
    return [movement.threshold_q15 for movement in spec.control.movements]


def with_thresholds(spec: Spec, thresholds_q15: Sequence[int], gate_level: int) -> Spec:
    pairs = zip(spec.control.movements, thresholds_q15, strict=True)
    movements = tuple(movement._replace(threshold_q15=int(value)) for movement, value in pairs)
    return replace(
        spec,
        control=replace(spec.control, movements=movements),
        decision=replace(spec.decision, gate_level=min(int(gate_level), 2**32 - 1)),
    )


def with_moderate_levels(spec: Spec, windows: Windows, bits: Integers) -> Spec:
    """Note the MAV and RMS levels at which each movement is made, which the speeds refer to."""
    moderate = []
    for m in range(len(spec.movement_names)):
        holding = bits >> m & 1 == 1
        alone = bits == 1 << m
        rows = alone if alone.any() else holding
        if not rows.any() and "moderate" in spec.notes:
            moderate.append(spec.notes["moderate"][m])
            continue
        own = windows[rows] if rows.any() else windows  # a fold may lack a movement
        levels = (np.median(own.mav_level), np.median(own.rms_level))
        moderate.append([max(int(float(f"{level:.3g}")), 1) for level in levels])
    return replace(spec, notes={**spec.notes, "moderate": moderate})


def with_control(spec: Spec, recipe: Recipe) -> Spec:
    front_end, names = spec.front_end, spec.movement_names
    length = recipe.votes
    _check(spec, recipe, length)
    thresholds, ramps, speeds, caps = (
        by_movement(key, getattr(recipe, key), names)
        for key in ("threshold", "ramp_length", "speed_dps", "max_speed_dps")
    )
    movements = []
    for m, movement in enumerate(spec.control.movements):
        mav_level, rms_level = spec.notes["moderate"][m]
        usual_cdps, cap_cdps = round(100 * speeds[m]), round(100 * caps[m])
        setting = {
            "mav": usual_cdps * 2**20 / mav_level,
            "rms": usual_cdps * 2**20 / rms_level,
            "effort": usual_cdps * 2**20 / (FULL_EFFORT * SCORE_ONE / 2),
            "on-off": recipe.on_share * rms_level,
        }.get(recipe.speed, 0)
        fixed = recipe.speed in ("constant", "on-off")
        movements.append(
            movement._replace(
                threshold_q15=movement.threshold_q15
                if thresholds[m] is None
                else to_confidence(thresholds[m]),
                ramp_length=ramps[m],
                max_speed_cdps=min(usual_cdps, cap_cdps) if fixed else cap_cdps,
                speed_setting=min(round(setting), 2**32 - 1),
            )
        )
    control = replace(
        spec.control,
        movements=tuple(movements),
        vote=_VOTES[recipe.vote],
        vote_length=length,
        agreement=min(recipe.agreement, length),
        speed=Speed[recipe.speed.upper().replace("-", "_")],
        tolerated_misses=recipe.tolerated_misses,
        tolerate_from=recipe.tolerate_from,
        ramp_decrement=recipe.ramp_decrement,
        fusion_weights_q12=_fusion_weights_q12(length) if recipe.vote == "bayes" else (),
    )
    decision = replace(spec.decision, rejection_q15=to_confidence(recipe.rejection))
    if not isinstance(recipe.rest_gate, str):
        counts = math.ldexp(recipe.rest_gate, front_end.scale_exponent)
        level = counts * front_end.window_frames * len(front_end.used)
        decision = replace(decision, gate_level=round(min(level, 2**32 - 1)))
    notes = {**spec.notes, "recipe": recipe.differences()}
    return replace(spec, control=control, decision=decision, notes=notes)


def _check(spec: Spec, recipe: Recipe, length: int) -> None:
    if len(spec.notes.get("moderate", ())) != len(spec.movement_names):
        raise ModelError(
            "The model lacks its training levels, so it cannot be adjusted. Train it again."
        )
    if length > MAX_VOTE:
        raise RecipeError(
            f"The vote is over {length} decisions. Lower vote_ms to give {MAX_VOTE} at most."
        )
    has_effort = any(
        m.effort_plus != NO_SCORE or m.effort_minus != NO_SCORE for m in spec.control.movements
    )
    if recipe.speed == "effort" and not has_effort:
        raise RecipeError('This model has no regression outputs. Train it with speed = "effort".')
    groups = spec.decision.groups
    individual = (spec.decision.rule != Rule.GROUP_WINNERS or len(groups) == 1) and all(
        candidate.movements.bit_count() <= 1 for candidate in groups[0]
    )
    contests = [groups, *([spec.spares.decision.groups] if spec.spares else [])]
    classes = {tuple(c.movements for group in each for c in group) for each in contests}
    if recipe.vote == "steady" and (len(groups) > 1 or len(classes) > 1):
        raise RecipeError("The steady vote follows one contest of all classes. Use topology=ami.")
    if recipe.vote == "bayes" and not individual:
        raise RecipeError(
            "Bayesian fusion gives one movement at a time. Use mv2 or mv3 for this model."
        )


def _fusion_weights_q12(length: int) -> tuple[int, ...]:
    decay = np.exp(-np.arange(1, length + 1) / (2 * length))
    return tuple(np.round(4096 * 10 * decay / decay.sum()).astype(int).tolist())
