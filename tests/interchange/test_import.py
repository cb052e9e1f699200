"""Networks from scikit-learn's converter, and graphs laid out as PyTorch's and Keras's are."""

import pickle

import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import TensorProto, helper, numpy_helper
from scipy import special
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, MultiLabelBinarizer, StandardScaler

import flexor
from flexor.embedded.firmware.emulate import emulate
from flexor.errors import ModelError
from flexor.interchange.adopt import adopt_network
from flexor.interchange.feature_table import feature_table
from flexor.interchange.onnx.writer import write_onnx
from flexor.model.model import spec_of
from flexor.recordings.recording import Recording
from flexor.training.control import adjust
from flexor.training.tune import tune

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


class Task:
    """What a user has after `export --features`."""

    def __init__(self, model, recording, folder):
        self.model, self.recording, self.path = model, recording, folder / "net.onnx"
        table = feature_table(model, recording)
        self.x, self.classes = table.features.astype(np.float32), np.array(table.classes)
        self.numbers, self.labels = (table.columns()[name] for name in ("class", "label"))
        self.rows = table.training_set.examples.window

    def convert(self, estimator, targets, x=None, **options):
        converter = pytest.importorskip("skl2onnx", reason="needs tests/interchange/witnesses.txt")
        estimator.fit(self.x if x is None else x, targets)
        example = (self.x if x is None else x)[:1]
        onnx.save(converter.to_onnx(estimator, example, options=options or None), self.path)
        return estimator

    def build(self, steps, shape=("n", None), **saving):
        """Each step is an operator, its attributes, and its inputs: "." is the step before."""
        nodes, constants, last = [], [], "x"
        for number, (kind, attributes, *inputs) in enumerate(steps):
            names = []
            for each in inputs:
                if not isinstance(each, str):
                    value = np.asarray(each)
                    value = value.astype("f") if value.dtype == float else value
                    each = f"c{len(constants)}"
                    constants.append(numpy_helper.from_array(value, each))
                names.append(last if each == "." else each)
            nodes.append(helper.make_node(kind, names, [last := f"t{number}"], **attributes))
        sizes = [size or self.x.shape[1] for size in shape]
        ends = [("x", sizes), (last, None)]
        given, made = ([helper.make_tensor_value_info(n, TensorProto.FLOAT, s)] for n, s in ends)
        graph = helper.make_graph(nodes, "net", given, made, constants)
        opsets = [helper.make_opsetid("", 20)]
        onnx.save(helper.make_model(graph, opset_imports=opsets, ir_version=9), self.path, **saving)

    def imported(self, *outputs):
        return adopt_network(self.model, self.path, self.recording, outputs)

    def run(self, *outputs):
        """The new model's labels and confidences for the same windows, from the samples."""
        model = adjust(self.imported(*outputs).model, rest_gate=0)
        output = flexor.Controller(model).process(self.recording.samples)
        return output.decision[self.rows], output.confidence[self.rows]

    def of_movements(self, probabilities):
        return probabilities[:, [self.classes.tolist().index(m) for m in self.model.movements]]


@pytest.fixture
def tasks(trained, short, tmp_path):
    return lambda kind, **settings: Task(trained(kind, **settings), short[kind], tmp_path)


@pytest.fixture
def task(tasks):
    return tasks("single", features=("td", "log-mav"))


def mlp(*hidden, activation="relu"):
    return MLPClassifier(hidden, activation, solver="lbfgs", alpha=1, max_iter=40, random_state=0)


ESTIMATORS = {
    "relu": lambda: make_pipeline(StandardScaler(), mlp(16, 9)),
    "logistic": lambda: make_pipeline(MinMaxScaler(), mlp(12, activation="logistic")),
    "tanh": lambda: make_pipeline(StandardScaler(), PCA(9), mlp(12, activation="tanh")),
    "linear": lambda: make_pipeline(StandardScaler(), LogisticRegression()),
}


@pytest.mark.parametrize("kind", ["single", "two"])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_scikit_learns_labels_and_probabilities_are_kept(name, kind, tasks):
    task = tasks(kind, features=("td", "log-mav"))
    estimator = task.convert(ESTIMATORS[name](), task.labels)
    labels, confidence = task.run()
    assert (labels == estimator.predict(task.x)).mean() > 0.99
    expected = task.of_movements(estimator.predict_proba(task.x))
    np.testing.assert_allclose(confidence, expected, atol=0.01)


