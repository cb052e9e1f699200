"""A whole assessment: every condition's trials, in random order, with a pause before each.

With a person, each trial follows 2 s in which the target is shown. Space pauses, and Ctrl-C
reports the finished trials. Time is counted in samples. Every test judges the command after the
vote and the velocities after the ramp.
"""

import random
from collections import deque
from collections.abc import Callable, Mapping, Sequence

from flexor.assessment.protocol import TESTS, Protocol, make_goals
from flexor.assessment.results import Finished, empty_results, outcome
from flexor.assessment.trials.trial import Scene, Trial
from flexor.model.controller import Output
from flexor.model.model import Model
from flexor.movements import REST

READY_S = 2.0


class Assessment:
    """Feed it the output of `model`, which changes with the condition. Time is that of the signal.

    `phase` is "ready" while the next target is shown and the limb is held, then "running", and
    "done" after the last trial. `on_trial` gets each trial as it ends.
    """

    condition: str
    goal: int
    trial: Trial
    ready_left_s: float

    def __init__(
        self,
        protocol: Protocol,
        conditions: Mapping[str, Model],
        *,
        simulated: bool = False,
        ready_s: float = READY_S,
        on_trial: Callable[[Finished], object] | None = None,
    ) -> None:
        self.results = empty_results(protocol, conditions, simulated)
        self.on_trial = on_trial
        self.last_outcome = ""
        self._conditions, self._ready_s = conditions, ready_s
        self._goals = make_goals(protocol, next(iter(self.results.couplings.values())))
        rng, count = random.Random(f"order {protocol.seed}"), len(self._goals)
        # One condition at a time, since a wearer adapts to each.
        self._waiting = deque(
            (condition, goal)
            for condition in rng.sample(list(conditions), len(conditions))
            for goal in rng.sample(range(1, count + 1), count)
        )
        self.total = len(self._waiting)
        self._begin()

    @property
    def model(self) -> Model:
        return self._conditions[self.condition]

    @property
    def number(self) -> int:
        """Of the present trial, from 1 to `total`."""
        return self.total - len(self._waiting)

    @property
    def phase(self) -> str:
        return "done" if self.trial.ended else "ready" if self.ready_left_s > 0 else "running"

    def scene(self) -> Scene:
        return self.trial.scene()

    def feed(self, output: Output, *, halted: bool = False) -> None:
        """With `halted`, as when the signal is faulty, the decisions count as rest."""
        model = self.model
        for command, velocity in zip(output.command, output.velocity.tolist(), strict=True):
            if self.model is model:
                self.step(*((REST, [0.0] * len(velocity)) if halted else (command, velocity)))

    def step(self, command: str, velocity: Sequence[float]) -> None:
        if self.ready_left_s > 0:
            self.ready_left_s = max(round(self.ready_left_s - self.trial.coupling.step_s, 9), 0)
        elif not self.trial.ended:
            self.trial.step(command, velocity)
            if self.trial.ended:
                self._end()

    def restart_trial(self) -> None:
        """Forget the present trial and start it again, as after a pause."""
        if not self.trial.ended:
            self._waiting.appendleft((self.condition, self.goal))
            self._begin()

    def _begin(self) -> None:
        self.condition, self.goal = self._waiting.popleft()
        coupling, goal = self.results.couplings[self.condition], self._goals[self.goal - 1]
        self.trial = TESTS[self.results.protocol.test].trial(coupling, goal)
        self.ready_left_s = self._ready_s

    def _end(self) -> None:
        finished = Finished(self.condition, self.goal, self.trial)
        self.results.trials.append(finished)
        self.last_outcome = outcome(self.trial)
        if self._waiting:
            self._begin()
        if self.on_trial:
            self.on_trial(finished)
