"""TAC and Fitts: bring the limb into a zone, and keep it there.

TAC has as many targets on one joint as on two and on three. Fitts' discs lie at eight points of
the compass, with distance and width of 25° and 16°, 45° and 16°, or 45° and 8°. Paths are
Euclidean, so moving one joint at a time gives a path efficiency of at most 71 % on two joints
and 58 % on three.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from flexor.assessment.arm.limb import START
from flexor.assessment.arm.mapping import movement_for
from flexor.assessment.trials.trial import Coupling, Goal, Measures, Scene, Trial

FITTS_JOINTS = ("wrist flexion", "wrist deviation")  # across and up
_ROUNDING_DEG = 1e-9  # a sum of steps that ends on the zone's edge is inside

Place = Sequence[float]


class ReachTrial(Trial):
    """Places are in degrees from the start, on the joints that the goal names."""

    def __init__(self, coupling: Coupling, goal: Goal) -> None:
        super().__init__(coupling, goal)
        self.judged = tuple(goal.offsets_deg)
        self.target = tuple(goal.offsets_deg.values())
        self.path: list[Place] = [[0.0] * len(self.judged)]
        self.inside = False
        self._dwell_steps = math.ceil(round(goal.dwell_s / coupling.step_s, 6))
        self._overshoots = self._entered_step = 0
        self._travelled_deg = self._to_entry_deg = self._in_dwell_deg = 0.0

    @abstractmethod
    def distance_to_zone(self, place: Place) -> float: ...

    @abstractmethod
    def _entry(self, start: Place, end: Place) -> float | None:
        """The share of a straight step from outside at which it meets the zone, if it does."""

    def _judge(self, command: str) -> bool:
        before, posture = self.path[-1], self.limb.posture
        place = [posture[joint] - START[joint] for joint in self.judged]
        self.path.append(place)
        if length := math.dist(before, place):
            was_inside, self.inside = self.inside, self.distance_to_zone(place) <= _ROUNDING_DEG
            if was_inside:
                self._in_dwell_deg += length
                self._overshoots += not self.inside
            elif self.inside:
                share = self._entry(before, place)
                self._to_entry_deg = self._travelled_deg + length * (1 if share is None else share)
                self._entered_step, self._in_dwell_deg = self.steps, 0
            elif self.distance_to_zone(before) < length:  # a fast step can cross the whole zone
                self._overshoots += self._entry(before, place) is not None
            self._travelled_deg += length
        return self.inside and self.steps - self._entered_step >= self._dwell_steps

    def measures(self) -> Measures:
        done, shortest = self.completed, self.distance_to_zone(self.path[0])
        return {
            "completion_rate": float(done),
            "completion_time_s": self._entered_step * self.coupling.step_s if done else None,
            "path_efficiency": min(shortest / (self._to_entry_deg or 1), 1) if done else None,
            "overshoots": self._overshoots,
        }

    def scene(self) -> Scene:
        errors = [goal - at for goal, at in zip(self.target, self.path[-1], strict=True)]
        far = min(self.goal.tolerance_deg, max(map(abs, errors)))
        dwelt = (self.steps - self._entered_step) / max(self._dwell_steps, 1)
        return Scene(
            self.goal.prompt,
            self.time_left_s,
            dict(self.limb.posture),
            self.limb.grip,
            progress=dwelt if self.inside else 0,
            advice=tuple(
                movement_for(self.coupling.drives, joint, error)
                for joint, error in zip(self.judged, errors, strict=True)
                if abs(error) >= far and not self.inside
            ),
            target=START | {j: START[j] + offset for j, offset in self.goal.offsets_deg.items()},
            tolerance_deg=self.goal.tolerance_deg,
            judged=self.judged,
            inside=self.inside,
        )


class TacTrial(ReachTrial):
    """The Target Achievement Control test. The zone is a box: a tolerance on every joint."""

    def distance_to_zone(self, place: Place) -> float:
        tolerance = self.goal.tolerance_deg
        pairs = zip(place, self.target, strict=True)
        return math.hypot(*[max(abs(at - goal) - tolerance, 0) for at, goal in pairs])

    def _entry(self, start: Place, end: Place) -> float | None:
        first, last, tolerance = 0.0, 1.0, self.goal.tolerance_deg
        for a, b, goal in zip(start, end, self.target, strict=True):
            if a != b:
                edges = [(goal + side - a) / (b - a) for side in (-tolerance, tolerance)]
                first, last = max(first, min(edges)), min(last, max(edges))
            elif abs(a - goal) > tolerance + _ROUNDING_DEG:
                return None
        return first if first <= last else None


class FittsTrial(ReachTrial):
    """The zone is a disc, whose radius is the goal's tolerance."""

    def distance_to_zone(self, place: Place) -> float:
        return max(math.dist(place, self.target) - self.goal.tolerance_deg, 0)

    def _entry(self, start: Place, end: Place) -> float | None:
        length = math.dist(start, end)
        steps = zip(start, end, self.target, strict=True)
        along = sum((b - a) * (goal - a) for a, b, goal in steps) / length
        half_chord_squared = (
            self.goal.tolerance_deg**2 - math.dist(start, self.target) ** 2 + along**2
        )
        if half_chord_squared < 0:
            return None
        share = (along - math.sqrt(half_chord_squared)) / length
        return share if 0 <= share <= 1 else None

    @property
    def difficulty_bits(self) -> float:
        return math.log2(math.hypot(*self.target) / (2 * self.goal.tolerance_deg) + 1)

    def measures(self) -> Measures:
        measures = super().measures()
        time_s = measures["completion_time_s"]
        return measures | {
            "throughput_bps": self.difficulty_bits / time_s if time_s else None,
            "dwell_distance_deg": self._in_dwell_deg if self.completed else None,
        }

    def scene(self) -> Scene:
        (across, up), (x, y) = self.path[-1], self.target
        return replace(super().scene(), cursor=(across, up), disc=(x, y, self.goal.tolerance_deg))
