"""Running a recording through a model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexor.api.inputs import ModelLike, RecordingLike
from flexor.embedded.link.compare import Compared, replay_identically
from flexor.embedded.link.device import Device
from flexor.errors import FlexorError
from flexor.files import PathLike, write_atomically
from flexor.model.calibrated import CalibrationLike, calibrated, controller_for
from flexor.model.controller import Controller, Output
from flexor.model.model import Model, as_model
from flexor.recordings.load import as_recording
from flexor.recordings.recording import Recording
from flexor.reports.faults import tally, tally_data, tally_text
from flexor.reports.result import Result
from flexor.reports.spreadsheet import csv_text
from flexor.reports.terminal.screen import progress_bar
from flexor.reports.text import Part, Table
from flexor.words import counted


@dataclass(frozen=True, eq=False, repr=False)
class ReplayResult(Result):
    """`output` holds every decision, as `Controller.process` gives them."""

    output: Output
    _model: Model
    _recording: Recording
    _on_device: Compared | None
    _unlike_plain: int = 0  # decisions unlike those with no calibration and no limits

    def save_csv(self, path: PathLike) -> None:
        """Write every decision. `label` is the recording's at the window's last sample."""
        output = self.output
        columns = {
            "sample": output.sample.tolist(),
            "time_s": (output.sample / self._recording.rate).tolist(),
            "label": self._recording.labels[output.sample],
            "decision": output.decision,
            "command": output.command,
            **{
                f"{joint.name} (deg/s)": velocity.tolist()
                for joint, velocity in zip(self._model.joints, output.velocity.T, strict=True)
            },
            "flat_channels": map(_channels, output.flat_channels.tolist()),
            "railed_channels": map(_channels, output.railed_channels.tolist()),
            "ignored_channels": map(_channels, output.ignored_channels.tolist()),
            "faults": (
                " ".join(f"{c + 1}:{cause}" for c, cause in each.items()) for each in output.faults
            ),
        }
        write_atomically(path, csv_text(list(columns), zip(*columns.values(), strict=True)))

    def _data(self) -> dict[str, Any]:
        columns = ("sample", "decision", "command", "velocity", "flat_channels", "railed_channels")
        return {
            "decisions": len(self.output),
            "identical": bool(self._on_device) or None,
            "joints": [joint.name for joint in self._model.joints],
            **{name: getattr(self.output, name).tolist() for name in columns},
            "ignored_channels": self.output.ignored_channels.tolist(),
            "faults": tally_data(tally(self.output)),
        }

    def _parts(self) -> Iterator[Part]:
        output, rows = self.output, []
        speeds = np.abs(output.velocity).max(axis=1)
        for bits in np.unique(output.command_bits).tolist():
            given, decided = output.command_bits == bits, output.decision_bits == bits
            speed = f"{speeds[given].mean():.1f} deg/s"
            rows.append([self._model.label(bits), decided.sum(), given.sum(), speed])
        yield Table(["Class", "Decided", "Commanded", "Mean speed"], rows)
        where = " on the device, identical to the PC" * bool(self._on_device)
        yield f"{len(output):,} decisions{where}."
        yield tally_text(tally(output), "ignored")

    def _notes(self) -> Iterator[str]:
        yield from tally_text(tally(self.output), "stopped").splitlines()
        if self._recording.breaks and tally(self.output):
            yield (
                f"The recording has {counted(len(self._recording.breaks), 'break')}, as between "
                "files. A replay runs straight through, so the guards may take a jump there for a "
                "fault. `flexor evaluate --model` starts them afresh."
            )
        if not (compared := self._on_device):
            return
        used = [
            *([f"calibration {compared.calibration.checksum:08x}"] if compared.calibration else []),
            *(["ADC's limits, {} to {}".format(*compared.rails)] if compared.rails else []),
        ]
        if used:
            yield (
                f"Both used the device's {' and its '.join(used)}, as when it is worn. That "
                f"changes {self._unlike_plain:,} of the decisions."
            )
        if compared.lacks_rails:
            yield (
                "The firmware of 0.1.0 replays without its ADC's limits, so when worn it may stop "
                "where this replay did not. Newer firmware shows that: see `flexor firmware`."
            )


def replay(
    model: ModelLike,
    recording: RecordingLike,
    port: str | None = None,
    *,
    drive: bool = False,
    calibration: CalibrationLike | None = None,
) -> ReplayResult:
    """Run a recording through a model.

    With `port`, the device there runs it too, and any difference from the PC is an error. Both then
    use its calibration and, on readings of its ADC, that ADC's limits. `drive` lets the device move
    its motors.

    The result's `output` is as from `Controller.process`.
    """
    if drive and not port:
        raise FlexorError("--drive moves a device's motors. Name the device with --port.")
    model, recording = calibrated(as_model(model), calibration), as_recording(recording)
    samples = recording.samples
    model.check_input(recording.rate, recording.channels, samples, recording.channel_names)
    output = (Controller if port else controller_for)(model).process(samples)
    if not len(output):
        raise FlexorError("The recording is shorter than one window. Give a longer one.")
    if not port:
        return ReplayResult(output, model, recording, None)
    with Device(port) as device, progress_bar("Replaying") as advance:
        compared = replay_identically(device, model, samples, drive, advance)
    worn = compared.output
    unlike = (worn.command_bits != output.command_bits) | (worn.velocity != output.velocity).any(1)
    return ReplayResult(worn, model, recording, compared, int(unlike.sum()))


def _channels(bits: int) -> str:
    """Counted from 1."""
    return " ".join(str(c + 1) for c in range(bits.bit_length()) if bits >> c & 1)
