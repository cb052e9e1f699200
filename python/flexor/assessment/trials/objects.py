"""The clothespin and block tasks: take a thing, carry it, and let go in the right place.

A pin or block is taken when the hand closes past 80° within 3 cm of it, and let go when the
hand opens to 50°. A pin is taken palm down and placed thumb up, each to within 20°. Letting go
anywhere but at the destination, or back at the supply, is a drop. A block carried into the
tower topples it, and a tower of seven is cleared away.
"""

import math
from abc import abstractmethod

import numpy as np

from flexor.assessment.arm.kinematics import FOREARM_M, PALM_M, UPPER_ARM_M, Point, forward, point
from flexor.assessment.arm.limb import START, Posture
from flexor.assessment.arm.mapping import movement_for
from flexor.assessment.trials.trial import Coupling, Goal, Measures, Scene, Thing, Trial

CLOTHESPIN_JOINTS = ("elbow", "wrist rotation", "hand")
BLOCK_JOINTS = ("elbow", "shoulder rotation", "hand")

# Apart, so that a hand at one of them does not take and drop by turns.
GRASP_DEG, RELEASE_DEG = 80, 50
REACH_M = 0.03
ALIGNED_DEG = 20
BLOCK_M = 0.04
FULL_TOWER = 7  # as high as the elbow reaches
_ADVISED_DEG = 3
_ARM_M = FOREARM_M + PALM_M
_PIN_M = (0.07, 0.012, 0.02)


class CarryTrial(Trial):
    """A thing is taken when the hand closes at it. Letting go where it was taken is no drop."""

    source: Posture  # the posture that reaches the next thing, and likewise its destination

    def __init__(self, coupling: Coupling, goal: Goal) -> None:
        super().__init__(coupling, goal)
        self.limb.posture["hand"] = 0
        self.holding = False
        self.placed = self.drops = 0
        self._closed = False
        self._frames = forward(self.limb.posture)
        self._source_point = _grasp(self.source)

    @property
    @abstractmethod
    def destination(self) -> Posture: ...

    @abstractmethod
    def _at_source(self) -> bool: ...

    @abstractmethod
    def _at_destination(self) -> bool: ...

    @abstractmethod
    def _things(self) -> list[Thing]: ...

    def _place(self) -> None:
        self.placed += 1

    def _judge(self, command: str) -> bool:
        self._frames, hand = forward(self.limb.posture), self.limb.posture["hand"]
        if not self._closed and hand >= GRASP_DEG:
            self._closed, self.holding = True, self._at_source()
        elif self._closed and hand <= RELEASE_DEG:
            if self.holding and self._at_destination():
                self._place()
            elif self.holding and not self._at_source():
                self.drops += 1
            self._closed = self.holding = False
        return 0 < self.goal.pins <= self.placed

    def scene(self) -> Scene:
        posture = self.limb.posture
        aim = self.destination if self.holding else self.source
        there = self._at_destination() if self.holding else self._at_source()
        if self._closed and (there or not self.holding):
            moves, hand = {"hand": -1.0}, 0.0
        elif there:
            moves, hand = {"hand": 1.0}, 100.0
        else:
            moves = {j: aim[j] - posture[j] for j in aim if abs(aim[j] - posture[j]) > _ADVISED_DEG}
            hand = posture["hand"]
        advice = (movement_for(self.coupling.drives, joint, way) for joint, way in moves.items())
        marker = Thing("marker", "marker", _grasp(aim), (0.05, 0.05, 0.05))
        return Scene(
            self.goal.prompt,
            self.time_left_s,
            dict(posture),
            self.limb.grip,
            progress=self.placed / self.goal.pins if self.goal.pins else 0,
            advice=tuple(name or "Rest" for name in advice),
            target=START | aim | {"hand": hand},
            tolerance_deg=_ADVISED_DEG,
            judged=(*aim, "hand"),
            inside=there,
            things=(*self._things(), marker),
            score=f"{self.placed} placed, {self.drops} dropped",
        )


