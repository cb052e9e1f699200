"""Comparing recipes and models, and sweeping them against a chip's budget."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from flexor.api.embedded import Amount, read_budget
from flexor.api.inputs import (
    ModelLike,
    RecipeLike,
    Subjects,
    listed,
    listed_recipes,
    named_models,
    named_subjects,
)
from flexor.assessment.simulation.simulate import tac_score
from flexor.errors import FlexorError, FlexorWarning
from flexor.evaluation import methods
from flexor.evaluation import sweep as sweeper
from flexor.evaluation.cross_validation import Fold
from flexor.evaluation.study import Study, run_study
from flexor.files import PathLike, write_atomically
from flexor.model.calibrated import CalibrationLike, calibrated
from flexor.model.model import Model
from flexor.recordings.recording import Recording
from flexor.reports import evaluation as tables
from flexor.reports import sweep as sweep_tables
from flexor.reports import wear
from flexor.reports.pages.evaluation import evaluation_report
from flexor.reports.pages.sweep import delay_plot, sweep_report
from flexor.reports.plots.evaluation import accuracy_plot
from flexor.reports.plots.faults import faults_plot
from flexor.reports.result import Result
from flexor.reports.terminal.screen import Progress, progress_bar
from flexor.reports.text import Part
from flexor.training.provenance import was_calibrated_on
from flexor.training.recipe import DEFAULT_RECIPE, Recipe
from flexor.training.train import recording_doubts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


Vary = Mapping[str, Any] | Sequence[str]  # {"scorer": ["lda", "mlp"]}, or ["scorer=lda,mlp"]
Numbers = float | str | Iterable[float | str]

_MOST_ROWS_IN_DETAIL = 4


@dataclass(frozen=True, eq=False, repr=False)
class EvaluationResult(Result):
    """A row for each recipe or model, and each combination of what was varied."""

    _study: Study

    @property
    def complete(self) -> bool:
        """False if it was interrupted. It then holds the rows that were finished."""
        return self._study.complete

    @property
    def accuracies(self) -> dict[str, float]:
        """By row: balanced, before the vote, and the mean over the recordings."""
        return {row.method.name: row.mean("decision") for row in self._study.results}

    @property
    def accuracy(self) -> float:
        """That of the only row."""
        if len(self._study.results) > 1:
            raise FlexorError("There are several rows, each with its accuracy. Use `accuracies`.")
        return self._study.results[0].mean("decision")

    def plot(self) -> "Figure":
        """Each row's accuracy, with a dot for each recording or fold; or with each fault."""
        return faults_plot(self._study.results) if self._has_faults else accuracy_plot(self._study)

    def save_report(self, path: PathLike) -> None:
        """Write the HTML page, which has confusion matrices and timelines too."""
        write_atomically(path, evaluation_report(self._study))

    def save_csv(self, path: PathLike) -> None:
        """Write a line for each row and recording, and with `faults` each fault and channel."""
        write = wear.faults_csv if self._has_faults else tables.evaluation_csv
        write_atomically(path, write(self._study))

    @property
    def _has_faults(self) -> bool:
        return bool(wear.fault_means(self._study.results[0]))

    def _data(self) -> dict[str, Any]:
        return tables.as_data(self._study)

    def _parts(self) -> Iterator[Part]:
        study, rows = self._study, self._study.results
        yield tables.protocol(study)
        yield tables.overview(study)
        if len(rows) <= _MOST_ROWS_IN_DETAIL:
            if study.by_sitting:
                yield from (part for row in rows for part in wear.sittings_parts(row))
            elif len(study.subjects) > 1:
                yield tables.by_subject(study)
            if any(max(m.decision.by_joints) > 1 for m in rows[0].measures):
                yield tables.by_joints(rows)
            yield tables.errors(rows)
        if (travel := wear.travel_table(rows)).rows:
            yield travel
        if self._has_faults:
            yield from map(wear.faults_table, rows)
        if (compared := tables.comparisons(study)).rows:
            yield compared
        yield tables.too_few_subjects(study)


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(Result):
    """A row for each recipe, window and vote, with its cost, and the best that fits."""

    _sweep: sweeper.Sweep

    @property
    def complete(self) -> bool:
        """False if it was interrupted. It then holds the rows that were finished."""
        return self._sweep.study.complete

    @property
    def models(self) -> dict[str, Model]:
        """The recommended row's, by recording. Each was trained on all of its recording."""
        if self._sweep.recommended is None:
            raise FlexorError("There is no model, since nothing fits. Raise the limit that binds.")
        return dict(self._sweep.recommended.models)

    @property
    def model(self) -> Model:
        """The recommended model of the only recording."""
        model, *others = self.models.values()
        if others:
            raise FlexorError("Each recording has a model of its own. Use `models`.")
        return model

    def plot(self) -> "Figure":
        """Accuracy, or simulated time, against delay, with the Pareto front."""
        return delay_plot(self._sweep)

    def save_report(self, path: PathLike) -> None:
        """Write the HTML page."""
        write_atomically(path, sweep_report(self._sweep))

    def save_csv(self, path: PathLike) -> None:
        """Write a line for each row."""
        write_atomically(path, sweep_tables.sweep_csv(self._sweep))

    def _data(self) -> dict[str, Any]:
        return sweep_tables.as_data(self._sweep)

    def _parts(self) -> Iterator[Part]:
        yield sweep_tables.table(self._sweep)
        yield "\n".join(sweep_tables.protocol(self._sweep))
        yield "\n".join(sweep_tables.advice(self._sweep))
        if best := self._sweep.recommended:
            yield f"flexor train REC -o M.flx {sweep_tables.train_flags(best)}"