@pytest.mark.parametrize(
    ("estimator", "first", "dtype", "options"),
    [
        (ESTIMATORS["relu"], 0, "f", {}),
        (ESTIMATORS["relu"], 1, "d", {"zipmap": False}),
        (LinearDiscriminantAnalysis, 0, "f", {}),
        (lambda: make_pipeline(StandardScaler(), RidgeClassifier()), 0, "f", {}),
    ],
)
def test_class_numbers_stand_for_the_exported_classes(estimator, first, dtype, options, task):
    fitted = task.convert(estimator(), task.numbers + first, task.x.astype(dtype), **options)
    assert (task.run()[0] == task.classes[fitted.predict(task.x) - first]).mean() > 0.99


@pytest.mark.parametrize("with_rest", [False, True])
def test_an_output_for_each_movement_gives_simultaneous_control(with_rest, tasks):
    task, binariser = tasks("combined"), MultiLabelBinarizer()
    wanted = [
        set(label.split(" + ")) - ({"Rest"} if not with_rest else set()) for label in task.labels
    ]
    estimator = task.convert(ESTIMATORS["relu"](), binariser.fit_transform(wanted))
    expected = binariser.inverse_transform(estimator.predict(task.x))
    found = [set(label.split(" + ")) - {"Rest"} for label in task.run()[0]]
    assert np.mean([a == set(b) - {"Rest"} for a, b in zip(found, expected, strict=True)]) > 0.98
    assert max(map(len, found)) == 3


def hidden_layers(x, style):
    """Untrained, and ending in 10 units."""
    rng, width = np.random.default_rng(0), x.shape[1]
    w, v = rng.normal(0, width**-0.5, (20, width)), rng.normal(0, 0.2, (10, 20))
    b, (scale, variance) = rng.normal(0, 0.3, 20), rng.uniform(0.5, 2, (2, 20))
    if style == "keras":
        return [
            *(("Mul", {}, ".", 1 / x.std(0)), ("Add", {}, ".", -x.mean(0) / x.std(0))),
            *(("MatMul", {}, ".", w.T), ("Add", {}, ".", b)),
            *(("Relu", {}, "."), ("Neg", {}, "t3"), ("Relu", {}, ".")),  # PReLU
            *(("Mul", {}, -scale / 8, "."), ("Add", {}, "t4", ".")),
            *(("MatMul", {}, ".", v.T), ("Sigmoid", {}, ".")),
        ]
    return [
        *(("Shape", {}, "x"), ("Gather", {}, ".", 0), ("Unsqueeze", {}, ".", [0])),
        *(("Concat", {"axis": 0}, ".", [-1]), ("Reshape", {}, "x", ".")),  # x.view(len(x), -1)
        *(("Sub", {}, ".", x.mean(0)), ("Div", {}, ".", x.std(0)), ("Flatten", {}, ".")),
        ("Gemm", {"transB": 1, "alpha": 0.5, "beta": 2.0}, ".", w, b),
        ("BatchNormalization", {"epsilon": 0.1}, ".", scale, b, -b, variance),
        *(("LeakyRelu", {"alpha": 0.2}, "."), ("Dropout", {}, ".")),
        *(("Gemm", {"transB": 1}, ".", v), ("PRelu", {}, ".", [0.25])),
    ]


def whole_network(task, style):
    """The steps with a last layer that scikit-learn fits, and the scores that they give."""
    steps = hidden_layers(task.x, style)
    task.build(steps)
    (units,) = onnxruntime.InferenceSession(task.path).run(None, {"x": task.x})
    last = LogisticRegression(C=10, max_iter=300).fit(units, task.numbers)
    steps.append(("Gemm", {"transB": 1}, ".", last.coef_, last.intercept_))
    return steps, last.decision_function(units)


@pytest.mark.parametrize(
    ("style", "ending", "shape"),
    [
        ("keras", [("Softmax", {}, ".")], ("n", None)),
        ("keras", [("Sigmoid", {}, ".")], ("n", None)),
        ("torch", [], (1, None)),
        ("torch", [("LogSoftmax", {"axis": 1}, ".")], (7, 1, None)),
    ],
)
def test_pytorchs_and_kerass_layouts(style, ending, shape, task):
    steps, scores = whole_network(task, style)
    task.build(steps + ending, shape, save_as_external_data=style == "torch")
    labels, confidence = task.run()
    assert (labels == task.classes[scores.argmax(axis=1)]).mean() > 0.99
    np.testing.assert_allclose(confidence, task.of_movements(special.softmax(scores, 1)), atol=0.02)


@pytest.mark.parametrize("ending", [[], [("Sigmoid", {}, ".")], [("Squeeze", {}, ".", [1])]])
def test_one_output_for_two_classes(ending, tasks):
    task = tasks("two")
    x = (task.x - task.x.mean(0)) / task.x.std(0)
    fitted = LogisticRegression().fit(x, task.numbers)
    scaler = [("Sub", {}, ".", task.x.mean(0)), ("Div", {}, ".", task.x.std(0))]
    task.build([*scaler, ("Gemm", {"transB": 1}, ".", fitted.coef_, fitted.intercept_), *ending])
    labels, confidence = task.run()
    assert labels.tolist() == task.labels.tolist()
    np.testing.assert_allclose(confidence, task.of_movements(fitted.predict_proba(x)), atol=0.01)