class ClothespinTrial(CarryTrial):
    """Pins go from a horizontal bar, taken palm down, to a vertical one, with the thumb up."""

    source = {"elbow": 70.0, "wrist rotation": 80.0}  # noqa: RUF012
    _BAR_X_M, _BAR_BOTTOM_M, _BAR_TOP_M = 0.32, -0.20, -0.08

    @property
    def destination(self) -> Posture:
        return {"elbow": 115.0, "wrist rotation": 0.0}

    def _roll_deg(self) -> float:
        """From thumb up to palm down, which is 90."""
        return math.degrees(math.asin(min(max(float(self._frames.hand[1, 0]), -1), 1)))

    def _at_source(self) -> bool:
        near = math.dist(self._frames.grasp, self._source_point) <= REACH_M
        return near and 90 - self._roll_deg() <= ALIGNED_DEG

    def _at_destination(self) -> bool:
        x, y, z = self._frames.grasp
        nearest = (self._BAR_X_M, 0, min(max(z, self._BAR_BOTTOM_M), self._BAR_TOP_M))
        return math.dist((x, y, z), nearest) <= REACH_M and abs(self._roll_deg()) <= ALIGNED_DEG

    def measures(self) -> Measures:
        counts: Measures = {"pins": self.placed, "drops": self.drops}
        if not self.goal.pins:
            return counts
        time_s = self.steps * self.coupling.step_s if self.completed else None
        return {"completion_rate": float(self.completed), "completion_time_s": time_s} | counts

    def _things(self) -> list[Thing]:
        x, _, z = self._source_point
        bar_x, bottom, top = self._BAR_X_M + 0.03, self._BAR_BOTTOM_M, self._BAR_TOP_M
        upright = (0.01, 0.01, top - bottom)
        things = [
            Thing("horizontal bar", "furniture", (x + 0.03, 0.06, z), (0.01, 0.24, 0.01)),
            Thing("vertical bar", "furniture", (bar_x, 0, (bottom + top) / 2), upright),
        ]
        for pin in range(max(self.placed - 5, 0), self.goal.pins or self.placed + 3):
            name, waiting = f"pin {pin + 1}", pin - self.placed - self.holding
            if pin < self.placed:
                height = top - 0.01 - pin % 5 * 0.025
                things.append(Thing(name, "object", (self._BAR_X_M, 0, height), _PIN_M, 90))
            elif waiting < 0:
                held_at = point(self._frames.grasp)
                things.append(Thing(name, "held", held_at, _PIN_M, 90 - self._roll_deg()))
            elif waiting < 5:
                things.append(Thing(name, "object", (x, 0.035 * waiting, z), _PIN_M))
        return things


class BlocksTrial(CarryTrial):
    """Blocks go onto a tower, which falls if one is carried into it. A full tower is cleared."""

    _TABLE_M = -UPPER_ARM_M - FULL_TOWER * BLOCK_M / 2
    _TOWER_DEG, _TOWER_RADIUS_M = 25, 0.34
    _LOWEST_DEG = 90 + math.degrees(math.asin((_TABLE_M + BLOCK_M / 2 + UPPER_ARM_M) / _ARM_M))
    source = {"elbow": _LOWEST_DEG, "shoulder rotation": -25.0}  # noqa: RUF012

    def __init__(self, coupling: Coupling, goal: Goal) -> None:
        super().__init__(coupling, goal)
        self.tower = self.tallest = 0

    @property
    def destination(self) -> Posture:
        height_m = self._seat(self.tower)[2] + BLOCK_M / 4 + UPPER_ARM_M
        elbow = 90 + math.degrees(math.asin(height_m / _ARM_M))
        return {"elbow": elbow, "shoulder rotation": self._TOWER_DEG}

    def _seat(self, level: int) -> Point:
        """The centre of the tower's block at a level, counted from 0."""
        angle, radius = math.radians(self._TOWER_DEG), self._TOWER_RADIUS_M
        height = self._TABLE_M + (level + 0.5) * BLOCK_M
        return radius * math.cos(angle), radius * math.sin(angle), height

    def _from_seat_m(self) -> tuple[float, float]:
        """How far the hand is beside, and above, the next block's place."""
        x, y, z = self._frames.grasp - np.array(self._seat(self.tower))
        return math.hypot(x, y), float(z)

    def _at_source(self) -> bool:
        return math.dist(self._frames.grasp, self._source_point) <= REACH_M

    def _at_destination(self) -> bool:
        beside, above = self._from_seat_m()
        return beside <= REACH_M and -BLOCK_M / 2 <= above <= BLOCK_M

    def _place(self) -> None:
        super()._place()
        self.tallest = max(self.tallest, self.tower + 1)
        self.tower = (self.tower + 1) % FULL_TOWER

    def _judge(self, command: str) -> bool:
        super()._judge(command)
        beside, above = self._from_seat_m()
        if self.holding and beside < BLOCK_M and above < -BLOCK_M / 2:
            self.tower = 0
        return False

    def measures(self) -> Measures:
        return {"blocks": self.placed, "drops": self.drops, "tallest_tower": self.tallest}

    def _things(self) -> list[Thing]:
        cube = (BLOCK_M, BLOCK_M, BLOCK_M)
        next_at = point(self._frames.grasp) if self.holding else self._source_point
        return [
            Thing("table", "furniture", (0.34, 0, self._TABLE_M - 0.01), (0.24, 0.5, 0.02)),
            *(Thing(f"block {n + 1}", "object", self._seat(n), cube) for n in range(self.tower)),
            Thing("next block", "held" if self.holding else "object", next_at, cube),
        ]


def _grasp(angles: Posture) -> Point:
    return point(forward(START | angles).grasp)
