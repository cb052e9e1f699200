"""Models and features on their way to other tools, and networks on their way in."""

import csv
from collections.abc import Sequence
from pathlib import Path

from flexor.api.inputs import ModelLike, RecordingLike
from flexor.errors import FlexorError
from flexor.files import PathLike, check_outputs, write_atomically
from flexor.interchange.feature_table import FeatureTable, feature_table
from flexor.model.describe import describe, summary
from flexor.model.model import Model, as_model
from flexor.recordings.load import as_recording
from flexor.reports.result import PlainResult, Result
from flexor.reports.spreadsheet import csv_text
from flexor.reports.text import percent


class FeaturesResult(PlainResult):
    """`features` has a row for each window, as have `labels` and `repetitions`."""

    def __init__(self, table: FeatureTable, path: PathLike | None) -> None:
        columns, classes = table.columns(), table.classes
        self.features, self.feature_names = table.features.astype("f4"), table.feature_names
        self.labels, self.repetitions = columns["label"], columns["repetition"]
        (windows, count), saved = self.features.shape, path and str(path)
        data = {"path": saved, "windows": windows, "feature_count": count, "classes": classes}
        told = f"{windows:,} windows, {count} features, {len(classes)} classes"
        told += f"; {table.left_out:,} more are left out for a failed channel" * bool(
            table.left_out
        )
        super().__init__({"features": data}, [{"Features": f"{path}: {told}" if path else told}])


class ImportResult(PlainResult):
    """`model` has the network for its scorer."""

    model: Model


def features(
    model: ModelLike, recording: RecordingLike, path: PathLike | None = None
) -> FeaturesResult:
    """The core's features for the windows that training would use. `path` is a .csv or .npz.

    The features are named by kind and channel, as in `mav_3`, and have these units:

    - `mav`, `wl`, `rms`: The recording's, after the filters.
    - `zc`, `ssc`: Occurrences in the window.
    - `log_mav`, `log_wl`: The natural logarithm of the above.
    - `ar1`, `ar2`, …: Coefficients that predict a sample from those before it.
    - `correlation_a_b`: Fisher's transform, atanh(r), of channels a and b.

    The result has `features`, `feature_names`, `labels` and `repetitions`.
    """
    check_outputs([path], [model, recording])
    suffix = Path(path).suffix.lower() if path else None
    if suffix not in (None, ".csv", ".npz"):
        raise FlexorError(f"Cannot tell a format from the name {path}. End it in .csv or .npz.")
    table = feature_table(as_model(model), as_recording(recording))
    if path and suffix == ".npz":
        table.save_npz(path)
    elif path:
        write_atomically(path, csv_text(table.headers(), table.rows()))
    return FeaturesResult(table, path)


def export_c(model: ModelLike, folder: PathLike, *, arduino: bool = False) -> Result:
    """Write the core, the model and an example, as a CMake project or an Arduino library.

    Where there is a C compiler, the sources are first built and compared with the PC.
    """
    from flexor.interchange.c.bundle import write_bundle

    checked = write_bundle(as_model(model), folder, arduino)
    told = "not checked, since no C compiler was found"
    if checked:
        told = f"built here, and identical to the PC on {checked} decisions"
    data = {"c": {"path": str(folder), "checked_decisions": checked}}
    return PlainResult(data, [{"Arduino" if arduino else "C": f"{folder}: {told}"}])


def export_onnx(model: ModelLike, path: PathLike, recording: RecordingLike | None = None) -> Result:
    """Write normalisation, scorer and decision as ONNX, if onnxruntime then agrees with the core.

    They are compared on made-up windows, and on those of `recording`.

    The weights are the quantised ones, as float32 in opset 13. Its tensors are:

    - `features`: the input, in their usual units and not normalised.
    - `scores`: log-odds for each class, movement or pair. Any regression outputs follow, on which 8
      is a maximum contraction.
    - `confidence`: from 0 to 1, for each movement.
    - `decision`: a boolean for each movement, after rejection and thresholds. None set is rest.

    Its metadata, as JSON, names the columns and gives the rest gate, joints and signal.
    """
    from flexor.interchange.onnx.writer import write_onnx

    check_outputs([path], [model, recording])
    model = as_model(model)
    table = None if recording is None else feature_table(model, as_recording(recording))
    found = write_onnx(model, path, table.windows.features if table else None)
    told = (
        f"{path}: onnxruntime decides as the core on {percent(found.same_decisions)} of "
        f"{found.windows:,} {'recorded' if table else 'made-up'} windows"
    )
    return PlainResult({"onnx": {"path": str(path), **vars(found)}}, [{"ONNX": told}])


def import_onnx(
    model: ModelLike, recording: RecordingLike, onnx: PathLike, outputs: str | Sequence[str] = ()
) -> ImportResult:
    """Quantise a dense network that was trained on `features(model, recording)`.

    `outputs` names what each of its outputs stands for, where the file does not.

    The network may hold dense layers, scaling and batch normalisation, with ReLU, tanh or sigmoid.
    Anything else is refused by name. It must be a classifier, with up to 4096 features and units.

    With an output for each class, their order is that of the labels in the file, or else of the
    `class` numbers. A single output speaks for class 1 of two. With one for each movement, they are
    sorted by name, and each fires from a probability of 0.5.

    The converters tried are:

    - skl2onnx 1.20. Give it an array, not a data frame. With float64, set `zipmap` to False.
    - PyTorch 2.14, with both exporters. Call `eval()` first, and keep `net.onnx.data` beside
      `net.onnx`.
    - Keras 3.16 with tf2onnx 1.17. Scale with `BatchNormalization`, since the values of
      `Normalization` are left out of the file.
    """
    from flexor.interchange.adopt import adopt_network

    if isinstance(outputs, str):
        outputs = next(csv.reader([outputs], skipinitialspace=True))
    new = adopt_network(as_model(model), onnx, as_recording(recording), outputs)
    told = (
        f"In integers it decides as in float on {percent(new.same_decisions)} of {new.windows:,} "
        f"windows.\nAccuracy on them is {percent(new.accuracy)}, against "
        f"{percent(new.float_accuracy)} in float. It may have learnt them."
    )
    facts = {**summary(new.model), "Outputs": ", ".join(new.outputs)}
    result = ImportResult({**vars(new), "model": describe(new.model)}, [facts, told])
    result.model = new.model
    return result
