"""Sets the rest gate and the thresholds from decisions on examples that were not learnt."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from flexor.errors import FlexorWarning
from flexor.model.spec import Spec
from flexor.training import control
from flexor.training.examples.training_set import Integers
from flexor.training.recipe import Recipe
from flexor.training.tuning.measures import Score, score
from flexor.training.tuning.validation import Validation

_STEPS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.997, 0.9995, 1)
_GATE_PERCENTILES = (1, 10, 25, 50, 75, 90, 95, 99)
_GATE_MARGIN = 1.2  # a contraction may be this much weaker another time, and must still pass
_WORTHWHILE = 0.003  # a smaller gain is more likely chance
_LEAST_KEPT = 0.25  # of a movement's right decisions: without Open Hand, a wearer cannot let go


class Point(NamedTuple):
    thresholds_q15: tuple[int, ...]
    score: Score


@dataclass(frozen=True)
class Tuning:
    """All scores are of examples that the scoring model had not learnt."""

    before: Score
    after: Score
    curve: Sequence[Point]  # from the lowest thresholds to the highest


def tune_decision(spec: Spec, validation: Validation, recipe: Recipe) -> tuple[Spec, Tuning]:
    present = control.thresholds_of(spec)
    stated = control.by_movement("threshold", recipe.threshold, spec.movement_names)
    published = control.published_threshold(spec, recipe)
    start = [published if wish is None else now for wish, now in zip(stated, present, strict=True)]

    def decide(thresholds: Sequence[int], gate: int) -> Integers:
        return validation.decide(
            partial(control.with_thresholds, thresholds_q15=thresholds, gate_level=gate)
        )

    scored = validation.scored
    truth, gate = scored.bits, spec.decision.gate_level
    before = score(truth, decide(present, gate))
    if recipe.rest_gate == "auto" and (truth == 0).any():
        gate = _best_gate(truth, decide(start, 0), scored.windows.mav_level)

    # A threshold touches its own movement only, so one run of the core per step serves them all.
    lowest = control.to_confidence(0.55) if recipe.scorers[0].regresses else 0
    steps = sorted({published, *(q for q in map(control.to_confidence, _STEPS) if q > lowest)})
    rows = [
        [step if wish is None else now for wish, now in zip(stated, present, strict=True)]
        for step in steps
    ]
    decided = np.array([decide(row, gate) for row in rows])
    first = steps.index(published)
    curve = _frontier(truth, decided, rows, first)
    chosen = _choose(curve, Point(tuple(rows[first]), score(truth, decided[first])), recipe)
    final = decide(chosen.thresholds_q15, gate)
    if recipe.max_unwanted < 1:
        _warn_of_losses(truth & decided[first], truth & final, spec.movement_names)
    spec = control.with_thresholds(spec, chosen.thresholds_q15, gate)
    # Speeds refer to the windows in which a movement will really be given.
    spec = control.with_moderate_levels(spec, scored.windows, truth * (final == truth))
    return spec, Tuning(before, score(truth, final), curve)


def _best_gate(truth: Integers, decided: Integers, levels: np.typing.NDArray[np.int32]) -> int:
    """The highest of the gates that do best. None lies above the levels seen at rest."""
    margins = np.where(truth == 0, 1, _GATE_MARGIN)
    # Far below anything learnt a scorer's answer is arbitrary, so there is always some gate.
    floor = int(np.percentile(levels, 0.1) / 2)
    gates = [floor, *np.percentile(levels[truth == 0], _GATE_PERCENTILES).astype(int).tolist()]
    return int(
        max(
            gates,
            key=lambda gate: (
                score(truth, np.where(levels < gate * margins, 0, decided)).accuracy,
                gate,
            ),
        )
    )


def _frontier(
    truth: Integers, decided: Integers, rows: Sequence[Sequence[int]], published_row: int
) -> list[Point]:
    """Keep raising the threshold that removes the most unwanted activations per wanted one."""
    movements = range(len(rows[0]))
    wanted = np.array([((decided & truth) >> m & 1).sum(axis=1) for m in movements])
    unwanted = np.array([((decided & ~truth) >> m & 1).sum(axis=1) for m in movements])
    usable = wanted >= _LEAST_KEPT * wanted[:, [published_row]]
    at, curve = np.zeros(len(movements), int), []
    while True:
        bits = np.bitwise_or.reduce([decided[at[m]] & 1 << m for m in movements])
        curve.append(Point(tuple(rows[at[m]][m] for m in movements), score(truth, bits)))
        removed = unwanted[movements, at][:, np.newaxis] - unwanted
        lost = np.maximum(wanted[movements, at][:, np.newaxis] - wanted, 0)
        worth = np.where(
            usable & (np.arange(len(rows)) > at[:, np.newaxis]), removed / (lost + 1), 0
        )
        if worth.max() <= 0:
            return curve
        movement, step = np.unravel_index(worth.argmax(), worth.shape)
        at[movement] = step


def _warn_of_losses(right_before: Integers, right: Integers, names: Sequence[str]) -> None:
    """The pooled figures would hide one movement that has become hard to give."""
    counts = ([(each >> m & 1).sum() for each in (right_before, right)] for m in range(len(names)))
    pairs = zip(names, counts, strict=True)
    if lost := [f"{name} ({1 - now / was:.0%})" for name, (was, now) in pairs if now < was / 2]:
        warnings.warn(
            f"The ceiling costs most of the right decisions for {', '.join(lost)}. Raise "
            "max_unwanted or, if the electrodes have moved, calibrate instead.",
            FlexorWarning,
            stacklevel=3,
        )


def _choose(curve: Sequence[Point], published: Point, recipe: Recipe) -> Point:
    def merit(point: Point) -> float:
        value = point.score.f1 if recipe.tune == "f1" else point.score.accuracy
        return value + _WORTHWHILE * (point is published and recipe.tune != "f1")

    allowed = [
        point
        for point in (published, *curve)
        if recipe.max_unwanted == 1 or point.score.unwanted_rate <= recipe.max_unwanted
    ]
    if allowed:
        return max(allowed, key=merit)
    warnings.warn(
        f"Thresholds cannot keep unwanted activations to {recipe.max_unwanted:.2%} of windows: "
        f"the least is {curve[-1].score.unwanted_rate:.2%}. If the electrodes have moved, "
        "calibrate. Otherwise record more, or use fewer movements.",
        FlexorWarning,
        stacklevel=2,
    )
    return curve[-1]