@pytest.mark.parametrize(
    ("extra", "named"),
    [
        ([("Gelu", {}, "."), ("Elu", {}, ".")], "Gelu, Elu"),
        ([("Mul", {}, ".", ".")], "Mul between two computed tensors"),
        ([("Tanh", {}, "."), ("Add", {}, ".", "t14")], "Add between different layers"),
        ([("Softmax", {}, "."), ("Mul", {}, ".", 2.0)], "Mul after the probabilities"),
        ([("Softmax", {"axis": 0}, ".")], "Softmax across windows"),
        ([("Relu", {"domain": "my.own"}, ".")], "my.own.Relu"),
    ],
)
def test_an_unsupported_operator_is_named(extra, named, task):
    task.build(whole_network(task, "torch")[0] + extra)
    with pytest.raises(ModelError, match=f"cannot run: {named}\\. "):
        task.imported()


def test_a_forest_and_our_own_export_are_refused_by_name(task):
    task.convert(RandomForestClassifier(2), task.labels)
    with pytest.raises(ModelError, match="cannot run: TreeEnsembleClassifier"):
        task.imported()
    write_onnx(task.model, task.path)
    with pytest.raises(ModelError, match="cannot run: Clip"):
        task.imported()


def test_a_reshape_that_mixes_windows_is_caught_by_onnxruntime(task):
    steps = [("Reshape", {}, ".", [2, -1]), ("Softmax", {}, "."), ("Reshape", {}, ".", [4, -1])]
    task.build(whole_network(task, "keras")[0] + steps, (4, None))
    with pytest.raises(ModelError, match="does not give what onnxruntime gives"):
        task.imported()


@pytest.mark.parametrize("order", [[3, 1, 0, 6, 2, 5, 4], [1, 0, 2, 3, 4, 5, 6]])
def test_renumbered_classes_are_refused_with_the_order_that_fits(order, task):
    task.convert(ESTIMATORS["linear"](), np.argsort(order)[task.numbers])
    with pytest.raises(ModelError, match=f'--outputs "{",".join(task.classes[order])}"$'):
        task.imported()
    assert (task.run(*task.classes[order])[0] == task.labels).mean() > 0.95
    with pytest.raises(ModelError, match="Name each output once"):
        task.imported(*task.classes[:-1])


@pytest.mark.parametrize("scaler", [StandardScaler, MinMaxScaler])
def test_a_scaler_left_out_of_the_file_is_noticed(scaler, task):
    task.convert(mlp(12), task.labels, scaler().fit_transform(task.x))
    with pytest.raises(ModelError, match="scaler seems to be left out"):
        task.imported()


def test_a_network_for_other_features_or_classes_is_named(task):
    task.convert(ESTIMATORS["linear"](), task.labels, task.x[:, 1:])
    with pytest.raises(ModelError, match="takes 29 numbers a window, but the model has 30"):
        task.imported()
    kept = task.labels != "Rest"
    task.convert(ESTIMATORS["linear"](), task.labels[kept], task.x[kept])
    with pytest.raises(ModelError, match="No output of the network stands for Rest"):
        task.imported()
    task.convert(ESTIMATORS["linear"](), task.numbers % 3)
    with pytest.raises(ModelError, match="has 3 outputs, but the recording has 7 classes"):
        task.imported()
    task.convert(ESTIMATORS["linear"](), task.labels, task.x[::-1])
    with pytest.raises(ModelError, match="do not seem to be in the order"):
        task.imported()
    with pytest.warns(flexor.FlexorWarning, match="gets only"):
        task.imported(*task.classes)


def test_damaged_and_foreign_files_are_named(task):
    steps = whole_network(task, "torch")[0]
    task.build(steps, save_as_external_data=True, location="net.onnx.data")
    task.path.with_name("net.onnx.data").unlink()
    with pytest.raises(ModelError, match="weights in a second file"):
        task.imported()
    task.build([*steps, ("Div", {}, ".", 0.0)])
    with pytest.raises(ModelError, match="NaN or infinite"):
        task.imported()
    task.build([*steps, ("Mul", {}, ".", 1e9)])
    with pytest.raises(ModelError, match="too large for 16 bits"):
        task.imported()
    whole = task.path.read_bytes()
    for content in (b"", b"a,b\n1,2\n", whole[:100], whole[:-1], pickle.dumps(1), b"PK\3\4"):
        task.path.write_bytes(content)
        with pytest.raises(ModelError, match="not an ONNX"):
            task.imported()


