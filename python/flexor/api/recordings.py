"""Getting recordings, and looking into them and into models."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from flexor.api.inputs import listed
from flexor.errors import FlexorError
from flexor.files import PathLike
from flexor.model.calibrated import (
    CalibrationLike,
    as_calibration,
    calibrated,
    is_calibration_file,
    model_beside,
)
from flexor.model.calibration import Calibration
from flexor.model.describe import describe, summary
from flexor.model.model import Model, as_model
from flexor.recordings import fetch as public
from flexor.recordings.load import as_recording, is_model_file
from flexor.recordings.recording import Recording
from flexor.recordings.summary import summarise
from flexor.reports.calibration import calibration_data, calibration_parts
from flexor.reports.plots.signal import signal_figure
from flexor.reports.result import PlainResult, Result
from flexor.reports.terminal.screen import progress_bar
from flexor.reports.text import Part, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class InspectionResult(PlainResult):
    """What a recording, a model or a calibration holds."""

    def __init__(self, source: Model | Recording | Calibration, model: Model | None = None) -> None:
        """`model` is that of a calibration, if it is at hand."""
        self._source = source
        if isinstance(source, Calibration):
            data = {"calibration": calibration_data(source, model)}
            parts = calibration_parts(source, model)
            super().__init__(
                describe(model) | data if model else data,
                [summary(model), *parts] if model else parts,
            )
        elif isinstance(source, Model):
            super().__init__(describe(source), [summary(source)])
        else:
            found = summarise(source)
            unsaid = found["warnings"][len(source._doubts) :]  # the reader has given its own
            super().__init__(found, _describe(found), map("Warning: {}".format, unsaid))

    def plot(self, title: str = "") -> "Figure":
        """Each channel's trace and spectrum."""
        if not isinstance(self._source, Recording):
            what = "a model" if isinstance(self._source, Model) else "a calibration"
            raise FlexorError(f"That is {what}, which has no signal to draw. Leave --plot out.")
        return signal_figure(self._source, title)


def inspect(
    source: Recording | Model | Calibration | PathLike,
    *,
    calibration: CalibrationLike | None = None,
) -> InspectionResult:
    """What a recording or a model holds, the signal's quality, or what a calibration changed."""
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if isinstance(source, Model) or (path and is_model_file(path)):
        model = as_model(cast(Model, source))
        if calibration is None:
            return InspectionResult(model)
        calibrated(model, given := as_calibration(calibration))
        return InspectionResult(given, model)
    if calibration is not None:
        raise FlexorError("--calibration goes with a model. Name the model, or leave it out.")
    if path and is_calibration_file(path):
        return InspectionResult(given := as_calibration(path), model_beside(path, given))
    return InspectionResult(source if isinstance(source, Calibration) else as_recording(source))


def fetch(
    subjects: int | Iterable[int] = 1,
    output: PathLike = "biopatrec-10mov",
    *,
    source: str | None = None,
) -> Result:
    """Download BioPatRec's public recordings, of subjects 1 to 20, from `source` if it is given."""
    wanted, files = list(dict.fromkeys(listed(subjects))), list[str]()
    for subject in wanted:
        public.check_subject(subject)
    with progress_bar("Downloading") as advance:
        for subject in wanted:
            advance(len(files), len(wanted))
            files.append(str(public.fetch_subject(subject, Path(output), source or public.SOURCE)))
    told = "\n".join([*files, f"Credit: {public.CREDIT}"])
    return PlainResult({"files": files, "credit": public.CREDIT}, [told])


def _describe(found: dict[str, Any]) -> Iterator[Part]:
    classes = found["classes"]
    stretches = f", in {found['stretches']} stretches" if found["stretches"] > 1 else ""
    unlabelled = f", and {found['unlabelled_s']:.1f} s unlabelled" if found["unlabelled_s"] else ""
    yield {
        "Channels": f"{found['channels']}{', in a ring' * found['ring']}",
        "Signal": "envelopes" if found["envelope"] else "raw EMG",
        "Rate": f"{found['rate']:.7g} Hz",
        "Duration": f"{found['duration_s']:.1f} s ({found['samples']:,} samples{stretches})",
        "Unit": found["unit"] or "not stated",
        "Classes": f"{len(classes)}{unlabelled}" if classes else "none",
    }
    levels = {"Level": "level"}
    if classes:
        levels = {"Rest": "rest_level", "Contraction": "contraction_level"}
        rows = [(c["name"], c["repetitions"], f"{c['duration_s']:.1f}") for c in classes]
        yield Table(["Class", "Repetitions", "Seconds"], rows)
    kind = "mean" if found["envelope"] else "RMS"
    yield Table(
        [
            "Channel",
            *(f"{title} {kind}" for title in levels),
            "Mains hum",
            "Clipped",
            "Flat",
            "Faults",
        ],
        [
            (
                fact["name"],
                *(_level(fact[key]) for key in levels.values()),
                f"{fact['hum_share']:.0%} at {fact['mains_hz']} Hz" if fact["mains_hz"] else "-",
                f"{100 * fact['clipped_share']:.2g} %" if fact["clipped_share"] else "-",
                f"{fact['flat_s']:.1f} s" if fact["flat_stretches"] else "-",
                ", ".join(fact["faults"]) or "-",
            )
            for fact in found["quality"]
        ],
    )


def _level(value: float | None) -> str:
    return "-" if value is None else f"{value:.0f}" if value >= 100 else f"{value:#.3g}"
