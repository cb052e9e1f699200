"""What a guided recording asks of the wearer, and in which order."""

import itertools
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from flexor.errors import RecordingError
from flexor.movements import REST, pair_joints, split_label, unify_labels
from flexor.recordings.synthetic import MOVEMENTS, combination_labels
from flexor.words import counted

Kind = Literal["hold", "maximum", "track"]

POSTURES = ("Elbow bent", "Arm hanging down", "Arm stretched forward", "Arm raised")


@dataclass(frozen=True)
class Contraction:
    label: str
    repetition: int  # 0 in the practice run
    kind: Kind = "hold"
    effort: float = 1.0  # the top of the trapezoid to track, as a share of the maximum
    posture: str = ""


@dataclass(frozen=True)
class Plan:
    """Each repetition is a round of all the movements, each held and followed by a rest.

    With `graded`, each movement is first made at its maximum. A round then has a trapezoid for
    each movement and each of `efforts`, which rises, stays and falls for `rise_s` each.

    With `postures`, the rounds are made in each of them, and a countdown gives time to move.
    """

    movements: Sequence[str] = MOVEMENTS
    repetitions: int = 3
    hold_s: float = 3
    rest_s: float = 3
    countdown_s: float = 3
    practice: bool = True
    shuffle: bool = False
    seed: int | None = None
    graded: bool = False
    efforts: Sequence[float] = (0.2, 0.4, 0.6)
    rise_s: float = 5
    postures: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not self._labels():
            raise RecordingError(
                'Name at least one movement besides rest, such as "Open Hand, Close Hand".'
            )
        times = (self.hold_s, self.rest_s, self.rise_s)
        if not (all(0 < it < math.inf for it in times) and 0 <= self.countdown_s < math.inf):
            raise RecordingError("Give times in seconds, above 0. Only the countdown may be 0.")
        if not 1 <= self.repetitions <= 1000:
            raise RecordingError(f"{self.repetitions} repetitions were asked for. Give 1 to 1000.")
        if not self.efforts or not all(0 < effort <= 1 for effort in self.efforts):
            raise RecordingError("Each effort must be above 0 and at most 100 % of the maximum.")

    def contractions(self) -> list[Contraction]:
        labels, chance = self._labels(), random.Random(self.seed)
        listed = [Contraction(label, 0) for label in labels if self.practice]
        listed += [Contraction(label, 1, "maximum") for label in labels if self.graded]
        for repetition in range(1, self.rounds + 1):
            if self.graded:
                pairs = itertools.product(labels, self.efforts)
                round_ = [Contraction(label, repetition, "track", top) for label, top in pairs]
            else:
                round_ = [Contraction(label, repetition) for label in labels]
            listed += chance.sample(round_, len(round_)) if self.shuffle else round_
        return [replace(it, posture=self._posture_of(it.repetition)) for it in listed]

    @property
    def rounds(self) -> int:
        return self.repetitions * max(len(self.postures), 1)

    def seconds_of(self, contraction: Contraction) -> float:
        return 3 * self.rise_s if contraction.kind == "track" else self.hold_s

    @property
    def duration_s(self) -> float:
        return self.countdown_s * max(len(self.postures), 1) + sum(
            self.seconds_of(it) + self.rest_s for it in self.contractions()
        )

    def summary(self) -> str:
        minutes, seconds = divmod(round(self.duration_s), 60)
        duration = f"{minutes} min {seconds} s" if minutes else f"{seconds} s"
        return f"{counted(len(self.contractions()), 'contraction')}, {duration} in all."

    def _posture_of(self, repetition: int) -> str:
        return self.postures[max(repetition - 1, 0) // self.repetitions] if self.postures else ""

    def _labels(self) -> list[str]:
        spelled = dict.fromkeys(unify_labels(self.movements).values())
        return [label for label in spelled if label not in ("", REST)]


def with_combinations(labels: Sequence[str]) -> list[str]:
    """The single movements, then every combination that takes at most one from each joint."""
    singles = [name for label in labels for name in split_label(label)]
    joints = pair_joints(list(dict.fromkeys(unify_labels(singles).values())))
    if len(joints) > 5:
        raise RecordingError(
            f"{len(joints)} joints have too many combinations to record. Name the ones that you "
            'want, such as "Open Hand + Pronation".'
        )
    return list(combination_labels(joints))


def parse_postures(given: bool | str | Sequence[str]) -> tuple[str, ...]:
    if isinstance(given, bool):
        return POSTURES * given
    names = given.split(",") if isinstance(given, str) else given
    return tuple(dict.fromkeys(name.strip() for name in names if name.strip()))


def parse_efforts(percents: str) -> list[float]:
    """Shares of the maximum, from text such as "20,40,60"."""
    try:
        return [float(part.strip().removesuffix("%")) / 100 for part in percents.split(",")]
    except ValueError:
        raise RecordingError(
            f"--efforts is {percents!r}. Give percentages of the maximum, such as 20,40,60."
        ) from None
