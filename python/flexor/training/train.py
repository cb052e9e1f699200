"""From a recording and a recipe to a model, stage by stage."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from flexor.errors import FlexorWarning, RecipeError
from flexor.model.model import Model
from flexor.recordings.quality import channel_quality, quality_warnings
from flexor.recordings.recording import Recording
from flexor.recordings.rest import rest_warnings
from flexor.training import board
from flexor.training.control import warn_of_capped_speeds, with_control
from flexor.training.examples.augment import augment
from flexor.training.examples.merge import merge
from flexor.training.examples.ramps import with_ramps
from flexor.training.examples.training_set import TrainingSet, make_training_set
from flexor.training.fit import fit
from flexor.training.provenance import with_provenance
from flexor.training.recipe import Recipe
from flexor.training.tuning.selection import Alternative, select
from flexor.training.tuning.thresholds import Tuning, tune_decision
from flexor.training.tuning.validation import validate
from flexor.training.wear import for_wear, guard_doubts, with_ring_settled

_POOR_ACCURACY = 0.75


@dataclass(frozen=True)
class Trained:
    model: Model
    alternatives: Sequence[Alternative] = ()  # what `auto` compared
    tuning: Tuning | None = None


def train(recordings: Recording | Sequence[Recording], recipe: Recipe) -> Trained:
    """The same input and seed give the same bytes on one machine."""
    recording = merge(recordings)
    training_set = make_training_set(recording, recipe)
    for doubt in recording_doubts(recording, recipe):
        warnings.warn(doubt, FlexorWarning, stacklevel=3)
    warn_of_capped_speeds(recipe, training_set.movements)
    trained = learn(training_set, recipe)
    for doubt in (
        *_score_doubts(trained.tuning, recipe),
        *guard_doubts(trained.model, recording),
        *board.board_doubts(trained.model, recipe),
    ):
        warnings.warn(doubt, FlexorWarning, stacklevel=3)
    return trained


def recording_doubts(recording: Recording, recipe: Recipe) -> list[str]:
    facts = enumerate(channel_quality(recording), 1)
    used = [fact for number, fact in facts if number in (recipe.use_channels or [number])]
    return [*quality_warnings(recording, used), *rest_warnings(recording)]


def _score_doubts(tuning: Tuning | None, recipe: Recipe) -> list[str]:
    """Conventional control switches joints, which no window's label shows."""
    if tuning is None or recipe.scorers[0].sites or tuning.after.accuracy >= _POOR_ACCURACY:
        return []
    return [
        f"The model gets only {tuning.after.accuracy:.0%} of new windows right, so the hand will "
        "often make a wrong movement. `flexor evaluate --report` shows which are confused."
    ]


def learn(recorded: TrainingSet, recipe: Recipe) -> Trained:
    """Nothing is fitted, tuned or chosen on any segment that holds none of its examples."""
    _refuse_antagonists(recorded)
    board.check_signal(recorded.recording, recipe)
    for each in board.channel_choices(recipe, recorded.recording.channels):
        trained = _learn(recorded, each)
        if not (problem := board.misfit(trained.model, recipe)):
            break
    board.refuse(recipe, problem)
    return trained


def _learn(recorded: TrainingSet, recipe: Recipe) -> Trained:
    recipe = with_ring_settled(recipe, recorded.recording)
    with threadpool_limits(1):  # the matrices are small, and threads would make results vary
        training_set = with_ramps(augment(recorded, recipe))
        recipe, features, alternatives = select(training_set, recipe, board.room_for)
        spec, tuning = fit(features, recipe), None
        if recipe.tune != "off":
            spec, tuning = tune_decision(spec, validate(features, recipe), recipe)
        spec = for_wear(spec, features, recipe)
    spec = with_provenance(spec, recorded)
    spec = with_control(spec, recipe)
    return Trained(board.fitted_to_board(spec, recipe), alternatives, tuning)


def _refuse_antagonists(training_set: TrainingSet) -> None:
    for joint, pair in zip(training_set.joints, training_set.joint_bits, strict=True):
        if all(pair) and (training_set.examples.bits & sum(pair) == sum(pair)).any():
            raise RecipeError(
                f"A class holds both {joint.positive!r} and {joint.negative!r}, which are the two "
                "directions of one joint and are never commanded together. Leave that class out, "
                "or give each a joint of its own with the joints setting."
            )
