"""All that the studio knows. It outlives every page, so a reload loses nothing."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from flexor.api.recordings import inspect
from flexor.api.training import tune
from flexor.assessment.conditions import make_conditions
from flexor.assessment.log import TrialLog
from flexor.assessment.protocol import Protocol
from flexor.assessment.results import Results
from flexor.assessment.session import Assessment
from flexor.devices import Signal
from flexor.devices.drivers import DeviceName
from flexor.errors import FlexorError, RecordingError
from flexor.live.calibrating import calibrate_live, calibration_plan
from flexor.live.feature_map import FeatureMap
from flexor.live.plan import Plan
from flexor.model.calibrated import calibrated, calibrated_like, calibration_of, is_calibration_file
from flexor.model.model import Model, load_model
from flexor.recordings.load import is_model_file, load_recording
from flexor.recordings.recording import Recording
from flexor.reports.calibration import turn_text
from flexor.studio.state.flasher import Flasher
from flexor.studio.state.folder import Folder
from flexor.studio.state.notices import Notices
from flexor.studio.state.router import OutputRouter
from flexor.studio.state.signals import overview
from flexor.studio.state.source import SignalSource
from flexor.studio.state.trainer import Trainer
from flexor.studio.state.worker import Worker


@dataclass(eq=False)
class OpenRecording:
    """A recording that is open. `chosen` ones are trained on."""

    path: Path
    recording: Recording
    overview: dict[str, Any]
    chosen: bool = True


class Session:
    """Its methods return at once: whatever takes time goes to the worker."""

    def __init__(self, folder: Path) -> None:
        self.folder = Folder(folder)
        self.notices = Notices()
        self.screen = "Record"
        self.page: object = None  # the one that is in use
        self.forms: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        self.recordings: tuple[OpenRecording, ...] = ()
        self.viewed: OpenRecording | None = None  # in place of the live signal
        self.saved: tuple[Path, Model] | None = None  # the model before any unsaved adjustment
        self.feature_map: FeatureMap | None = None
        self.assessed: tuple[Path, Results] | None = None
        self._connected: tuple[object, object] = (None, None)
        with ExitStack() as stack:
            stack.callback(self.folder.close)
            stack.enter_context(self.notices.taking_warnings())
            self.flasher = Flasher(self.notices, self._free_port)
            stack.callback(self.flasher.close)
            self.router = OutputRouter(self.notices)
            stack.callback(self.router.close)
            self.source = SignalSource(self.notices, self.router, self._keep_recorded)
            stack.callback(self.source.disconnect)
            self.trainer = Trainer(self.notices, self.use_trained)
            stack.callback(self.trainer.cancel)
            stack.callback(self.trainer.rate, None)
            self.worker = Worker(self.notices, self._tend)
            stack.callback(self.worker.close)
            stack.callback(self.stop_here)
            self._closing = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    @property
    def model(self) -> Model | None:
        return self.router.model

    @property
    def chosen(self) -> list[Recording]:
        return [kept.recording for kept in self.recordings if kept.chosen]

    def stop(self) -> None:
        """The stop button. It waits for no errand."""
        self.stop_here()
        self.flasher.stop()

    def stop_here(self) -> None:
        """What the PC drives or records. A board goes on without the studio."""
        self.router.stop()
        if recorder := self.source.recorder:
            recorder.ask_to_stop()

    def release(self) -> None:
        """Open the grip. Like the stop button, it waits for no errand."""
        self.flasher.release()
        self.router.release()

    def show(self, screen: str) -> None:
        self.screen = screen
        self.router.follow(screen == "Try")

    def connect(self, name: str) -> None:
        self.viewed = None
        self.worker.do("Connecting", lambda: self.source.connect(name))

    def play(self, kept: OpenRecording) -> None:
        self.viewed = None
        self.worker.do("Connecting", lambda: self.source.play(f"file:{kept.path}", kept.recording))

    def open(self, paths: Sequence[Path], **reader: Any) -> None:
        """Recordings, then a model, whose map is drawn from them, then its calibration."""

        def errand() -> None:
            models = [path for path in paths if is_model_file(path)]
            calibrations = [path for path in paths if is_calibration_file(path)]
            others = (path for path in paths if path not in (*models, *calibrations))
            self._keep({path: load_recording(path, **reader) for path in others})
            for path in models:
                self._use(path, load_model(path))
            for path in calibrations:
                self._open_calibration(path)

        self.worker.do("Opening", errand)

    def forget(self, kept: OpenRecording) -> None:
        """Close a recording. Its file stays."""
        self.recordings = tuple(it for it in self.recordings if it is not kept)
        if self.viewed is kept:
            self.viewed = None

    def record(self, plan: Plan, check: bool) -> None:
        def errand() -> None:
            if not self.source.recorder:
                stem = "synthetic" if self.source.simulated else "recording"
                self.source.record(plan, self.folder.claim(stem, ".npz"), check)

        self.viewed = None
        self.worker.do("Checking the signal. Relax the arm" if check else "Starting", errand)

    def recalibrate(self, movements: Sequence[str] = ()) -> None:
        def errand() -> None:
            plan = calibration_plan(self.required_model(), movements)
            self.source.calibrate(plan, self._calibrate)

        self.worker.do("Starting", errand)

    def drop_calibration(self) -> None:
        self.worker.do("", lambda: self.router.swap(calibrated(self.required_model(), None)))

    def use_trained(self, model: Model, learnt: Sequence[Recording] = ()) -> None:
        """Save a new model, and go on with it."""
        self.worker.do("Saving", lambda: self._use(self._save(model), model, learnt))

    def adjust(self, **settings: Any) -> None:
        self.worker.do("", lambda: self._swap(tune(self.required_model(), **settings).model))

    def revert(self) -> None:
        self.worker.do("", lambda: self._swap(self.saved[1]) if self.saved else None)

    def save_model(self) -> None:
        def errand() -> None:
            model = self.required_model()
            self.saved = (self._save(model), model)

        self.worker.do("Saving", errand)

    def assess(self, protocol: Protocol, conditions: Sequence[str], demonstrating: bool) -> None:
        def errand() -> None:
            if self.router.test:
                return
            amplifier = self.source.amplifier
            # A played file is no person taking the test either.
            simulated = amplifier is not None and getattr(amplifier.driver, "paced", False)
            models = make_conditions(self.required_model(), conditions)
            test = Assessment(protocol, models, simulated=simulated)
            path = self.folder.claim(protocol.test, ".jsonl")
            test.on_trial = TrialLog(path, test.results)
            self.router.begin_test(test, demonstrating)
            self.assessed = (path, test.results)

        self.worker.do("Starting", errand)

    def required_model(self) -> Model:
        if self.model is None:
            raise FlexorError("There is no model yet. Train one, or open a .flx file.")
        return self.model

    def _tend(self) -> None:
        self.source.tend()
        if (now := (self.router.hand, self.source.amplifier)) != self._connected:
            self._connected = now
            self.flasher.stop_again()

    def _swap(self, adjusted: Model) -> None:
        self.router.swap(calibrated_like(self.required_model(), calibrated(adjusted, None)))

    def _calibrate(self, recording: Recording, signal: Signal) -> None:
        model = self.required_model()
        verdict = calibrate_live(model, recording, signal)
        if verdict.calibration is None:
            raise FlexorError(
                f"The calibration was rejected, and nothing has changed. {verdict.message}"
            )
        self.router.swap(model := calibrated(model, verdict.calibration))
        turn = verdict.calibration.turn_electrodes
        turned = f" The band has turned by {turn_text(turn)}." * bool(turn)
        # Its file must fit the model's file, which may lack the latest adjustments.
        name = self._save_calibration(
            calibrated_like(model, self.saved[1] if self.saved else model)
        )
        self.notices.post("news", f"Calibrated, and saved {name}.{turned}")
        if verdict.doubtful:
            self.notices.post("warning", verdict.message)

    def _open_calibration(self, path: Path) -> None:
        model = self.required_model()
        stored = calibrated(self.saved[1] if self.saved else model, path)
        self.router.swap(calibrated_like(stored, model))

    def _save_calibration(self, model: Model) -> str:
        if (calibration := calibration_of(model)) is None:
            return ""
        calibration.save(path := self.folder.claim("calibration", ".cal"))
        return path.name

    def _keep_recorded(self, path: Path, recording: Recording) -> None:
        self._keep({path: recording})
        self.notices.post("news", f"Saved {path.name}.")

    def _keep(self, recordings: dict[Path, Recording]) -> None:
        if not recordings:
            return
        added = [OpenRecording(path.resolve(), it, overview(it)) for path, it in recordings.items()]
        for kept in self.recordings:
            kept.chosen = False
        others = (it for it in self.recordings if it.path not in {new.path for new in added})
        self.recordings, self.viewed = (*others, *added), added[-1]
        for kept in added:
            for warning in inspect(kept.recording).to_dict()["warnings"]:
                self.notices.post("warning", f"{kept.path.name}: {warning}")
        if self.feature_map is None:
            self._draw_map()

    def _save(self, model: Model) -> Path:
        path = self.folder.claim("model", ".flx")
        model.save(path)
        names = filter(None, [path.name, self._save_calibration(model)])
        self.notices.post("news", f"Saved {' and '.join(names)}.")
        return path

    def _use(self, path: Path, model: Model, learnt: Sequence[Recording] = ()) -> None:
        self.feature_map = None
        self.trainer.rate(model, learnt)
        self.source.use(model)
        self.saved = (path, model)
        self._draw_map()

    def _draw_map(self) -> None:
        """From the newest chosen recording that suits the model, if any does."""
        for recording in reversed(self.chosen if self.model else []):
            try:
                self.feature_map = FeatureMap(self.required_model(), recording)
            except RecordingError:
                continue
            return

    def _free_port(self, port: str) -> None:
        """A board that is the amplifier or the hand cannot take a model meanwhile."""
        if self.router.hand and DeviceName.parse(self.router.hand_name).port == port:
            self.router.disconnect_hand()
            self.notices.post("warning", f"The hand was disconnected, to free {port}.")
        if self.source.amplifier and DeviceName.parse(self.source.amplifier.name).port == port:
            self.source.disconnect()
            self.notices.post("warning", f"The amplifier was disconnected, to free {port}.")