@pytest.mark.filterwarnings("ignore::flexor.FlexorWarning")
def test_no_damaged_byte_gives_a_traceback(task):
    task.build(whole_network(task, "torch")[0])
    whole, rng, refused = task.path.read_bytes(), np.random.default_rng(0), 0
    for at in rng.integers(-100, 900, 80):
        damaged = bytearray(whole)
        damaged[at] ^= 1 << rng.integers(8)
        task.path.write_bytes(damaged)
        try:
            task.imported()
        except ModelError:
            refused += 1
    assert refused > 40


@pytest.mark.parametrize("recipe", ["td-mlp", "hybrid"])
def test_the_new_model_keeps_its_control_and_can_be_tuned_and_exported(recipe, tasks, tmp_path):
    task = tasks("single", recipe=recipe, ramp_length=7)
    task.convert(ESTIMATORS["relu"](), task.labels)
    model = task.imported().model
    old, new = spec_of(task.model), spec_of(model)
    assert (new.front_end, new.decision.gate_level) == (old.front_end, old.decision.gate_level)
    assert new.control.vote_length == old.control.vote_length
    assert {movement.ramp_length for movement in new.control.movements} == {7}
    speeds = np.abs(flexor.Controller(model).process(task.recording.samples).velocity[task.rows])
    assert 40 < np.percentile(speeds.max(axis=1), 75) < 70
    tuned = tune(model, task.recording, tune="f1").model
    assert spec_of(tuned).layers[0].weights.tolist() == new.layers[0].weights.tolist()
    assert write_onnx(tuned, tmp_path / "again.onnx").same_decisions > 0.99


def test_numbers_as_labels_are_not_taken_for_class_numbers(short, tmp_path):
    source = short["single"]
    names = dict(zip(source.classes, ["10", "2", "1", "4", "3", "6", "5"], strict=True))
    recording = Recording(source.samples, 500, [names.get(n, "") for n in source.labels])
    with pytest.warns(flexor.FlexorWarning, match="No class is named Rest"):
        task = Task(flexor.train(recording, "td-lda", tune="off"), recording, tmp_path)
    assert task.classes.tolist() == ["1", "2", "3", "4", "5", "6", "10"]
    for targets in (task.labels.astype(int), task.labels, task.numbers):
        task.convert(ESTIMATORS["linear"](), targets)
        assert (task.run()[0] == task.labels).mean() > 0.95


def test_the_command_gives_a_model_that_a_device_runs(task, cli, tmp_path):
    task.convert(ESTIMATORS["relu"](), task.numbers)
    task.model.save(tmp_path / "m.flx")
    task.recording.save(tmp_path / "rec.npz")
    arguments = ("import", tmp_path / "m.flx", tmp_path / "rec.npz", "--onnx", task.path, "-o")
    assert "one of the inputs" in cli(*arguments, tmp_path / "m.flx").err
    assert "Saved" in cli(*arguments, tmp_path / "new.flx").out
    found = cli(
        *arguments, tmp_path / "new.flx", "--json", "--outputs", ", ".join(task.classes)
    ).json
    assert found["outputs"] == task.classes.tolist()
    assert found["accuracy"] == pytest.approx(found["float_accuracy"], abs=0.003)
    with emulate() as port:
        assert cli("flash", tmp_path / "new.flx", "--port", port).status == 0
        replayed = cli(
            "replay", tmp_path / "new.flx", tmp_path / "rec.npz", "--port", port, "--json"
        )
    assert replayed.json["identical"]


def test_no_network_of_flexors_stands_in_for_an_imported_one(tasks):
    task = tasks("single")
    task.convert(make_pipeline(StandardScaler(), PCA(2), LogisticRegression()), task.labels)
    model = task.imported().model
    with pytest.warns(flexor.FlexorWarning, match="figures flatter it"):
        tuned = flexor.tune(model, task.recording, max_unwanted="1%")
    with pytest.warns(flexor.FlexorWarning):
        truly = flexor.evaluate(task.recording, model=tuned.model).accuracy
    assert tuned.to_dict()["tuning"]["after"]["accuracy"] == pytest.approx(truly, abs=0.02)
    with pytest.raises(flexor.FlexorError, match=r"another recording of the same wearer\.$"):
        flexor.assess("tac", model, simulate=task.recording)
    with pytest.raises(flexor.FlexorError, match="cannot be trained again"):
        flexor.assess("tac", model, simulate=task.recording, split="repetition")
    with pytest.warns(flexor.FlexorWarning, match="takes the place of the imported"):
        flexor.tune(model, task.recording, recalibrate=True)
