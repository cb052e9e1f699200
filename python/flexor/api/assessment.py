"""Closed-loop tests, with a person or a simulated wearer."""

import itertools
import os
import secrets
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any

from flexor.api.inputs import ModelLike, RecordingLike, listed
from flexor.api.live import keeping
from flexor.assessment.conditions import held_out_conditions, listed_conditions, make_conditions
from flexor.assessment.log import TrialLog, read_log
from flexor.assessment.protocol import Protocol
from flexor.assessment.results import Results, describe_drives
from flexor.assessment.session import Assessment
from flexor.assessment.simulation import simulate as simulation
from flexor.devices import open_amplifier
from flexor.errors import FlexorError, FlexorWarning
from flexor.files import PathLike, check_outputs, check_writable, write_atomically
from flexor.live.loop import ControlLoop
from flexor.model.calibrated import CalibrationLike, calibrated
from flexor.model.controller import Output
from flexor.model.model import as_model
from flexor.movements import REST
from flexor.recordings.load import as_recording
from flexor.reports.pages.assessment import assessment_csv, assessment_html, completion_plot
from flexor.reports.result import Result
from flexor.reports.terminal import screen
from flexor.reports.terminal.assess_view import AssessView
from flexor.reports.terminal.screen import progress_bar
from flexor.reports.text import Part, Table
from flexor.settings import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_SYNTHETIC_EFFORT = 0.45  # gentle enough to stop within a target


@dataclass(frozen=True, eq=False, repr=False)
class AssessmentResult(Result):
    """The finished trials. `complete` is False if a person's test was stopped early."""

    _results: Results
    complete: bool = True

    def plot(self) -> "Figure":
        """The share of trials that were completed by each time, in each condition."""
        if "completion_rate" not in self._results.measures:
            raise FlexorError("These trials have no completion times to draw. Print the result.")
        return completion_plot(self._results)

    def save_report(self, path: PathLike) -> None:
        """Write the HTML page."""
        write_atomically(path, assessment_html(self._results))

    def save_csv(self, path: PathLike) -> None:
        """Write a line for each trial."""
        write_atomically(path, assessment_csv(self._results))

    def _data(self) -> dict[str, Any]:
        return self._results.as_json()

    def _parts(self) -> Iterator[Part]:
        results = self._results
        yield results.title
        yield Table(*results.summary_table())
        if (compared := Table(*results.comparison_table())).rows:
            yield f"Against {next(iter(results.couplings))}, paired by target:"
            yield compared
        yield results.caution


def assess(
    test: str,
    model: ModelLike,
    *,
    amplifier: str | None = None,
    simulate: RecordingLike | None = None,
    calibration: CalibrationLike | None = None,
    split: str | None = None,
    condition: ModelLike | Sequence[ModelLike] = (),
    trials: int | None = None,
    joints: int | None = None,
    dwell: float | None = None,
    timeout: float | None = None,
    pins: int | None = None,
    auto_release: bool = False,
    seed: int | None = None,
    log: PathLike | None = None,
    force: bool = False,
) -> AssessmentResult:
    """Judge a model by how it controls a virtual limb.

    `test` is "motion", "tac", "fitts", "clothespin" or "blocks". A person takes it at `amplifier`,
    or a wearer is simulated from the recording `simulate`. The other keywords are the flags of
    `flexor assess`. `assess("score", path)` scores a log again.

    Movements drive the limb's joints by their names. Where the model lacks a joint that a test
    needs, a spare pair stands in, and the report says which.
    """
    if not isinstance(test, str):
        raise FlexorError('Name the test first, as in assess("tac", model, simulate=recording).')
    names, test = listed_conditions(listed(condition)), test.lower()
    settings = (plain(trials), plain(joints), plain(dwell), plain(timeout), plain(pins))
    if test == "score":
        if (
            names
            or auto_release
            or any(
                it is not None
                for it in (amplifier, simulate, calibration, split, seed, log, *settings)
            )
        ):
            raise FlexorError("A log holds its own settings. Give only --report, --csv or --json.")
        if not isinstance(model, str | os.PathLike):
            raise FlexorError("Only a log can be scored. Name the file that --log wrote.")
        return AssessmentResult(read_log(model))
    if seed is None:
        seed = secrets.randbelow(1_000_000) if amplifier else 0
    protocol = Protocol(test, *settings, auto_release or None, seed=plain(seed))
    if bool(amplifier) == (simulate is not None):
        raise FlexorError("Give either --amplifier, for a person, or --simulate REC.")
    if split and (amplifier or split != "repetition"):
        raise FlexorError("--split goes with --simulate, and takes only repetition. Correct it.")
    if split and calibration:
        raise FlexorError("--split trains new models, which --calibration cannot fit. Give one.")
    check_outputs([log], [model, simulate, *names])
    if log:
        check_writable(log, force)
    model = calibrated(as_model(model), calibration)
    if simulate is None:
        run = Assessment(protocol, make_conditions(model, names))
        return _with_a_person(run, str(amplifier), Path(log) if log else _new_log(test))
    simulation.check_can_simulate(test)
    recording = as_recording(simulate)
    models = (
        held_out_conditions(model, names, recording) if split else make_conditions(model, names)
    )
    with progress_bar("Simulating") as advance:
        results = simulation.simulate(protocol, models, recording, advance)
    if log:
        TrialLog(log, results).add(results.trials)
        screen.note(f"Saved {log}")
    return AssessmentResult(results)


