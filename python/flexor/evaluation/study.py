"""Scores methods on subjects, in parallel: the engine of `evaluate` and of `sweep`.

A folder is one recording, unless it has no pattern or layout and holds several .mat or .npz
files that each repeat their movements. More than ten repetitions share ten folds. Folds are
pooled within a recording, and recordings are averaged. A row that fails on any subject is left
out, with its reason. With `model`, the settings are `trim` and those that need no training.

After a vote, a command is scored if all the windows of its vote lie in the scored part, so a
vote and a long window of equal delay are scored at the same instants.
"""

import signal
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace
from statistics import fmean

from flexor.errors import FlexorError, FlexorWarning, RecipeError, RecordingError
from flexor.evaluation.cross_validation import SPLITS, Fold, apply_model, cross_validate
from flexor.evaluation.faults import FaultScore, fault_scores
from flexor.evaluation.methods import Method
from flexor.evaluation.offline import Confusion, Measures, measure
from flexor.evaluation.sittings import Recalibrated, first_and_later, recalibrate
from flexor.model.model import Model
from flexor.recordings.recording import Recording
from flexor.training.examples import folds
from flexor.training.examples.merge import merge
from flexor.training.examples.training_set import make_training_set
from flexor.training.train import learn, train

# Gives further figures from a recording's folds, such as those of a simulated wearer.
Judge = Callable[[Recording, Sequence[Fold]], Mapping[str, float]]


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of one method on one subject."""

    measures: Measures
    model: Model | None  # trained on the whole recording, if models were asked for
    judged: Mapping[str, float]
    faults: Sequence[FaultScore] = ()
    recalibrated: Recalibrated | None = None


@dataclass(frozen=True, eq=False)
class MethodResult:
    """Of one method. `stage` is "decision" (before the vote) or "command" (after it)."""

    method: Method
    outcomes: Mapping[str, Outcome]  # by subject

    @property
    def measures(self) -> list[Measures]:
        return [outcome.measures for outcome in self.outcomes.values()]

    @property
    def has_vote(self) -> bool:
        return any(measures.has_vote for measures in self.measures)

    @property
    def delay_ms(self) -> float:
        return max(measures.delay_ms for measures in self.measures)

    def each(self, stage: str, name: str = "accuracy") -> list[float]:
        return [getattr(getattr(measures, stage).score, name) for measures in self.measures]

    def mean(self, stage: str, name: str = "accuracy") -> float:
        return fmean(self.each(stage, name))

    def confusion(self, stage: str) -> Confusion:
        return Confusion.pooled([getattr(measures, stage).confusion for measures in self.measures])


@dataclass(eq=False)
class Study:
    subjects: tuple[str, ...]
    split: str | None  # None for finished models
    planned: int
    results: list[MethodResult] = field(default_factory=list)  # those that every subject finished
    left_out: dict[str, str] = field(default_factory=dict)  # why, by the method's name
    warnings: list[str] = field(default_factory=list)
    complete: bool = False
    by_sitting: bool = False  # the subjects are one person's sittings


@dataclass(frozen=True, eq=False)
class _Job:
    """The methods, by their index, that share one subject's models and features."""

    subject: str
    recording: Recording
    methods: Mapping[int, Method]
    split: str
    keep_models: bool
    judge: Judge | None
    faults: bool
    others: Sequence[Recording]  # the sittings to train on, if this one is held out


_Done = tuple[str, dict[int, Outcome | FlexorError], list[str]]  # subject, outcomes, warnings


