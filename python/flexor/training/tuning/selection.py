"""Fills in a recipe's "auto" features, scorer, shrinkage and dead zones, from training data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from flexor.embedded.chips import CHIPS
from flexor.embedded.cost.budget import estimate
from flexor.errors import RecipeError
from flexor.model.feature_kinds import feature_bits
from flexor.model.model import from_spec
from flexor.model.spec import MAX_AR_ORDER, Feature, FrontEnd, Spec
from flexor.recordings.recording import Recording
from flexor.training.examples.training_set import TrainingSet
from flexor.training.fit import fit
from flexor.training.frontend.features import (
    FeatureSet,
    feature_set,
    resting_steps,
    with_dead_zones,
    with_features,
)
from flexor.training.frontend.fit import fit_front_end
from flexor.training.recipe import Recipe
from flexor.training.scorers.conventional import choose_sites
from flexor.training.scorers.table import SCORERS
from flexor.training.tuning.validation import validate

_ESTIMATE_ERROR = 0.05  # left free, so that the count is within the budget too

# Each list starts with what usually does best. A few repetitions cannot settle small differences,
# so a later entry is chosen only if it is clearly better, or is cheaper and all but faultless.
_LOGS = ("log-mav", "log-wl")
_SPECTRAL = (*_LOGS, "zc", "ssc", "ar", "correlation")
_TEMPORAL = _SPECTRAL[:-1]  # for many fast channels, whose pairs would take most of the budget
_SPATIAL = (*_LOGS, "mav", "wl", "correlation")
_CHEAP = [(*_LOGS, "td"), ("td",)]
_ENVELOPE = [(*_LOGS, "root-mav", "slope"), ("log-mav", "root-mav", "slope")]
_ENVELOPE_SHRINKAGES = (0.02,)
_SPECTRAL_FROM_HZ = 500
_AR_ORDERS = (MAX_AR_ORDER, 6)
_SHRINKAGES = (0.02, 0.2)
DEAD_ZONES = (0, 1.5, 4)  # in mean steps at rest
_JUDGED = ~(Feature.RMS | Feature.AR | Feature.CORRELATION)
CLEARLY_BETTER = 0.01
_FAULTLESS = 0.998  # below this, a cheaper model that seems as good does worse on new repetitions
_MOST_EXAMPLES = 6000


class Room(IntEnum):
    """What a board has for a candidate."""

    NONE = 0
    TO_RUN = 1
    TO_CALIBRATE = 2


RoomFor = Callable[[Spec, FeatureSet, Recipe], Room]


@dataclass(frozen=True)
class Alternative:
    recipe: Recipe
    instructions: int  # estimated, plus the estimate's possible error
    accuracy: float | None  # on held-out training examples; None if it is over the budget
    room: Room = Room.NONE  # on the recipe's board, if it is within the budget


def select(
    examples: TrainingSet, recipe: Recipe, room_for: RoomFor
) -> tuple[Recipe, FeatureSet, list[Alternative]]:
    """The recipe with nothing left to choose, the examples' features, and what was compared."""
    if sites := recipe.scorers[0].sites:
        recipe = _with_sites(examples, recipe, sites)
    recipes = list(_candidates(recipe, examples.recording))
    kinds = [feature_bits(each.features, examples.recording.envelope) for each in recipes]
    base = fit_front_end(examples, recipe)
    if recipe.dead_zone != "auto":
        base = with_dead_zones(base, np.ldexp(recipe.dead_zone, base.scale_exponent))
    elif counting := next((kind for kind in kinds if kind & (Feature.ZC | Feature.SSC)), None):
        base = _with_best_dead_zones(examples, with_features(base, counting & _JUDGED), recipe)
    features_of = cache(partial(feature_set, examples))
    candidates = [
        (each, features_of(with_features(base, kind, int(each.ar_order))))
        for each, kind in zip(recipes, kinds, strict=True)
    ]
    if (first := candidates[0][1]).windows.faulty.any():
        first.sound().training_set.require_enough(
            np.unique(first.bits), "In the others a channel has failed: `flexor inspect` shows why."
        )
    alternatives, best = [], 0
    if len(candidates) > 1 or recipe.max_instructions != "auto":
        budget = _budget(recipe, base)
        alternatives = [
            _try(_sample(features), each, budget, room_for) for each, features in candidates
        ]
        alternatives = _with_most_room(alternatives)
        best = _best(alternatives, budget)
    return candidates[best][0], candidates[best][1].sound(), alternatives


