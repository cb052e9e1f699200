"""Runs an ONNX export through onnxruntime, and holds it against the core.

Every export is run by onnxruntime and compared with the core: on 1,000 made-up windows, on
windows near the boundaries between decisions, and on a recording's windows if you name one.
Float and integer differ by rounding, so the yardstick is how far the core's own answers move
when its inputs are nudged by under a hundredth of a standard deviation. Nothing is written if a
column of scores or confidences is off by more than about twice that, or if over 1 % of the
windows get another decision that nudging does not explain. The command prints the share of
windows that got the same decision.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flexor import _core
from flexor.errors import ModelError
from flexor.model import format as file_format
from flexor.model.controller import Output
from flexor.model.features import Windows, in_usual_units
from flexor.model.spec import NO_SCORE, SCORE_ONE, VALUE_LIMIT, VALUE_ONE, Scaling, Spec

_MADE_UP_WINDOWS = 1000
_BATCH = 100
_NUDGE_STEPS = 4  # under a hundredth of a standard deviation
_NUDGES = 2  # each also the other way
_CLOSE_CALLS = 300
_HALVINGS = 10
_MOST_DISAGREEING = 0.01


@dataclass(frozen=True)
class Agreement:
    windows: int
    same_decisions: float  # a share of the windows
    score_error: float  # the median over windows of the largest difference


class _Answers(NamedTuple):
    scores: NDArray[np.float64]
    confidence: NDArray[np.float64]
    decision: NDArray[np.bool_]


def named_margins(spec: Spec) -> list[tuple[int, int]]:
    """The two places behind each column of `scores`: the candidates, then any efforts."""
    efforts = [(movement.effort_plus, movement.effort_minus) for movement in spec.control.movements]
    candidates = [(each.plus, each.minus) for group in spec.decision.groups for each in group]
    return candidates + (efforts if set(efforts) != {(NO_SCORE, NO_SCORE)} else [])


def check_onnx(data: bytes, spec: Spec, features: NDArray[np.int32] | None = None) -> Agreement:
    """Compare on made-up windows, and on the given ones, which the result then speaks of.

    Float and integer differ by rounding, and how much that matters depends on the weights. So the
    yardstick is how far the core's own answers move when its inputs are nudged by a few steps.
    """
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    session = onnxruntime.InferenceSession(data, options, providers=["CPUExecutionProvider"])
    made_up = _made_up(spec)
    found = _compare(session, spec, made_up)
    if len(close := _close_calls(spec, made_up)):
        _compare(session, spec, close)
    return found if features is None else _compare(session, spec, features)


def _compare(session: Any, spec: Spec, features: NDArray[np.int32]) -> Agreement:
    inputs = in_usual_units(spec.front_end, features).astype(np.float32)
    batches = [
        session.run(list(_Answers._fields), {"features": inputs[at : at + _BATCH]})
        for at in range(0, len(inputs), _BATCH)
    ]
    theirs = _Answers(*map(np.concatenate, zip(*batches, strict=True)))
    ours = _answers(spec, features)
    values = _core.Controller(file_format.encode(spec)).normalise(Windows.of(features).rows)
    unscaled = replace(spec, scaling=(Scaling(-VALUE_LIMIT, 16383, 2**18),) * len(spec.scaling))
    steps = np.random.default_rng(0).choice([-_NUDGE_STEPS, _NUDGE_STEPS], (_NUDGES, *values.shape))
    steps = np.concatenate([steps, -steps])
    nudged = _Answers(
        *map(np.stack, zip(*(_answers(unscaled, values + s) for s in steps), strict=True))
    )

    same = (theirs.decision == ours.decision).all(axis=1)
    steady = (nudged.decision == ours.decision).all(axis=(0, 2))
    faults = {
        "scores": _strays(theirs.scores, ours.scores, nudged.scores, 4 / SCORE_ONE),
        "confidences": _strays(theirs.confidence, ours.confidence, nudged.confidence, 0.02),
        "decisions": np.count_nonzero(steady & ~same) > 1 + _MOST_DISAGREEING * len(same),
    }
    if wrong := [name for name, faulty in faults.items() if faulty]:
        raise ModelError(
            f"Run by onnxruntime, the export's {' and '.join(wrong)} differ from the core's by "
            "more than rounding, so nothing was written. Upgrade flexor and onnxruntime, or export "
            "the core itself with --c."
        )
    error = np.median(np.abs(theirs.scores - ours.scores).max(axis=1))
    return Agreement(len(same), float(same.mean()), float(error))


def _strays(theirs: NDArray[Any], ours: NDArray[Any], nudged: NDArray[Any], slack: float) -> bool:
    """Whether any column is further off, on average, than nudging puts it."""
    allowed = 2 * np.abs(nudged - ours).mean(axis=(0, 1)) + slack
    return not (np.abs(theirs - ours).mean(axis=0) <= allowed).all()


def _made_up(spec: Spec) -> NDArray[np.int32]:
    """From near the training mean, where decisions are close, out to where values are clipped."""
    low, span, _ = np.array(spec.scaling, np.float64).T
    spread = np.append(np.geomspace(0.02, 2, _MADE_UP_WINDOWS - 10), np.full(10, 10))
    deviations = np.random.default_rng(0).normal(0, spread[:, None], (len(spread), len(low)))
    features = low + span * (0.5 + deviations * VALUE_ONE / (2 * VALUE_LIMIT))
    return np.asarray(np.clip(features.round(), -(2**31), 2**31 - 1), np.int32)


def _close_calls(spec: Spec, features: NDArray[np.int32]) -> NDArray[np.int32]:
    """Windows ever nearer to where the decision changes: only there does a threshold show."""
    decided = _answers(spec, features).decision
    differing = np.flatnonzero((decided != decided[::-1]).any(axis=1))[: _CLOSE_CALLS // _HALVINGS]
    near, far, found = features[differing], features[::-1][differing], []
    for _ in range(_HALVINGS):
        found.append(middle := near // 2 + far // 2)
        alike = (_answers(spec, middle).decision == decided[differing]).all(axis=1, keepdims=True)
        near, far = np.where(alike, middle, near), np.where(alike, far, middle)
    return np.concatenate(found)


def _answers(spec: Spec, features: NDArray[Any]) -> _Answers:
    """The core without what the export leaves out: the rest gate and the switching of joints."""
    bare = replace(
        spec,
        decision=replace(spec.decision, gate_level=0),
        control=replace(spec.control, switch_hold=0),
    )
    core, windows = _core.Controller(file_format.encode(bare)), Windows.of(features).rows
    scores = np.pad(core.scores(windows), ((0, 0), (0, 1))) / SCORE_ONE
    plus, minus = np.minimum(named_margins(spec), scores.shape[1] - 1).T
    output = Output(core.conclude(windows), spec.control.joints, str)
    decision = output.decision_bits[:, None] >> np.arange(len(spec.control.movements)) & 1
    return _Answers(scores[:, plus] - scores[:, minus], output.confidence, decision == 1)