def run_study(
    recordings: Mapping[str, Recording],
    methods: Sequence[Method],
    split: str = "repetition",
    *,
    keep_models: bool = False,
    judge: Judge | None = None,
    faults: bool = False,
    jobs: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    on_result: Callable[[MethodResult], None] = lambda result: None,
    cancelled: Callable[[], bool] = lambda: False,
) -> Study:
    """After Ctrl-C, or once `cancelled` is true, the study holds the results finished so far.

    A method that fails on any subject is left out, so that all means are over the same subjects.
    """
    if split not in SPLITS and split != "sitting":
        raise RecipeError(f"There is no split {split!r}. Choose {', '.join(SPLITS)} or sitting.")
    if not recordings or not methods:
        raise FlexorError("There is nothing to score. Give a recording, and a recipe or model.")
    sittings = recordings if split == "sitting" and not methods[0].model else {}
    if len(sittings) == 1:
        raise FlexorError(
            "--split sitting holds out each recording in turn. Give two or more of one person, or "
            "give --model."
        )
    if sittings:
        merge(list(sittings.values()))  # refuses those of another set-up
    groups: dict[object, dict[int, Method]] = {}
    for index, method in enumerate(methods):
        groups.setdefault(index if method.model else repr(method.training), {})[index] = method
    for subject, recording in recordings.items():
        _require_usable(
            subject, recording, [next(iter(g.values())) for g in groups.values()], split
        )
    planned = [
        _Job(
            subject,
            recording,
            group,
            split,
            keep_models,
            judge,
            faults,
            [it for name, it in sittings.items() if name != subject],
        )
        for group in groups.values()
        for subject, recording in recordings.items()
    ]
    study = Study(tuple(recordings), None if methods[0].model else split, len(methods))
    study.by_sitting = split == "sitting"
    outcomes: list[dict[str, Outcome]] = [{} for _ in methods]
    try:
        progress(0, len(planned))
        with closing(_in_parallel(planned, jobs)) as finished:
            for count, (subject, found, doubts) in enumerate(finished, 1):
                whose = f"{subject}: " if len(recordings) > 1 else ""
                study.warnings += [whose + doubt for doubt in doubts]
                for index, outcome in found.items():
                    if isinstance(outcome, FlexorError):
                        study.left_out.setdefault(methods[index].name, f"{subject}: {outcome}")
                        continue
                    outcomes[index][subject] = outcome
                    if len(outcomes[index]) == len(recordings):
                        in_order = {name: outcomes[index][name] for name in recordings}
                        study.results.append(MethodResult(methods[index], in_order))
                        on_result(study.results[-1])
                progress(count, len(planned))
                study.complete = count == len(planned)
                if cancelled():
                    break
    except KeyboardInterrupt:
        pass
    except BrokenExecutor as error:
        cause = "A worker process died, perhaps for lack of memory. Try again with fewer --jobs."
        if not study.results:
            raise FlexorError(cause) from error
        study.warnings.append(cause)
    return _concluded(study, methods)


def _concluded(study: Study, methods: Sequence[Method]) -> Study:
    place = {method: index for index, method in enumerate(methods)}
    study.results.sort(key=lambda result: place[result.method])
    study.left_out = {m.name: study.left_out[m.name] for m in methods if m.name in study.left_out}
    study.warnings = sorted(set(study.warnings))
    if study.complete and not study.results:
        raise FlexorError(next(iter(study.left_out.values())))
    return study


def _require_usable(
    subject: str, recording: Recording, methods: Sequence[Method], split: str
) -> None:
    """A recording that suits none of the methods is refused before hours go into the others."""
    errors = []
    for method in methods:
        try:
            if method.model:
                method.model.check_input(recording.rate, recording.channels)
            else:
                training_set = make_training_set(recording, method.recipe)
                if split == "repetition":
                    folds.by_repetition(training_set)
        except (RecordingError, RecipeError) as error:
            errors.append(error)
        else:
            return
    raise type(errors[0])(f"{subject}: {errors[0]}")


def _in_parallel(planned: Sequence[_Job], jobs: int | None) -> Generator[_Done, None, None]:
    from joblib import Parallel, cpu_count, delayed

    workers = min(jobs or cpu_count(), len(planned))
    if workers == 1:
        yield from map(_run, planned)
        return
    # Ctrl-C reaches the workers too. They ignore it, and are stopped from here.
    parallel = Parallel(
        workers,
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
    finished = parallel(delayed(_run)(job) for job in planned)
    try:
        for done in finished:  # noqa: UP028 - `yield from` would close it outside the filter below
            yield done
    finally:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of dropped jobs
            finished.close()


def _run(job: _Job) -> _Done:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FlexorWarning)
        try:
            found = _outcomes(job)
        except FlexorError as error:
            found = dict.fromkeys(job.methods, error)
    return job.subject, found, [str(warning.message) for warning in caught]


def _outcomes(job: _Job) -> dict[int, Outcome | FlexorError]:
    first, whole = next(iter(job.methods.values())), None
    if first.model:
        shared = apply_model(first.model, job.recording, first.recipe.trim)
    elif job.others:
        trained = learn(make_training_set(merge(job.others), first.training), first.training).model
        shared = apply_model(trained, job.recording, first.recipe.trim)
    else:
        shared = cross_validate(job.recording, first.training, job.split)
        if job.keep_models:
            whole = train(job.recording, first.training).model
    spared = None
    if job.split == "sitting":
        spared, later = first_and_later(shared[0].tested)
        shared = [replace(shared[0], tested=later)]
    found: dict[int, Outcome | FlexorError] = {}
    for index, method in job.methods.items():
        try:
            own = shared if method.model else [f.with_model(method.finish(f.model)) for f in shared]
            found[index] = Outcome(
                measure(own, job.recording, method.recipe.trim, job.split == "shuffled"),
                method.finish(whole) if whole else method.model,
                job.judge(job.recording, own) if job.judge else {},
                fault_scores(job.recording, [(f.model, f.tested) for f in own])
                if job.faults
                else (),
                recalibrate(own[0], spared, job.recording, method.recipe.trim) if spared else None,
            )
        except FlexorError as error:
            found[index] = error
    return found