def _new_log(test: str) -> Path:
    stem = f"{test}-{time.strftime('%Y%m%d-%H%M%S')}"
    paths = (Path(f"{stem}{f'-{n}' * (n > 1)}.jsonl") for n in itertools.count(1))
    path = next(path for path in paths if not path.exists())
    check_writable(path)
    return path


def _with_a_person(run: Assessment, amplifier: str, log: Path) -> AssessmentResult:
    outputs: SimpleQueue[Output] = SimpleQueue()

    def wind_up() -> AssessmentResult:
        done, end = len(run.results.trials), control.snapshot()
        if end.lost_samples or end.stalls:
            doubt = f"{end.lost_samples} samples were lost, with {end.stalls} stalls."
            warnings.warn(doubt, FlexorWarning, stacklevel=4)
        if done < run.total:
            screen.note(f"Stopped after {done} of {run.total} trials.")
        if done and log.exists():
            screen.note(f"Saved {log}")
        return AssessmentResult(run.results, run.phase == "done")

    with open_amplifier(amplifier) as source:
        # A file or the synthetic arm is no person.
        run.results.simulated = getattr(source.driver, "paced", False)
        run.on_trial = TrialLog(log, run.results)
        control = ControlLoop(run.model, source, on_output=outputs.put)
        for joint, movements in describe_drives(run.trial.coupling).items():
            screen.note(f"{joint.capitalize()}: {movements}")
        screen.note(f"{run.total} trials. Each is saved to {log} as it ends.")
        with screen.on_stop_signals(control.ask_to_stop), keeping(wind_up):
            _follow(run, control, outputs)
        return wind_up()


def _follow(run: Assessment, control: ControlLoop, outputs: SimpleQueue[Output]) -> None:
    draw, ended = AssessView(run, control), False
    with screen.keys() as typed, screen.view() as update, control:
        while not ended and run.phase != "done":
            ended = control.wait(0 if not outputs.empty() else screen.WAKE_S)
            if typed().count(" ") % 2:
                draw.paused = not draw.paused
                run.restart_trial()
            halted = bool(control.snapshot().halted)
            while not outputs.empty():
                output = outputs.get()
                if not draw.paused and control.model is run.model:
                    run.feed(output, halted=halted)
            if control.model is not run.model:
                control.swap_model(run.model)
            advice = run.scene().advice if run.phase == "running" else ()
            control.amplifier.act(_label(run, advice), _SYNTHETIC_EFFORT)
            update(draw)


def _label(run: Assessment, advice: tuple[str, ...]) -> str:
    """What the synthetic arm does: the prompt, or else one helpful movement at a time."""
    if not advice:
        return REST
    return run.trial.goal.prompt if run.results.protocol.test == "motion" else advice[0]
