"""What `flexor evaluate` found, as tables, JSON and CSV.

Of the keys in the JSON:

- `accuracy`, `fold_accuracies`: exact matches, balanced over classes. A rejected window is
  rest.
- `precision`, `recall`, `f1`: over activations. Rest is no positive.
- `by_joints`, `by_movement`: the same by the number of joints prompted, and by movement.
- `unwanted`, `unwanted_rate`: activations decided but not prompted, in all and a window.
- `missed`: activations prompted but not decided.
- `unwanted_runs`, `interruption_runs`: how many runs of one error have each length, in
  decisions. They are null in a shuffled split.
- `confidence`: histograms of the wanted and the unwanted activations.
- `confusion`: `counts[prompted][decided]` over `classes`.
- `travel`: `right_travel_deg`, `wrong_travel_deg` and `wrong_starts`, a gesture.
- `delay_ms`: (window + decisions in the vote x increment) / 2.
- `calibrated`: a sitting's score after calibration, or unchanged after a rejection.
- `faults`: `accuracy`, and the shares of decisions `moving_at_rest`, with a channel `ignored`,
  and `stopped`.
"""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Any

import numpy as np

from flexor.evaluation.comparison import compare
from flexor.evaluation.methods import spelled
from flexor.evaluation.offline import CONFIDENCE_EDGES, Measures, Stage
from flexor.evaluation.study import MethodResult, Outcome, Study
from flexor.reports import wear
from flexor.reports.spreadsheet import csv_text
from flexor.reports.text import Table, percent
from flexor.training.examples.training_set import Integers
from flexor.training.tuning.measures import Score

STAGES = {"decision": "before the vote", "command": "after the vote"}
_SHARES = ("accuracy", "f1", "precision", "recall", "unwanted_rate")
_COUNTS = ("wanted", "unwanted", "missed", "windows")


def stages(results: Sequence[MethodResult]) -> dict[str, str]:
    """The stages that differ, each with the words that tell it from the other."""
    return STAGES if any(result.has_vote for result in results) else {"decision": ""}


def protocol(study: Study) -> str:
    count = len(study.subjects)
    how = {
        "repetition": "Each repetition is held out in turn",
        "shuffled": "Overlapping windows are shuffled, 40/20/40, ten times. That leaks, so use it "
        "only to compare with papers",
        "sitting": "Each sitting is held out in turn",
        None: "The model is scored as it is",
    }[study.split]
    if any(it.recalibrated for result in study.results for it in result.outcomes.values()):
        how += (
            ". A sitting's first repetition is for calibrating, and only the later ones are scored"
        )
    over = f"Means over {count} recordings" if count > 1 else "One recording"
    return f"{how}. {over}; the integer model; accuracy is balanced over classes."


def cautions(study: Study) -> list[str]:
    stopped = f"Stopped early: {len(study.results)} of {study.planned} rows were finished."
    reasons: dict[str, list[str]] = {}
    for name, reason in study.left_out.items():
        reasons.setdefault(reason, []).append(name)
    left_out = [
        f"Left out {names[0]}{f' and {len(names) - 1} more' if names[1:] else ''}. {reason}"
        for reason, names in reasons.items()
    ]
    return [*study.warnings, *left_out, *[stopped] * (not study.complete)]


def overview(study: Study) -> Table:
    """All but `After vote` are of the decisions before the vote."""
    several, voted = len(study.subjects) > 1, "command" in stages(study.results)
    rows = []
    for result in study.results:
        varied = {key: "" for each in study.results for key in each.method.varied}
        varied |= {key: spelled(value) for key, value in result.method.varied.items()}
        row = {"Recipe" if study.split else "Model": result.method.base, **varied}
        row["Accuracy"] = percent(result.mean("decision"))
        if study.by_sitting:
            row["Calibrated"] = percent(wear.calibrated_accuracy(result))
        if several and not study.by_sitting:
            row["SD"] = f"{100 * stdev(result.each('decision')):.1f}"
        if voted:
            row["After vote"] = percent(result.mean("command")) if result.has_vote else "-"
        for name in ("F1", "Precision", "Recall"):
            row[name] = percent(result.mean("decision", name.lower()))
        row["Delay"] = f"{result.delay_ms:.0f} ms"
        rows.append(row)
    return Table(list(rows[0]), [list(row.values()) for row in rows])


def by_subject(study: Study, stage: str = "decision") -> Table:
    rows = [[r.method.name, *map(percent, r.each(stage))] for r in study.results]
    if len(study.subjects) < len(study.results):
        return Table(["Accuracy", *study.subjects], rows)
    headers, *turned = zip(["Accuracy", *study.subjects], *rows, strict=True)
    return Table(headers, turned)


def by_joints(results: Sequence[MethodResult]) -> Table:
    rows = []
    for result in results:
        for stage, words in stages([result]).items():
            found = [getattr(measures, stage).by_joints for measures in result.measures]
            for joints in sorted({count for each in found for count in each}):
                shares = _means([each[joints] for each in found if joints in each])
                if not joints:
                    shares[1:4] = "-" * 3  # rest has no positives
                rows.append([f"{result.method.name} {words}".strip(), joints or "rest", *shares])
    return Table(["", "Joints", "Accuracy", "F1", "Precision", "Recall", "Unwanted a window"], rows)


def by_movement(result: MethodResult) -> Table:
    found = [measures.decision.by_movement for measures in result.measures]
    rows = [
        [name, *_means([each[name] for each in found if name in each])[1:]]
        for name in dict.fromkeys(name for each in found for name in each)
    ]
    return Table(["Movement", "F1", "Precision", "Recall", "Unwanted a window"], rows)


