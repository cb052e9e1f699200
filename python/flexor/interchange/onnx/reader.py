"""Reads a dense network from an ONNX file, and proves the reading against onnxruntime."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from onnx.reference import ReferenceEvaluator

from flexor.errors import ModelError
from flexor.files import PathLike, as_path
from flexor.interchange.onnx.operators import OPERATORS
from flexor.interchange.onnx.tensor import NotDenseError, Tensor
from flexor.training.quantise import Floats

_CHECKED_WINDOWS = 200
_TOLERANCE = 0.01  # of an output's range; float32 on unscaled features comes near 0.001
_DOMAINS = ("", "ai.onnx", "ai.onnx.ml")


@dataclass(frozen=True, eq=False)
class Imported:
    tensor: Tensor
    labels: Sequence[str] | Sequence[int]  # of the outputs, where the file has them


@dataclass(frozen=True)
class _Beyond:
    """A tensor that the core cannot compute, and the operators that make it so."""

    operators: tuple[str, ...]


def read_network(path: PathLike, features: Floats) -> Imported:
    """`features` are windows such as the network was trained on."""
    model = _load(as_path(path, "network", "Save it, and name the .onnx file.", ModelError))
    source = _input_of(model.graph, path, features.shape[1])
    try:
        with np.errstate(all="ignore"):
            tensors = _trace(model, source.name, features.shape[1])
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, RuntimeError) as error:
        raise _damaged(path, error) from error
    name, tensor = _output_of(model.graph, tensors, path)
    layers = [*(layer[:2] for layer in tensor.hidden), (tensor.weights, tensor.bias)]
    if not all(np.isfinite(part).all() for layer in layers for part in layer):
        raise ModelError(
            f"{path} has weights that are NaN or infinite. Train it again, and see that no "
            "scaler divides by a deviation of zero."
        )
    rows = features[:: len(features) // _CHECKED_WINDOWS + 1]
    theirs, ours = _run(model, source, name, rows, path), tensor.run(rows)
    if theirs.shape != ours.shape or not (
        np.abs(theirs - ours).max() <= _TOLERANCE * max(1, np.abs(ours).max())
    ):
        raise ModelError(
            f"Read as a dense network, {path} does not give what onnxruntime gives. Export it in "
            "evaluation mode, with a row for each window throughout."
        )
    return Imported(tensor, _labels(model.graph, tensors))


def _damaged(path: PathLike, error: Exception) -> ModelError:
    cause = " ".join(str(error).split())[:200].rstrip(".")
    return ModelError(f"{path} is damaged, or is not an ONNX model ({cause}). Export it again.")


def _load(path: Path) -> onnx.ModelProto:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}. Name an .onnx file.") from error
    if data.startswith((b"PK\3\4", b"\x89HDF", b"\x80", b"FLXM")):
        raise ModelError(
            f"{path} is not an ONNX file, but another kind of saved model. Convert it first, with "
            "skl2onnx, torch.onnx.export or Keras's model.export."
        )
    try:
        model = onnx.load_model_from_string(data)
        if not model.graph.node:
            raise ValueError("it holds no graph")
    except Exception as error:  # protobuf's own, whose class depends on its backend
        raise _damaged(path, error) from error
    try:
        onnx.load_external_data_for_model(model, str(path.absolute().parent))
    except (OSError, ValueError, TypeError, onnx.checker.ValidationError) as error:
        raise ModelError(
            f"{path} keeps its weights in a second file, which is missing or damaged. Put that "
            f"file, usually {path.name}.data, beside it under the name that it was given."
        ) from error
    return model


def _shape_of(source: onnx.ValueInfoProto, width: int) -> list[int]:
    """Of the smallest batch that the network takes."""
    shape = [size.dim_value for size in source.type.tensor_type.shape.dim] or [1, width]
    return [*(size or 1 for size in shape[:-1]), shape[-1] or width]


def _input_of(graph: onnx.GraphProto, path: PathLike, width: int) -> onnx.ValueInfoProto:
    constants = {tensor.name for tensor in graph.initializer}
    inputs = [each for each in graph.input if each.name not in constants]
    if len(inputs) != 1:
        names = ", ".join(str(each.name) for each in inputs[:4])
        raise ModelError(
            f"{path} has {len(inputs)} inputs ({names}). Export it with one, a table of {width} "
            "features. Give skl2onnx an array, not a data frame. In Keras use BatchNormalization "
            "and not Normalization, whose values its export leaves out."
        )
    shape = _shape_of(inputs[0], width)
    if (taken := math.prod(shape[1:] or shape)) != width:
        raise ModelError(
            f"{path} takes {taken} numbers a window, but the model has {width} features. Train it "
            "on all the feature columns that `flexor export --features` gives for this model, and "
            "no others."
        )
    if inputs[0].type.tensor_type.elem_type not in (TensorProto.FLOAT, TensorProto.DOUBLE):
        raise ModelError(f"{path} takes neither float nor double. Export it with float32 input.")
    source: onnx.ValueInfoProto = inputs[0]
    return source


def _trace(model: onnx.ModelProto, source: str, width: int) -> dict[str, Any]:
    """Every tensor as a constant, a Tensor or _Beyond."""
    tensors: dict[str, Any] = {"": None, source: Tensor.of_width(width)}
    tensors |= {each.name: numpy_helper.to_array(each) for each in model.graph.initializer}
    opsets = {each.domain: each.version for each in model.opset_import}
    for node in model.graph.node:
        inputs = [tensors[name] for name in node.input]
        if any(isinstance(each, Tensor | _Beyond) for each in inputs):
            tensors |= dict.fromkeys(filter(None, node.output), _apply(node, inputs))
            if node.op_type == "LinearClassifier":
                tensors[node.output[0]] = _Beyond(("a label without its scores",))
        else:
            given = dict(zip(node.input, inputs, strict=True))
            results = ReferenceEvaluator(node, opsets=opsets).run(None, given)
            tensors |= dict(zip(node.output, results, strict=True))
    return tensors


def _apply(node: onnx.NodeProto, inputs: Sequence[Any]) -> Any:
    earlier = [name for each in inputs if isinstance(each, _Beyond) for name in each.operators]
    kind = str(node.op_type) if node.domain in _DOMAINS else f"{node.domain}.{node.op_type}"
    if kind not in (*OPERATORS, "Shape"):
        earlier.append(kind)
    if earlier:
        return _Beyond(tuple(dict.fromkeys(earlier)))
    if kind == "Shape":  # on its way to a Reshape
        return np.array([1, inputs[0].width])
    attributes = {each.name: helper.get_attribute_value(each) for each in node.attribute}
    try:
        return OPERATORS[kind](attributes, *inputs)
    except NotDenseError as how:
        return _Beyond((f"{kind} {how}",))


def _output_of(
    graph: onnx.GraphProto, tensors: dict[str, Any], path: PathLike
) -> tuple[str, Tensor]:
    """The scores or probabilities. An output of labels says nothing more, and is passed over."""
    tables = [
        each.name
        for each in graph.output
        if each.type.tensor_type.elem_type
        not in (TensorProto.INT64, TensorProto.INT32, TensorProto.STRING, TensorProto.BOOL)
    ]
    found = [tensors.get(name) for name in tables]
    if beyond := [name for each in found if isinstance(each, _Beyond) for name in each.operators]:
        raise ModelError(
            f"{path} uses what the core cannot run: {', '.join(dict.fromkeys(beyond))}. Build the "
            "network from dense layers, scalers, batch normalisation, ReLU, leaky ReLU, tanh and "
            "sigmoid, with softmax only at the end."
        )
    signals = [each.as_output() for each in found if isinstance(each, Tensor)]
    if not signals or not all(np.array_equal(s.weights, signals[0].weights) for s in signals):
        raise ModelError(
            f"{path} has {len(signals)} outputs of scores. Export it with one: the scores or the "
            "probabilities of all classes."
        )
    return next(name for name in tables if isinstance(tensors.get(name), Tensor)), signals[0]


def _run(
    model: onnx.ModelProto, source: onnx.ValueInfoProto, output: str, rows: Floats, path: PathLike
) -> Floats:
    import onnxruntime

    shape = _shape_of(source, rows.shape[1])
    batch = math.prod(shape) // rows.shape[1]
    kind = helper.tensor_dtype_to_np_dtype(source.type.tensor_type.elem_type)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    try:
        session = onnxruntime.InferenceSession(
            model.SerializeToString(), options, providers=["CPUExecutionProvider"]
        )
        results = []
        for at in range(0, len(rows), batch):
            given = np.resize(rows[at : at + batch], shape).astype(kind)
            (result,) = session.run([output], {source.name: given})
            if isinstance(result, list):  # ZipMap gives a dictionary a window
                order = _labels(model.graph, {})
                result = [[each[label] for label in order] for each in result]
            results.append(np.reshape(result, (batch, -1)))
    except Exception as error:  # onnxruntime's errors have no common base
        cause = " ".join(str(error).split())[:300].rstrip(".")
        raise ModelError(
            f"onnxruntime cannot run {path}: {cause}. Export it again, or upgrade onnxruntime."
        ) from error
    return np.concatenate(results)[: len(rows)].astype(np.float64)


def _labels(graph: onnx.GraphProto, tensors: dict[str, Any]) -> Sequence[str] | Sequence[int]:
    """scikit-learn's converter leaves `classes_` in an attribute, or in a table to look up."""
    found: list[Any] = []
    for node in graph.node:
        for attribute in node.attribute:
            if str(attribute.name).startswith("classlabels_"):
                found = [*attribute.strings, *attribute.ints]
        if node.op_type == "ArrayFeatureExtractor" and not found:
            table = tensors.get(node.input[0])
            found = table.ravel().tolist() if isinstance(table, np.ndarray) else []
    return [each.decode(errors="replace") if isinstance(each, bytes) else each for each in found]
