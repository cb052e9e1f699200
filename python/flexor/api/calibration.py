"""Fitting a model to the way its electrodes sit today."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexor.api.inputs import ModelLike, RecordingLike
from flexor.api.live import lead_wearer
from flexor.devices import open_amplifier
from flexor.devices.firmware_link import shared_device
from flexor.embedded.link.details import Calibrating
from flexor.errors import DeviceError, FlexorError, RecordingError
from flexor.live.calibrating import calibrate_live, calibration_plan, class_labels
from flexor.live.recorder import Recorder
from flexor.model.calibrated import CalibrationLike, calibrated, controller_for
from flexor.model.calibration import Calibration, Verdict, classes_of
from flexor.model.model import Model, as_model
from flexor.movements import REST, split_label, unify_labels
from flexor.recordings.load import as_recording
from flexor.recordings.recording import Recording
from flexor.reports.calibration import calibration_data, calibration_parts
from flexor.reports.result import Result
from flexor.reports.terminal import screen
from flexor.reports.text import Part


@dataclass(frozen=True, eq=False, repr=False)
class CalibrationResult(Result):
    """A rejection is no error: `accepted` is then False, and `message` names the movement."""

    _model: Model
    _verdict: Verdict

    @property
    def accepted(self) -> bool:
        return self._verdict.accepted

    @property
    def message(self) -> str:
        return self._verdict.message

    @property
    def calibration(self) -> Calibration:
        """Raises after a rejection, so that nothing goes on as if it were calibrated."""
        if self._verdict.calibration is None:
            raise FlexorError(f"The calibration was rejected. {self.message}")
        return self._verdict.calibration

    def _data(self) -> dict[str, Any]:
        verdict, made = self._verdict, self._verdict.calibration
        return {
            "accepted": verdict.accepted,
            "reason": verdict.reason or None,
            "movement": verdict.movement or None,
            "message": verdict.message,
            "doubtful": list(verdict.doubtful),
            "calibration": made and calibration_data(made, self._model),
        }

    def _parts(self) -> Iterator[Part]:
        if self.accepted:
            yield from calibration_parts(self.calibration, self._model)
            yield from [self.message] * bool(self._verdict.doubtful)
        else:
            yield f"Rejected, and nothing has changed. {self.message}"


def calibrate(
    model: ModelLike | None = None,
    recording: RecordingLike | None = None,
    *,
    amplifier: str | None = None,
    port: str | None = None,
    movements: str | Sequence[str] = (),
    calibration: CalibrationLike | None = None,
) -> CalibrationResult:
    """Calibrate a model on a recording, or on a wearer who is prompted at `amplifier`.

    With `port`, the board there calibrates the model that it holds, and keeps the result. Its hand
    shows the movements.

    `movements` names those to use, by default all. One is enough to find a turned band.
    `calibration` is an earlier one to start from. The new one is the result's `calibration`.

    A rejection raises nothing: see the result's `accepted` and `message`.
    """
    if (recording is not None) + bool(amplifier) + bool(port) != 1:
        raise FlexorError("Give one source to calibrate on: a recording, --amplifier or --port.")
    named = movements.split(",") if isinstance(movements, str) else list(movements)
    if port and calibration:
        raise FlexorError("A board starts from its own calibration. Leave --calibration out.")
    if port:
        return _on_board(port, None if model is None else as_model(model), named)
    if model is None:
        raise FlexorError("Name the model to calibrate.")
    model = as_model(model)
    classes_of(model)
    model = calibrated(model, calibration)
    if recording is None:
        return CalibrationResult(model, _on_wearer(model, str(amplifier), named))
    recording = as_recording(recording)
    model.check_input(
        recording.rate, recording.channels, recording.samples, recording.channel_names
    )
    labels = _labels(recording, class_labels(model, named) if named else [])
    verdict = controller_for(model).calibrate(recording.samples, labels, breaks=recording.breaks)
    return CalibrationResult(model, verdict)


def _labels(recording: Recording, wanted: Sequence[str]) -> Any:
    if not recording.classes:
        if len(wanted) != 1:
            raise RecordingError(
                "The recording has no labels. If it holds one movement, name that with "
                '--movements, as in --movements "Close Hand".'
            )
        return wanted[0]
    if not wanted:
        return recording.labels
    spelling = unify_labels([*recording.classes, *wanted])
    kept = [spelling[label] for label in wanted]
    if missing := [label for label in kept if label not in recording.classes]:
        raise RecordingError(
            f"The recording has no {missing[0]}. Choose from: "
            f"{', '.join(filter(split_label, recording.classes))}."
        )
    return np.where(np.isin(recording.labels, [REST, *kept]), recording.labels, "")


def _on_wearer(model: Model, amplifier: str, named: Sequence[str]) -> Verdict:
    plan = calibration_plan(model, named)
    with open_amplifier(amplifier) as source:
        session = Recorder(source, plan, model=model)
        lead_wearer(session, saves=False)
    if session.recording is None or not session.guide.finished:
        raise FlexorError("It ended before the last prompt, so nothing has changed. Start again.")
    return calibrate_live(model, session.recording, source.signal)


def _on_board(port: str, model: Model | None, named: Sequence[str]) -> CalibrationResult:
    if len(named) > 1:
        raise FlexorError("A board calibrates one movement or all. Name one, or none.")
    with shared_device(port) as device:
        stored = device.status().model
        if model and stored and stored.checksum != model.checksum:
            raise DeviceError(
                f"The board holds the model {stored.checksum:08x}, and not {model.checksum:08x}. "
                "Flash this one first, or name no model."
            )
        device.start_calibration(named[0].strip() if named else None, every=not named)
        screen.note("The hand will show each movement. Follow it. Ctrl-C or any button stops.")
        verdict = device.follow_calibration(lambda now: screen.note(_order(now)))
        if (model := model or device.read_model()) is None:
            raise DeviceError("The board has lost its model. Flash it again.")
    return CalibrationResult(model, verdict)


def _order(now: Calibrating) -> str:
    if now.phase == "show":
        return f"NOW: {now.movement} ({now.done + 1} of {now.total})"
    return "Keep the arm relaxed." if now.phase == "rest" else "Relax."