def errors(results: Sequence[MethodResult]) -> Table:
    rows = []
    for result in results:
        for stage, words in stages([result]).items():
            scores = [getattr(measures, stage).score for measures in result.measures]
            row = [f"{result.method.name} {words}".strip()]
            for count, kind in (("unwanted", "unwanted_runs"), ("missed", "interruption_runs")):
                lengths_ms = runs_ms(result, stage, kind)
                row.append(percent(fmean(getattr(s, count) / s.windows for s in scores)))
                row += [
                    f"{summary(lengths_ms):.0f} ms" if len(lengths_ms) else "-"
                    for summary in (np.mean, np.max)
                ]
            rows.append(row)
    runs = ("Mean run", "Longest")
    return Table(["Errors a window", "Unwanted", *runs, "Interruptions", *runs], rows)


def runs_ms(result: MethodResult, stage: str, kind: str) -> np.typing.NDArray[np.float64]:
    found = [(getattr(getattr(m, stage), kind), m.increment_ms) for m in result.measures]
    return np.concatenate([[], *(runs * step_ms for runs, step_ms in found if runs is not None)])


def comparisons(study: Study) -> Table:
    rows = [
        [
            f"{each.name} {words}".strip(),
            each.against,
            f"{100 * each.test.difference:+.1f} points",
            each.test.higher,
            each.test.lower,
            *(f"{p:.2g}" if p < 0.001 else f"{p:.3f}" for p in (each.test.p, each.corrected_p)),
        ]
        for stage, words in stages(study.results).items()
        for each in compare(study, stage)
    ]
    figures = ["Accuracy", "Higher", "Lower", "p", "Holm p"]
    if len(baselines := {row[1] for row in rows}) == 1:
        headers = [f"Wilcoxon against {baselines.pop()}", *figures]
        return Table(headers, [[name, *cells] for name, _, *cells in rows])
    return Table(["Wilcoxon", "Against", *figures], rows)


def too_few_subjects(study: Study) -> str:
    if len(study.results) < 2 or len(study.subjects) >= 6 or study.by_sitting:
        return ""
    return "The Wilcoxon test pairs subjects, and needs six or more to give p under 0.05."


def as_data(study: Study) -> dict[str, Any]:
    return {
        "split": "sitting" if study.by_sitting else study.split,
        "complete": study.complete,
        "rows": [
            {
                "name": result.method.name,
                "recipe" if study.split else "model": result.method.base,
                "settings": dict(result.method.settings),
                "delay_ms": result.delay_ms,
                **{name: result.mean("decision", name) for name in _SHARES},
                "after_vote": {name: result.mean("command", name) for name in _SHARES},
                **wear.row_data(result),
                "recordings": [
                    {
                        "name": subject,
                        **_measures_as_data(outcome.measures),
                        **wear.outcome_data(outcome),
                    }
                    for subject, outcome in result.outcomes.items()
                ],
            }
            for result in study.results
        ],
        "comparisons": [
            {
                "name": each.name,
                "baseline": each.against,
                "after_vote": stage == "command",
                **vars(each.test),
                "holm_p": each.corrected_p,
            }
            for stage in stages(study.results)
            for each in compare(study, stage)
        ],
        "left_out": study.left_out,
    }


def evaluation_csv(study: Study) -> str:
    """A line for each method and recording."""
    varied = list({key: None for result in study.results for key in result.method.varied})
    names = (*_SHARES, *_COUNTS)
    rows = [
        [
            result.method.base,
            *(spelled(result.method.varied.get(key, "")) for key in varied),
            subject,
            outcome.measures.delay_ms,
            *(getattr(getattr(outcome.measures, s).score, name) for s in STAGES for name in names),
            *_wear_cells(outcome, study.by_sitting),
        ]
        for result in study.results
        for subject, outcome in result.outcomes.items()
    ]
    first = ["recipe" if study.split else "model", *varied, "recording", "delay_ms"]
    last = [*wear.TRAVEL, *["accuracy_calibrated"] * study.by_sitting]
    return csv_text([*first, *names, *(f"{name}_after_vote" for name in names), *last], rows)


def _wear_cells(outcome: Outcome, by_sitting: bool) -> list[object]:
    travel, after = wear.mean_travel([outcome.measures]), outcome.recalibrated
    cells: list[object] = [travel[key] if travel else "" for key in wear.TRAVEL]
    return cells + [after.measures.decision.score.accuracy if after else ""] * by_sitting


def _means(scores: Sequence[Score]) -> list[str]:
    return [percent(fmean(getattr(score, name) for score in scores)) for name in _SHARES]


def _measures_as_data(measures: Measures) -> dict[str, Any]:
    return {
        **_stage_as_data(measures.decision),
        "after_vote": _stage_as_data(measures.command),
        "fold_accuracies": measures.fold_accuracies,
        "confidence": {
            "edges": CONFIDENCE_EDGES.round(2).tolist(),
            "wanted": measures.wanted_confidence.tolist(),
            "unwanted": measures.unwanted_confidence.tolist(),
        },
    }


def _stage_as_data(stage: Stage) -> dict[str, Any]:
    def figures(score: Score, names: Sequence[str] = (*_SHARES, *_COUNTS)) -> dict[str, float]:
        return {name: getattr(score, name) for name in names}

    def tally(runs: Integers | None) -> dict[int, int] | None:
        return None if runs is None else dict(sorted(Counter(runs.tolist()).items()))

    return {
        **figures(stage.score),
        "by_joints": {joints: figures(score) for joints, score in stage.by_joints.items()},
        "by_movement": {
            name: figures(score, _SHARES[1:]) for name, score in stage.by_movement.items()
        },
        "unwanted_runs": tally(stage.unwanted_runs),
        "interruption_runs": tally(stage.interruption_runs),
        "confusion": {
            "classes": stage.confusion.classes,
            "counts": stage.confusion.counts.tolist(),
        },
    }
