"""A model from its features to its decision, as an ONNX file. See docs/export.md.

Each entry of the metadata is JSON.

- `features`, `scores`, `movements`: The names of the columns.
- `thresholds`, `rejection`: What `decision` has applied; a threshold for each movement.
- `rest_gate`: The least `level` at which a window is not rest.
- `joints`: Each joint's `name`, and its `positive` and `negative` movement.
- `rate`, `channels`, `unit`, `window_ms`, `increment_ms`, `checksum`: The signal, and the model
  that the file came from.
"""

import json
from importlib.metadata import version
from itertools import combinations

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import TensorProto, helper

from flexor.errors import ModelError
from flexor.files import PathLike, write_atomically
from flexor.interchange.onnx.check import Agreement, check_onnx, named_margins
from flexor.interchange.onnx.decision import add_decision
from flexor.interchange.onnx.graph import IR_VERSION, OPSET, Graph
from flexor.interchange.onnx.layers import add_scorer
from flexor.model.describe import describe
from flexor.model.features import feature_names
from flexor.model.model import Model, spec_of
from flexor.model.spec import CONFIDENCE_ONE, NO_SCORE, Rule

_DESCRIBED = (
    *("movements", "joints", "rest_gate"),
    *("rate", "channels", "unit", "window_ms", "increment_ms", "checksum"),
)


def write_onnx(
    model: Model, path: PathLike, features: NDArray[np.int32] | None = None
) -> Agreement:
    """Write the file only once onnxruntime has agreed with the core, also on any `features`."""
    data = to_onnx(model).SerializeToString()
    agreement = check_onnx(data, spec_of(model), features)
    write_atomically(path, data)
    return agreement


def to_onnx(model: Model) -> onnx.ModelProto:
    spec, graph = spec_of(model), Graph()
    if not spec.decision.groups:
        raise ModelError("The model decides nothing, so there is no network to export.")
    places = add_scorer(graph, spec, "features")
    plus, minus = zip(*named_margins(spec), strict=True)
    scores = places.read(plus)[0]
    if set(minus) != {NO_SCORE}:
        scores = graph.op("Sub", scores, places.read(minus)[0])
    add_decision(graph, spec, graph.op("Identity", scores, name="scores"))

    def table(name: str, columns: int, kind: int = TensorProto.FLOAT) -> onnx.ValueInfoProto:
        return helper.make_tensor_value_info(name, kind, ["windows", columns])

    outputs = [
        table("scores", len(plus)),
        table("confidence", len(model.movements)),
        table("decision", len(model.movements), TensorProto.BOOL),
    ]
    inputs = [table("features", len(spec.scaling))]
    made = helper.make_model(
        helper.make_graph(graph.nodes, "flexor", inputs, outputs, graph.constants),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="flexor",
        producer_version=version("flexor"),
    )
    helper.set_model_props(made, {k: json.dumps(v) for k, v in _metadata(model).items()})
    onnx.checker.check_model(made)
    return made


def _metadata(model: Model) -> dict[str, object]:
    spec, facts = spec_of(model), describe(model)
    return {
        "features": feature_names(spec.front_end),
        "scores": _score_names(model),
        "thresholds": [each.threshold_q15 / CONFIDENCE_ONE for each in spec.control.movements],
        "rejection": spec.decision.rejection_q15 / CONFIDENCE_ONE,
        **{key: facts[key] for key in _DESCRIBED},
    }


def _score_names(model: Model) -> list[str]:
    spec = spec_of(model)
    groups = [[model.label(each.movements) for each in group] for group in spec.decision.groups]
    if spec.decision.rule != Rule.GROUP_WINNERS:
        groups[1] = [f"{a} against {b}" for a, b in combinations(groups[0], 2)]
    names = [name for group in groups for name in group]
    names += [f"effort of {movement}" for movement in model.movements]
    return names[: len(named_margins(spec))]
