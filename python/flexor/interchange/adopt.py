"""Puts a network that was trained elsewhere in the place of a model's scorer.

The import is refused when:

- The recording is in another unit or channel order than the model's.
- Its reading of the graph differs from onnxruntime's results.
- The outputs fit the labels much better in another order, which it prints.
- The network does much better on scaled features.
- In integers it decides otherwise on over 10 % of the windows; over 1 % gives a warning.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexor.errors import FlexorWarning, ModelError
from flexor.files import PathLike
from flexor.interchange.feature_table import FeatureTable, feature_table
from flexor.interchange.onnx.outputs import Outputs, name_outputs
from flexor.interchange.onnx.reader import read_network
from flexor.interchange.onnx.tensor import Tensor
from flexor.model.controller import conclude
from flexor.model.features import probe, standardiser
from flexor.model.model import Model, from_spec, spec_of
from flexor.model.spec import Candidate, Control, Decision, Movement, Spec
from flexor.recordings.recording import Recording
from flexor.training import control
from flexor.training.examples.training_set import Integers
from flexor.training.frontend.features import feature_set
from flexor.training.provenance import with_provenance
from flexor.training.quantise import Layers, fit_scaling
from flexor.training.recipe import IMPORTED, Recipe
from flexor.training.scorers.network import Network
from flexor.training.tuning.measures import score
from flexor.training.wear import with_spares

_WARN_BELOW = 0.99
_REFUSE_BELOW = 0.9
_POOR_ACCURACY = 0.6


@dataclass(frozen=True)
class Adopted:
    """The figures are of the recording's labelled windows, without the rest gate."""

    model: Model
    outputs: tuple[str, ...]
    windows: int
    same_decisions: float  # of the integer network and the float one
    float_accuracy: float
    accuracy: float


def adopt_network(
    model: Model, path: PathLike, recording: Recording, outputs: Sequence[str] = ()
) -> Adopted:
    """Everything before the scorer is kept, and so are the rest gate, vote, speeds and ramp.

    `recording` is the one whose features the network learnt. It sets the integers' ranges.
    """
    table = feature_table(model, recording, strict=True)
    network = read_network(path, table.features)
    tensor = network.tensor
    if tensor.width == 1 and len(table.classes) == 2 and len(outputs) != 1:
        # One output for two classes is the second's score against the first's zero.
        tensor = replace(tensor, ending=()).times(np.array([[0, 1]]))
        network = replace(network, tensor=tensor)
    return adopt(
        table, tensor, name_outputs(table, network, tensor.scores(table.features), outputs)
    )


def adopt(table: FeatureTable, tensor: Tensor, meaning: Outputs) -> Adopted:
    """Quantise a network of the table's features, in the place of its model's scorer."""
    model, scores = table.model, tensor.scores(table.features)
    spec = _quantised(table, tensor, meaning)

    truth, floating = table.training_set.examples.bits, _unopposed(spec, meaning.decide(scores))
    ungated = replace(spec, decision=replace(spec.decision, gate_level=0))
    decided = conclude(ungated, table.windows).decision_bits
    same = float(np.mean(decided == floating))
    if same < _WARN_BELOW:
        doubt = (
            f"In 16 bits the network decides otherwise on {1 - same:.1%} of the windows. Train it "
            "on standardised features, and with weight decay."
        )
        if same < _REFUSE_BELOW:
            raise ModelError(doubt)
        warnings.warn(doubt, FlexorWarning, stacklevel=2)
    float_accuracy = score(truth, floating).accuracy
    if float_accuracy < _POOR_ACCURACY:
        warnings.warn(
            f"The network gets only {float_accuracy:.0%} of the windows right. Check that it was "
            "trained on this model's features, in their order, and that --outputs is right.",
            FlexorWarning,
            stacklevel=2,
        )
    recipe = _recipe(model, tensor, meaning)
    if spec_of(model).spares is not None:
        features = feature_set(table.training_set, spec.front_end).sound()
        spec = with_spares(spec, features, recipe)
    noted = with_provenance(spec, table.training_set)
    # The dead zones and the rest gate still come from what the model was trained on.
    noted = replace(noted, trained_on=tuple(dict.fromkeys(spec.trained_on + noted.trained_on)))
    return Adopted(
        from_spec(control.with_control(noted, recipe)),
        tuple(map(model.label, meaning.bits)),
        len(truth),
        same,
        float_accuracy,
        score(truth, decided).accuracy,
    )


def _quantised(table: FeatureTable, tensor: Tensor, outputs: Outputs) -> Spec:
    old = spec_of(table.model)
    scaling = fit_scaling(table.windows.features)
    builder = Layers(probe(old.front_end, scaling).normalise(table.windows.rows))
    (weights, bias), *others = (
        *(layer[:2] for layer in tensor.hidden),
        (tensor.weights, tensor.bias),
    )
    # The network takes features in their usual units, and the core gives it normalised ones.
    centre, gain = standardiser(old.front_end, scaling)
    layers = [(weights / gain, bias + weights @ centre), *others]
    try:
        network = Network(layers, [layer.activation for layer in tensor.hidden])
        places = network.emit(builder, builder.features)
    except ModelError as error:
        raise ModelError(
            f"{str(error).split('. ')[0]}. Train a smaller network, on standardised features and "
            "with weight decay."
        ) from error
    candidates = tuple(map(Candidate, outputs.bits, places))
    groups = [(each,) for each in candidates if each.movements] if outputs.independent else None
    threshold = control.to_confidence(0.5 * outputs.independent)
    movements = tuple(Movement(each.joint, each.sign, threshold) for each in old.control.movements)
    front_end = old.front_end
    if front_end.guard is not None:
        front_end = replace(front_end, guard=replace(front_end.guard, ignores=False))
    return replace(
        old,
        front_end=front_end,
        spares=None,
        classes=None,
        scaling=scaling,
        layers=tuple(builder.layers),
        control=Control(movements),
        decision=Decision(tuple(groups or [candidates]), gate_level=old.decision.gate_level),
    )


def _unopposed(spec: Spec, decided: Integers) -> Integers:
    """As in the core, both movements of a joint at once are neither."""
    for joint in range(spec.control.joints):
        both = [1 << m for m, each in enumerate(spec.control.movements) if each.joint == joint]
        if len(both) == 2:
            decided = np.where(decided & sum(both) == sum(both), decided & ~sum(both), decided)
    return decided


def _recipe(model: Model, tensor: Tensor, outputs: Outputs) -> Recipe:
    """Names flexor's nearest scorer, which `tune --recalibrate` fits."""
    old, defaults = control.recipe_of(model), Recipe()
    combined = outputs.independent or any(bits.bit_count() > 1 for bits in outputs.bits)
    lost_vote = old.vote in ("hybrid", "steady") or (old.vote == "bayes" and combined)
    return replace(
        old,
        name=IMPORTED,
        scorer="mlp" if tensor.hidden or outputs.independent else "lda",
        topology="single" if outputs.independent else "auto",
        hidden=tuple(min(len(layer.bias), 1024) for layer in tensor.hidden),
        activation=tensor.hidden[0].activation if tensor.hidden else defaults.activation,
        pca=0,
        threshold="auto",
        vote=defaults.vote if lost_vote else old.vote,
        speed=defaults.speed if old.speed == "effort" else old.speed,
    )
