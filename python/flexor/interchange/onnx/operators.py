"""The ONNX operators that a dense network is made of, each acting on a Tensor.

A network may hold:

- Layers: `Gemm`, `MatMul`, `LinearClassifier`.
- Scaling, folded into the layers: `Add`, `Sub`, `Mul`, `Div`, `Neg`, `Scaler`,
  `BatchNormalization`.
- Activations: `Relu`, `Tanh`, `Sigmoid`; `LeakyRelu` and `PRelu`, which cost twice the units.
- At the end, optionally: `Softmax`, `LogSoftmax`, `Sigmoid`, `Normalizer`, `ZipMap`, and any
  output of labels.
- Shapes and types: `Reshape`, `Flatten`, `Squeeze`, `Unsqueeze`, `Concat`, `Shape`, `Cast`,
  `Identity`, `Dropout`.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
from onnx import TensorProto

from flexor.interchange.onnx.tensor import NotDenseError, Tensor

Attributes = Mapping[str, Any]
_FLOATS = (TensorProto.FLOAT, TensorProto.DOUBLE)


def _first(*inputs: Any) -> Tensor:
    """The first input, where all the others are constants."""
    if any(isinstance(each, Tensor) for each in inputs[1:]):
        raise NotDenseError("between two computed tensors")
    tensor: Tensor = inputs[0]
    return tensor


def _same(_: Attributes, *inputs: Any) -> Tensor:
    return _first(*inputs)


def _cast(attributes: Attributes, x: Tensor) -> Tensor:
    if attributes["to"] not in _FLOATS:
        raise NotDenseError("to anything but float or double")
    return x


def _either_way(a: Any, b: Any) -> tuple[Tensor, Any]:
    return (_first(a, b), b) if isinstance(a, Tensor) else (b, a)


def _add(_: Attributes, a: Any, b: Any) -> Tensor:
    if isinstance(a, Tensor) and isinstance(b, Tensor) and a.width == b.width:
        return a.beside(b).times(np.vstack([np.eye(a.width)] * 2))
    tensor, constant = _either_way(a, b)
    return tensor.scaled(1, constant)


def _subtract(attributes: Attributes, a: Any, b: Any) -> Tensor:
    return _add(attributes, a, b.scaled(-1) if isinstance(b, Tensor) else -b)


def _multiply(_: Attributes, a: Any, b: Any) -> Tensor:
    tensor, constant = _either_way(a, b)
    return tensor.scaled(constant)


def _gemm(attributes: Attributes, x: Any, matrix: Any, bias: Any = None) -> Tensor:
    if attributes.get("transA"):
        raise NotDenseError("across windows")
    product = _first(x, matrix, bias).times(matrix.T if attributes.get("transB") else matrix)
    offset = 0 if bias is None else attributes.get("beta", 1) * bias
    return product.scaled(attributes.get("alpha", 1), offset)


def _batch_normalisation(attributes: Attributes, *inputs: Any) -> Tensor:
    if attributes.get("training_mode"):
        raise NotDenseError("in training mode")
    tensor, (scale, bias, mean, variance) = _first(*inputs), inputs[1:]
    gain = scale / np.sqrt(variance.astype(np.float64) + attributes.get("epsilon", 1e-5))
    return tensor.scaled(gain, bias - mean * gain)


def _leaky(x: Tensor, slope: Any) -> Tensor:
    """relu(x) - slope x relu(-x), which takes twice the units."""
    halves = x.beside(x.scaled(-1)).activated("relu")
    return halves.times(np.vstack([np.eye(x.width), -np.diag(x.row(slope))]))


def _ending(name: str) -> Callable[[Attributes, Tensor], Tensor]:
    def end(attributes: Attributes, x: Tensor) -> Tensor:
        if attributes.get("axis") == 0 or x.ending:
            raise NotDenseError("after the probabilities" if x.ending else "across windows")
        return x.ended(name)

    return end


def _concat(_: Attributes, *inputs: Any) -> Tensor:
    if not all(isinstance(each, Tensor) for each in inputs):
        raise NotDenseError("with a constant")
    joined: Tensor = reduce(Tensor.beside, inputs)
    return joined


def _scaler(attributes: Attributes, x: Tensor) -> Tensor:
    centred = x.scaled(1, -np.array(attributes.get("offset", 0)))
    return centred.scaled(np.array(attributes.get("scale", 1)))


def _linear_classifier(attributes: Attributes, x: Tensor) -> Tensor:
    matrix = np.reshape(attributes["coefficients"], (-1, x.width)).T
    scores = x.times(matrix).scaled(1, np.array(attributes.get("intercepts", 0)))
    transform = attributes.get("post_transform", b"NONE").decode()
    if transform == "LOGISTIC":
        whole = np.column_stack([scores.weights, scores.bias])
        # Two classes come as -s and s, whose logistics are the softmax of their halves.
        mirrored = scores.width == 2 and np.allclose(whole[0], -whole[1])
        return scores.scaled(0.5).ended("softmax") if mirrored else scores.ended("logistic")
    if transform not in ("NONE", "SOFTMAX"):
        raise NotDenseError(f"with {transform}")
    return scores.ended("softmax") if transform == "SOFTMAX" else scores


def _normalizer(attributes: Attributes, x: Tensor) -> Tensor:
    if attributes.get("norm") != b"L1" or not x.as_output().ending:
        raise NotDenseError("of anything but probabilities")
    return x.as_output().ended("shares")


# Reshaping is taken to keep a row a window. Running the file in onnxruntime then shows if it does.
OPERATORS: dict[str, Callable[..., Tensor]] = {
    **dict.fromkeys(
        ("Identity", "Dropout", "Flatten", "Reshape", "Squeeze", "Unsqueeze", "ZipMap"), _same
    ),
    "Cast": _cast,
    "Add": _add,
    "Sub": _subtract,
    "Mul": _multiply,
    "Div": lambda _, x, by: _first(x, by).scaled(1 / by.astype(np.float64)),
    "Neg": lambda _, x: x.scaled(-1),
    "MatMul": lambda _, x, matrix: _first(x, matrix).times(matrix),
    "Gemm": _gemm,
    "BatchNormalization": _batch_normalisation,
    "Concat": _concat,
    "Relu": lambda _, x: x.activated("relu"),
    "LeakyRelu": lambda attributes, x: _leaky(x, attributes.get("alpha", 0.01)),
    "PRelu": lambda _, x, slope: _leaky(_first(x, slope), slope),
    "Tanh": lambda _, x: x.activated("tanh"),
    "Sigmoid": lambda _, x: x.activated("logistic"),
    "Softmax": _ending("softmax"),
    "LogSoftmax": _ending("log-softmax"),
    "Scaler": _scaler,
    "LinearClassifier": _linear_classifier,
    "Normalizer": _normalizer,
}
