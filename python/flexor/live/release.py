"""Letting go: the velocities that open the grip, whatever the muscles and the guards say."""

import re
from collections.abc import Sequence

from flexor.errors import FlexorError
from flexor.movements import Joint

# A terminal cannot tell that a key is held, so one press is enough for a whole grip.
RELEASE_S, RELEASE_DPS = 2.0, 60.0

_DIGIT = r"finger|thumb|index|middle|\bring|little"
_OPENS = rf"open|release|^(?=.*exten).*({_DIGIT})"
_CLOSES = r"\bclos|fist|grip|grasp|pinch|power"


def opening_velocities(joints: Sequence[Joint]) -> list[float]:
    """By the movements' names: one that opens, or the opposite of one that closes."""
    velocities = [
        RELEASE_DPS * (_opens(it.positive, it.negative) - _opens(it.negative, it.positive))
        for it in joints
    ]
    if not any(velocities):
        raise FlexorError(
            "The model has no movement that opens the grip. Train one that has, and call that "
            "movement Open Hand."
        )
    return velocities


def one_way_grips(joints: Sequence[Joint]) -> list[str]:
    """The movements that close a hand which no movement opens."""
    if any(_opens(it.positive, it.negative) or _opens(it.negative, it.positive) for it in joints):
        return []
    return [
        name
        for it in joints
        for name in (it.positive, it.negative)
        if name and _says(_CLOSES, name)
    ]


def _says(pattern: str, name: str | None) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name or "").casefold()
    return bool(re.search(pattern, words))


def _opens(movement: str | None, opposite: str | None) -> bool:
    return bool(movement) and (
        _says(_OPENS, movement) or (_says(_CLOSES, opposite) and not _says(_OPENS, opposite))
    )
