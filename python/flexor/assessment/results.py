"""Finished trials, their means by condition, and paired comparisons.

The JSON has `test`, `simulated`, `seed`, `conditions` (`name`, `checksum`, `trials` and the
means), `comparisons` (`condition`, `baseline`, `measure`, `pairs`, `difference`, `holm_p`) and
`trials`. The CSV has a row for each trial.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from statistics import fmean
from typing import Any

from flexor.assessment.arm.limb import JOINTS
from flexor.assessment.protocol import TESTS, Protocol, make_coupling
from flexor.assessment.trials.trial import Coupling, Measures, Trial
from flexor.model.model import Model

SIMULATED = "Simulated wearer: these are not a person's results."

# A measure's heading, the factor and decimals with which it is shown, and its unit.
MEASURES = {
    "completion_rate": ("Completed", 100, 1, "%"),
    "completion_time_s": ("Time", 1, 2, "s"),
    "selection_time_s": ("Selection", 1, 2, "s"),
    "accuracy": ("Accuracy", 100, 1, "%"),
    "path_efficiency": ("Path efficiency", 100, 1, "%"),
    "overshoots": ("Overshoots", 1, 2, ""),
    "throughput_bps": ("Throughput", 1, 2, "bit/s"),
    "dwell_distance_deg": ("Moved in dwell", 1, 1, "deg"),
    "pins": ("Pins", 1, 1, ""),
    "blocks": ("Blocks", 1, 1, ""),
    "drops": ("Drops", 1, 1, ""),
    "tallest_tower": ("Tallest tower", 1, 1, ""),
}

Table = tuple[list[str], list[list[Any]]]  # headers and rows


@dataclass(frozen=True)
class Finished:
    condition: str
    goal: int  # from 1; trials of one number have the same target in every condition
    trial: Trial


@dataclass(frozen=True)
class ConditionComparison:
    """A condition against the baseline, on the targets for which both have a value."""

    condition: str
    baseline: str
    measure: str
    pairs: int
    difference: float
    holm_p: float  # Wilcoxon signed-rank, with Holm's correction over the conditions


@dataclass
class Results:
    protocol: Protocol
    couplings: dict[str, Coupling]  # by condition; the first is the baseline
    checksums: dict[str, str]  # of each condition's model
    simulated: bool = False
    trials: list[Finished] = field(default_factory=list)  # in the order in which they were run

    @property
    def title(self) -> str:
        return TESTS[self.protocol.test].title + ", simulated" * self.simulated

    @property
    def caution(self) -> str:
        return SIMULATED if self.simulated else ""

    @property
    def measures(self) -> list[str]:
        return list(self.trials[0].trial.measures()) if self.trials else []

    def of(self, condition: str) -> list[Trial]:
        return [it.trial for it in self.trials if it.condition == condition]

    def means(self, condition: str) -> Measures:
        """Each measure over the trials that have a value for it."""
        each = [trial.measures() for trial in self.of(condition)]
        values = {name: [v for it in each if (v := it[name]) is not None] for name in self.measures}
        return {name: fmean(found) if found else None for name, found in values.items()}

    def completion_curve(self, condition: str) -> tuple[list[float], list[float]]:
        """Times, and the share of all trials that was complete by each."""
        each = [trial.measures().get("completion_time_s") for trial in self.of(condition)]
        times = sorted(time for time in each if time is not None)
        return times, [(done + 1) / len(each) for done in range(len(times))]

    def comparisons(self) -> list[ConditionComparison]:
        from flexor.evaluation.statistics import holm, wilcoxon

        baseline, *others = self.couplings
        scores = {(it.condition, it.goal): it.trial.measures() for it in self.trials}
        goals = [goal for condition, goal in scores if condition == baseline]

        def values(condition: str, measure: str) -> list[float]:
            found = (scores.get((condition, goal), {}).get(measure) for goal in goals)
            return [math.nan if value is None else round(value, 9) for value in found]

        found = []
        for measure in self.measures:
            tests = {it: wilcoxon(values(it, measure), values(baseline, measure)) for it in others}
            tests = {name: test for name, test in tests.items() if test.pairs}
            corrected = holm([test.p for test in tests.values()]) if tests else []
            found += [
                ConditionComparison(name, baseline, measure, test.pairs, test.difference, float(p))
                for (name, test), p in zip(tests.items(), corrected, strict=True)
            ]
        return sorted(found, key=lambda it: others.index(it.condition))

    def summary_table(self) -> Table:
        rows = [
            [name, len(self.of(name)), *(spell(*it) for it in self.means(name).items())]
            for name in self.couplings
        ]
        return ["Condition", "Trials", *(MEASURES[name][0] for name in self.measures)], rows

    def comparison_table(self) -> Table:
        rows = [
            [
                it.condition,
                MEASURES[it.measure][0],
                it.pairs,
                spell(it.measure, it.difference, "+"),
                f"{it.holm_p:.3f}" if it.holm_p >= 0.001 else "<0.001",
            ]
            for it in self.comparisons()
        ]
        return ["Condition", "Measure", "Pairs", "Difference", "p"], rows

    def trial_table(self) -> Table:
        rows = [
            [it.condition, it.goal, it.trial.goal.prompt]
            + [spell(*measure) for measure in it.trial.measures().items()]
            for it in self.trials
        ]
        return ["Condition", "Goal", "Prompt", *(MEASURES[name][0] for name in self.measures)], rows

    def setup(self) -> dict[str, str]:
        """What a reader needs to repeat the test."""
        coupling, goals = next(iter(self.couplings.values())), [it.trial.goal for it in self.trials]
        timeouts = ", ".join(f"{it:g}" for it in sorted({goal.timeout_s for goal in goals}))
        facts = {
            **{joint.capitalize(): text for joint, text in describe_drives(coupling).items()},
            "Time-out": timeouts and f"{timeouts} s",
            "Dwell": f"{goals[0].dwell_s:g} s" if goals and goals[0].offsets_deg else "",
            "Seed": str(self.protocol.seed),
            "Models": "; ".join(f"{name}: {it}" for name, it in self.checksums.items()),
        }
        return {name: text for name, text in facts.items() if text}

    def trial_rows(self) -> list[dict[str, Any]]:
        """A flat record for each trial, for JSON and CSV."""
        return [
            {"condition": it.condition, "goal": it.goal, "prompt": it.trial.goal.prompt}
            | _rounded(it.trial.measures())
            for it in self.trials
        ]

    def as_json(self) -> dict[str, Any]:
        return {
            "test": self.protocol.test,
            "simulated": self.simulated,
            "seed": self.protocol.seed,
            "conditions": [
                {"name": name, "checksum": self.checksums[name], "trials": len(self.of(name))}
                | _rounded(self.means(name))
                for name in self.couplings
            ],
            "comparisons": [asdict(it) for it in self.comparisons()],
            "trials": self.trial_rows(),
        }


def empty_results(protocol: Protocol, conditions: Mapping[str, Model], simulated: bool) -> Results:
    couplings = {name: make_coupling(protocol, model) for name, model in conditions.items()}
    checksums = {name: f"{model.checksum:08x}" for name, model in conditions.items()}
    return Results(protocol, couplings, checksums, simulated)


def describe_drives(coupling: Coupling) -> dict[str, str]:
    """The movements that drive each of the limb's joints, and those that drive none."""
    driven: dict[str, list[str]] = {}
    for name in (name for it in coupling.joints for name in (it.positive, it.negative) if name):
        driven.setdefault(
            coupling.drives[name].joint if name in coupling.drives else "unused", []
        ).append(name)
    if coupling.auto_release and "hand" in driven:
        driven["hand"].append("opens at rest")
    return {joint: ", ".join(driven[joint]) for joint in (*JOINTS, "unused") if joint in driven}


def spell(measure: str, value: float | None, sign: str = "") -> str:
    _, factor, decimals, unit = MEASURES[measure]
    return "-" if value is None else f"{factor * value:{sign}z.{decimals}f} {unit}".strip()


def outcome(trial: Trial) -> str:
    """How a trial ended, in a few words for the wearer."""
    if time_s := trial.measures().get("completion_time_s"):
        return f"Done in {time_s:.1f} s"
    return ". ".join(filter(None, ["Time is up", trial.scene().score]))


def _rounded(measures: Measures) -> Measures:
    return {name: value and round(value, 9) for name, value in measures.items()}