def evaluate(
    recordings: Subjects,
    recipe: RecipeLike | Sequence[RecipeLike] | None = None,
    *,
    model: ModelLike | Sequence[ModelLike] | Mapping[str, ModelLike] | None = None,
    calibration: CalibrationLike | None = None,
    split: str | None = None,
    faults: bool = False,
    vary: Vary = (),
    ceven: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> EvaluationResult:
    """Cross-validate and compare recipes or, given `model`, score finished models.

    Each recording is a subject, and is scored on its own; a dictionary gives them names. `split`
    is "repetition", the default, "shuffled", or "sitting", which takes the recordings for one
    person's and also scores after calibrating. `faults` spoils each channel in each way. `settings`
    change every row, and `vary` gives a row for each value, as `{"scorer": ["lda", "mlp"]}` does.
    `ceven` adds CEVEN's table.

    A folder of .mat or .npz files gives a subject for each. With `model`, the settings are `trim`
    and those that need no training.

    In the JSON, `rows` holds each row's means, and its `recordings` each subject's measures, before
    the vote and under `after_vote`. Shares run from 0 to 1. An activation is one movement decided
    in one window, and `precision`, `recall` and `f1` count those. `confusion` has
    `counts[prompted][decided]`.

    The result has `accuracy`, and `accuracies` by row. An interrupt ends the work early, with the
    finished rows and `complete` false. `progress(done, total)` is called in place of drawing a bar.
    """
    recipes, axes = listed_recipes(recipe), _axes(vary)
    if model is None and calibration:
        raise FlexorError("A calibration belongs to one model. Name that with --model.")
    if calibration and "rest_gate" in {*settings, *(key for it in axes for key in it[0])}:
        raise FlexorError("A calibration has its own rest gate. Leave rest_gate out.")
    if model is None:
        recipes = recipes or [Recipe(name="ceven") if ceven else DEFAULT_RECIPE]
        chosen = methods.from_recipes(recipes, axes, settings, methods.CEVEN if ceven else ())
    elif recipes or split not in (None, "sitting") or ceven:
        raise FlexorError(
            "--model scores a finished model, while --recipe, --split and --ceven train new ones. "
            "Give one or the other."
        )
    else:
        models = {name: calibrated(it, calibration) for name, it in named_models(model).items()}
        chosen = methods.from_models(models, axes, settings)
    subjects = named_subjects(recordings)
    for name, recording in subjects.items():
        for doubt in recording_doubts(recording, chosen[0].recipe) if model is None else ():
            warnings.warn(f"{name}: {doubt}", FlexorWarning, stacklevel=2)
        if calibration and any(was_calibrated_on(it, recording) for it in models.values()):
            doubt = (
                f"The calibration was made from {name}, so its score flatters it. Score another "
                "recording, or use --split sitting, which calibrates on one repetition."
            )
            warnings.warn(doubt, FlexorWarning, stacklevel=2)
    with progress_bar("Evaluating", progress) as advance:
        study = run_study(
            subjects, chosen, split or "repetition", faults=faults, jobs=jobs, progress=advance
        )
    _give_cautions(study)
    return EvaluationResult(study)


def sweep(
    recordings: Subjects,
    recipe: RecipeLike | Sequence[RecipeLike] | None = None,
    *,
    windows: Numbers | None = None,
    increments: Numbers | None = None,
    votes: Numbers | None = None,
    ramps: Numbers | None = None,
    vary: Vary = (),
    board: str | None = None,
    target: str | None = None,
    mhz: float | None = None,
    max_load: Amount = None,
    ram: Amount = None,
    flash: Amount = None,
    max_delay: Amount = None,
    rank: str = "accuracy",
    jobs: int | None = None,
    progress: Progress | None = None,
    on_row: Callable[[SweepResult], object] | None = None,
    **settings: Any,
) -> SweepResult:
    """Compare windows, votes and recipes (td-lda and auto by default) against a budget.

    Windows and increments are in ms. A vote is a length, or a kind and a length as in "mv2:3". The
    limits are those of `budget`, and the default grid is held to a delay of 130 ms. `rank="tac"`
    ranks by a simulated wearer's time instead. `on_row` gets the result so far as each row is
    finished. Repetitions are held out, as in `evaluate`.

    The result has the recommended `model`, and `models` by recording.
    """
    limits = read_budget(target, mhz, max_load, ram, flash, max_delay, board=board)
    if rank not in ("accuracy", "tac"):
        raise FlexorError(f"--rank cannot be {rank!r}. Choose accuracy or tac.")
    axes = [] if ramps is None else [methods.axis("ramp_length", _numbers("--ramps", ramps))]
    planned = sweeper.plan(
        listed_recipes(recipe) or sweeper.RECIPES,
        _numbers("--windows", windows, "ms"),
        _numbers("--increments", increments, "ms"),
        _entries(votes),
        axes=[*axes, *_axes(vary)],
        settings={**settings, "board": board} if board else settings,
        target=limits.target,
    )
    if axes and rank != "tac":
        doubt = "A ramp changes speeds and not accuracy. Add --rank tac to tell ramps apart."
        warnings.warn(doubt, FlexorWarning, stacklevel=2)
    subjects = named_subjects(recordings)
    with progress_bar(f"Sweeping {len(planned)} rows", progress) as advance:
        found = sweeper.sweep(
            subjects,
            planned,
            limits if rank == "tac" else sweeper.with_advised_delay(limits, planned),
            judge=_judge_by_tac if rank == "tac" else None,
            jobs=jobs,
            progress=advance,
            on_row=lambda so_far: on_row and on_row(SweepResult(so_far)),
        )
    _give_cautions(found.study)
    return SweepResult(found)


def _axes(vary: Vary) -> list[methods.Axis]:
    if not isinstance(vary, Mapping):
        return [methods.parse_axis(str(assignment)) for assignment in listed(vary)]
    return [
        methods.parse_axis(f"{key}={it}") if isinstance(it, str) else methods.axis(key, listed(it))
        for key, it in vary.items()
    ]


def _entries(given: Numbers | None) -> list[str]:
    return [entry.strip() for each in listed(given) for entry in str(each).split(",")]


def _numbers(flag: str, given: Numbers | None, unit: str = "") -> list[float]:
    try:
        numbers = [float(entry.removesuffix(unit)) for entry in _entries(given)]
    except ValueError:
        raise FlexorError(f"{flag} cannot be {given!r}. Give numbers, such as 20,50.") from None
    return [int(number) if number.is_integer() else number for number in numbers]


def _judge_by_tac(recording: Recording, folds: Sequence[Fold]) -> dict[str, float]:
    """Every row meets the same targets, with the contractions that each fold's model never saw."""
    score = tac_score([fold.model for fold in folds], recording)
    return {name: figure for name, figure in vars(score).items() if figure is not None}


def _give_cautions(study: Study) -> None:
    for caution in tables.cautions(study):
        warnings.warn(caution, FlexorWarning, stacklevel=3)
    if not study.results:  # it was interrupted before any row was finished
        raise KeyboardInterrupt
