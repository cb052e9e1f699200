"""From EMG to a controller on a prosthetic hand."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from flexor.errors import FlexorError, FlexorWarning

if TYPE_CHECKING:
    from flexor.api.assessment import assess
    from flexor.api.calibration import calibrate
    from flexor.api.demo import demo
    from flexor.api.embedded import budget, emulate, firmware, flash, rollback, status
    from flexor.api.evaluation import evaluate, sweep
    from flexor.api.interchange import export_c, export_onnx, features, import_onnx
    from flexor.api.live import describe_driver, list_devices, record, run
    from flexor.api.recordings import fetch, inspect
    from flexor.api.replay import replay
    from flexor.api.training import train, train_report, tune
    from flexor.model.calibration import load_calibration
    from flexor.model.controller import Controller
    from flexor.model.model import Model, load_model
    from flexor.recordings.load import load_recording
    from flexor.recordings.recording import Recording

__version__: str
# fmt: off
__all__ = [  # noqa: RUF022 - in the order of the work
    "Controller", "FlexorError", "FlexorWarning", "Model", "Recording",
    "demo", "list_devices", "describe_driver",
    "record", "fetch", "load_recording", "load_model", "inspect",
    "calibrate", "load_calibration",
    "train", "train_report", "tune", "evaluate", "budget", "sweep", "replay", "run", "assess",
    "firmware", "emulate", "flash", "rollback", "status",
    "features", "export_c", "export_onnx", "import_onnx",
]
# fmt: on

# Loaded on first use, so that `flexor --help` does not wait for NumPy.
_HOMES = {
    "api.assessment": ["assess"],
    "api.calibration": ["calibrate"],
    "api.demo": ["demo"],
    "api.embedded": ["budget", "emulate", "firmware", "flash", "rollback", "status"],
    "api.evaluation": ["evaluate", "sweep"],
    "api.interchange": ["export_c", "export_onnx", "features", "import_onnx"],
    "api.live": ["describe_driver", "list_devices", "record", "run"],
    "api.recordings": ["fetch", "inspect"],
    "api.replay": ["replay"],
    "api.training": ["train", "train_report", "tune"],
    "model.calibration": ["load_calibration"],
    "model.controller": ["Controller"],
    "model.model": ["Model", "load_model"],
    "recordings.load": ["load_recording"],
    "recordings.recording": ["Recording"],
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("flexor")
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(f"flexor.{home}"), name))
        raise AttributeError(f"module 'flexor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
