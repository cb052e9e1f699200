"""The controllers that an assessment compares."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from flexor.errors import FlexorError
from flexor.files import PathLike
from flexor.model.calibrated import calibrated_like
from flexor.model.model import Model, as_model
from flexor.recordings.recording import Recording
from flexor.training.control import adjust, recipe_of
from flexor.training.recipe import parse_settings

Condition = str | Model
AS_TRAINED = "model"
_NO_POST_PROCESSING = {"vote_length": 1, "ramp_length": 1, "tolerated_misses": 0}
_TOLERATED_MISSES = 2


def make_conditions(model: Model, names: Sequence[Condition] = ()) -> dict[str, Model]:
    """A model for each name, such as model, none, vote3, ramp10+vote3 or rejection=0.9."""
    conditions = {_name(it): _condition(model, it) for it in names or [AS_TRAINED]}
    if len(conditions) < len(names):
        raise FlexorError("A condition is named twice. Give each once, and raise --trials.")
    return conditions


def held_out_conditions(
    model: Model, names: Sequence[Condition], recording: Recording
) -> dict[str, list[Model]]:
    """For each condition, its recipe trained again with each repetition held out in turn."""
    from flexor.evaluation.cross_validation import cross_validate

    @cache
    def retrained(source: Model) -> list[Model]:
        if recipe_of(source).is_imported:
            raise FlexorError(
                "An imported network cannot be trained again. Leave --split out, and simulate "
                "with a recording that it has not learnt."
            )
        source.check_input(recording.rate, recording.channels)
        return [fold.model for fold in cross_validate(recording, recipe_of(source))]

    others = {_name(it) for it in names if _is_other_model(it)}
    return {
        name: retrained(whole)
        if name in others
        else [_condition(fold, name) for fold in retrained(model)]
        for name, whole in make_conditions(model, names).items()
    }


def listed_conditions(given: Sequence[Model | PathLike]) -> list[Condition]:
    """Commas part names, but for those in a file's name or in a setting's table."""
    conditions: list[Condition] = []
    for it in given:
        if isinstance(it, Model):
            conditions.append(it)
        else:
            whole = Path(text := str(it)).is_file() or "{" in text
            conditions += map(str.strip, [text] if whole else text.split(","))
    return conditions


def _name(condition: Condition) -> str:
    return f"{condition.checksum:08x}" if isinstance(condition, Model) else condition


def _is_other_model(condition: Condition) -> bool:
    return isinstance(condition, Model) or condition.lower().endswith(".flx")


def _condition(model: Model, name: Condition) -> Model:
    if isinstance(name, Model) or _is_other_model(name):
        return _in_place_of(model, name)
    parts = [part.strip() for part in name.split("+")]
    start = {} if AS_TRAINED in map(str.lower, parts) else _NO_POST_PROCESSING
    named: dict[str, Any] = {}
    assignments = []
    for part in parts:
        short = re.fullmatch(r"(vote|ramp|tolerant)[ -]?([0-9]{1,9})", part.lower())
        if "=" in part:
            assignments.append(part)
        elif part.lower() == "none":
            named = _NO_POST_PROCESSING | named
        elif short:
            key = "vote_length" if short[1] == "vote" else "ramp_length"
            named = start | named | {key: int(short[2])}
            if short[1] == "tolerant":
                named["tolerated_misses"] = _TOLERATED_MISSES
        elif part.lower() != AS_TRAINED:
            raise FlexorError(
                f"There is no condition {part!r}. Give model, none, vote3, ramp10, tolerant10, a "
                "setting such as rejection=0.9, several of these joined by +, or a .flx file."
            )
    settings = named | parse_settings(assignments)
    return calibrated_like(model, adjust(model, **settings)) if settings else model


def _in_place_of(model: Model, condition: Condition) -> Model:
    other = as_model(condition)
    other.check_input(model.rate, model.channels)
    if set(other.joints) != set(model.joints):
        raise FlexorError(
            f"{_name(condition)} has other movements or joints than the first model, so their "
            "trials cannot be paired. Train both on the same movements, or assess each alone."
        )
    return other