def _candidates(recipe: Recipe, recording: Recording) -> Iterator[Recipe]:
    wide_band = recording.rate >= _SPECTRAL_FROM_HZ
    sets = [_SPECTRAL, _TEMPORAL, _SPATIAL] if wide_band else [_SPATIAL, _SPECTRAL]
    sets += _CHEAP
    if recording.envelope:
        sets = [(*_LOGS, "mav")] if recipe.guards == "basic" else _ENVELOPE
    # RDA with no covariance of a class's own is LDA, in a form that can be calibrated.
    scorers = [("rda", recipe.own_covariance), ("rda", 0)]
    scorers = [("qda", recipe.own_covariance), scorers[1]] if recording.envelope else scorers
    for names in _stated_or(recipe.features, sets):
        several_orders = wide_band and feature_bits(names) & Feature.AR
        orders = _stated_or(recipe.ar_order, _AR_ORDERS if several_orders else _AR_ORDERS[-1:])
        stated = [(recipe.scorer, recipe.own_covariance)]
        for order, (scorer, own) in product(orders, scorers if recipe.scorer == "auto" else stated):
            shrinks = "shrinkage" in SCORERS[scorer].settings
            shrinkages = _ENVELOPE_SHRINKAGES if recording.envelope else _SHRINKAGES
            for shrinkage in _stated_or(recipe.shrinkage, shrinkages[: 1 + shrinks]):
                yield replace(
                    recipe,
                    features=names,
                    ar_order=order,
                    scorer=scorer,
                    own_covariance=own,
                    shrinkage=shrinkage,
                )


def _stated_or(setting: Any, alternatives: Sequence[Any]) -> Sequence[Any]:
    return alternatives if setting == "auto" else [setting]


def _sample(features: FeatureSet) -> FeatureSet:
    """Enough sound examples to compare by, from every segment."""
    segment = features.training_set.examples.segment
    position = np.arange(len(segment)) - np.searchsorted(segment, segment)
    return features.only(position % (len(segment) // _MOST_EXAMPLES + 1) == 0).sound()


def _budget(recipe: Recipe, front_end: FrontEnd) -> int:
    if recipe.max_instructions != "auto":
        return recipe.max_instructions
    samples = front_end.increment_frames * len(front_end.used)
    return round(CHIPS[recipe.target].auto_instructions * max(1, samples / 800))


def _try(features: FeatureSet, recipe: Recipe, budget: int, room_for: RoomFor) -> Alternative:
    spec = fit(features, recipe)
    cost = estimate(from_spec(spec), recipe.target)
    instructions = round((1 + _ESTIMATE_ERROR) * cost.instructions)
    room = room_for(spec, features, recipe) if instructions <= budget else Room.NONE
    return Alternative(recipe, instructions, _accuracy(features, recipe) if room else None, room)


def _with_most_room(alternatives: list[Alternative]) -> list[Alternative]:
    """On a new day calibrating gains more than a richer scorer, so room for it comes first."""
    most = max(each.room for each in alternatives)
    return [each if each.room == most else replace(each, accuracy=None) for each in alternatives]


def _accuracy(features: FeatureSet, recipe: Recipe) -> float:
    plain = replace(recipe, speed="mav", rest_gate="auto", threshold="auto", rejection=0)
    return validate(features, plain).score().accuracy


def _best(alternatives: list[Alternative], budget: int) -> int:
    if any(each.accuracy is not None for each in alternatives):
        first = _first_good_enough([each.accuracy for each in alternatives])
        least = max(alternatives[first].accuracy or 0, _FAULTLESS)
        # Logarithms cost little, and keep a model right at efforts that it has not met.
        logs = {*_LOGS} & {*alternatives[first].recipe.features}
        equals = (
            at
            for at, each in enumerate(alternatives)
            if (each.accuracy or 0) >= least and logs <= {*each.recipe.features}
        )
        return min([first, *equals], key=lambda at: alternatives[at].instructions)
    cheapest = min(alternatives, key=lambda each: each.instructions)
    if cheapest.recipe.max_instructions == "auto" or cheapest.instructions <= budget:
        return alternatives.index(cheapest)
    raise RecipeError(
        f"Nothing fits {budget:,} instructions a decision: the cheapest needs "
        f"{cheapest.instructions:,}. Raise max_instructions, or drop filters or channels."
    )


def _first_good_enough(accuracies: Sequence[float | None]) -> int:
    known = {at: accuracy for at, accuracy in enumerate(accuracies) if accuracy is not None}
    return next(at for at in known if known[at] >= max(known.values()) - CLEARLY_BETTER)


def _with_best_dead_zones(examples: TrainingSet, front_end: FrontEnd, recipe: Recipe) -> FrontEnd:
    """Judged on the cheap features, and by LDA where it can stand in, which keeps this quick."""
    if recipe.tune == "off":
        return front_end
    judge = Recipe() if recipe.scorers[0].weighs_features else replace(recipe, topology="ami")
    steps = resting_steps(examples, front_end)
    zoned = [with_dead_zones(front_end, factor * steps) for factor in DEAD_ZONES]
    accuracies = [_accuracy(_sample(feature_set(examples, each)), judge) for each in zoned]
    return zoned[_first_good_enough(accuracies)]


def _with_sites(examples: TrainingSet, recipe: Recipe, count: int) -> Recipe:
    features = feature_set(examples, fit_front_end(examples, recipe))
    amplitudes = features.windows.features.astype(float)
    sites = choose_sites(amplitudes, features.bits, examples.joint_bits[0], count)
    channels = tuple(sorted(features.front_end.used[site] + 1 for site in sites))
    return replace(recipe, use_channels=channels, features=("mav",), pca=0)
