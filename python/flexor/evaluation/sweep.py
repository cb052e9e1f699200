"""Windows, votes and recipes against a chip's budget and the wearer's delay.

Accuracy and F1 are after the vote. Costs are the estimates of `budget` for the model that all
of a recording's repetitions give, and with several recordings the highest. Loads within 2 %
count as equal. A tie goes to the shorter delay, then the lower load. Where nothing fits, the
limit that binds is named, and `flexor sweep -o` exits with 1. By "tac", rows are ranked by the
mean time to 72 targets, with a failure counting as its time-out.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from statistics import fmean

from flexor.embedded.cost.budget import Budget, BudgetVerdict, Check
from flexor.errors import RecipeError
from flexor.evaluation import methods
from flexor.evaluation.methods import Axis, Method, Settings, axis
from flexor.evaluation.offline import Confusion
from flexor.evaluation.study import Judge, MethodResult, Study, run_study
from flexor.files import PathLike
from flexor.model.model import Model, spec_of
from flexor.recordings.recording import Recording
from flexor.training.recipe import Recipe, load_recipe

RECIPES = ("td-lda", "auto")
WINDOWS_MS = (100, 150, 200, 250)
INCREMENTS_MS = (25, 50)
VOTES = (1, 3, 5)
ADVISED_DELAY_MS = 130  # 125 for the window and the vote, and 5 for processing
_SAME_LOAD = 1.02  # the estimate cannot tell closer loads apart


@dataclass(frozen=True, eq=False)
class Row:
    """Scores are means over the subjects, after the vote. Costs are of the dearest's model."""

    result: MethodResult
    models: Mapping[str, Model]  # by subject, each trained on all of its recording
    instructions: int
    load: float
    ram_bytes: int
    flash_bytes: int
    delay_ms: float  # with processing time
    verdict: BudgetVerdict

    @property
    def method(self) -> Method:
        return self.result.method

    @property
    def model(self) -> Model:
        """The first subject's."""
        return next(iter(self.models.values()))

    @property
    def window_ms(self) -> float:
        return 1000 * self.model.window_frames / self.model.rate

    @property
    def increment_ms(self) -> float:
        return 1000 * self.model.increment_frames / self.model.rate

    @property
    def vote_length(self) -> int:
        return spec_of(self.model).control.vote_length

    @cached_property
    def accuracy(self) -> float:
        return self.result.mean("command")

    @property
    def f1(self) -> float:
        return self.result.mean("command", "f1")

    @property
    def confusion(self) -> Confusion:
        return self.result.confusion("command")

    @cached_property
    def judged(self) -> dict[str, float]:
        """Each of the judge's figures, as a mean over the subjects that have it."""
        found = [outcome.judged for outcome in self.result.outcomes.values()]
        names = dict.fromkeys(name for each in found for name in each)
        return {name: fmean(each[name] for each in found if name in each) for name in names}

    @property
    def merit(self) -> float:
        """What rows are ranked by: higher is better."""
        return -self.judged["time_s"] if self.judged else self.accuracy

    @property
    def fits(self) -> bool:
        return self.verdict.fits


@dataclass(frozen=True, eq=False)
class Sweep:
    study: Study
    budget: Budget
    rows: Sequence[Row]

    @cached_property
    def front(self) -> list[Row]:
        """The Pareto front: rows that no other matches or beats in merit, delay and load alike."""
        level, levels = 0.0, {}
        for load in sorted(row.load for row in self.rows):
            level = levels[load] = load if load > level * _SAME_LOAD else level
        points = [(-row.merit, row.delay_ms, levels[row.load]) for row in self.rows]
        return [self.rows[index] for index in pareto_front(points)]

    @cached_property
    def recommended(self) -> Row | None:
        """The best that fits. A tie goes to the shorter delay, then to the lower load."""
        fitting = (row for row in self.rows if row.fits)
        return min(fitting, key=lambda row: (-row.merit, row.delay_ms, row.load), default=None)

    @property
    def nearest(self) -> Row:
        """The row whose limits would have to be raised by the least factor."""
        return min(self.rows, key=lambda row: _excess(row.verdict.binding))

    @property
    def unmet(self) -> list[Check]:
        """The limits that no row meets, each with the least that any needs, the furthest first."""
        by_limit = zip(*(row.verdict.checks for row in self.rows), strict=True)
        least = (min(checks, key=_excess) for checks in by_limit)
        return sorted((check for check in least if not check.fits), key=_excess, reverse=True)


def plan(
    recipes: Sequence["str | PathLike | Recipe"] = RECIPES,
    windows_ms: Sequence[float] | None = None,
    increments_ms: Sequence[float] | None = None,
    votes: Sequence[int | str] | None = None,
    *,
    axes: Sequence[Axis] = (),
    settings: Settings | None = None,
    target: str | None = None,
) -> list[Method]:
    """A vote is a length, or a kind and a length as in "mv2:3". `auto` chooses for `target`.

    A list that is not given is the usual one, unless `axes` or `settings` hold its setting.
    """
    stated = [
        axis("window_ms", windows_ms or ()),
        axis("increment_ms", increments_ms or ()),
        [_vote(vote) for vote in votes or ()],
    ]
    usual = [
        axis("window_ms", WINDOWS_MS),
        axis("increment_ms", INCREMENTS_MS),
        axis("vote_length", VOTES),
    ]
    if target and any(load_recipe(recipe).target != target for recipe in recipes):
        usual.append(axis("target", [target]))
    planned = methods.from_recipes(recipes, [*filter(None, stated), *axes], settings, usual)
    bases = list(dict.fromkeys(method.base for method in planned))
    return sorted(
        planned, key=lambda m: (bases.index(m.base), m.recipe.window_ms, m.recipe.increment_ms)
    )


def sweep(
    recordings: Mapping[str, Recording],
    planned: Sequence[Method],
    budget: Budget,
    *,
    judge: Judge | None = None,
    jobs: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    on_row: Callable[[Sweep], object] = lambda so_far: None,
    cancelled: Callable[[], bool] = lambda: False,
) -> Sweep:
    """Score each method on held-out repetitions, and price the model that all repetitions give.

    Rows are ranked by accuracy or, with a `judge`, by the lowest of its "time_s". After Ctrl-C, or
    once `cancelled` is true, the sweep holds the rows that were finished.
    """
    rows: dict[MethodResult, Row] = {}

    def price(result: MethodResult) -> None:
        rows[result] = _priced(result, budget)
        so_far = Study(tuple(recordings), "repetition", len(planned), list(rows))
        on_row(Sweep(so_far, budget, list(rows.values())))

    study = run_study(
        recordings,
        planned,
        keep_models=True,
        judge=judge,
        jobs=jobs,
        progress=progress,
        on_result=price,
        cancelled=cancelled,
    )
    return Sweep(study, budget, [rows.get(r) or _priced(r, budget) for r in study.results])


def with_advised_delay(budget: Budget, planned: Sequence[Method]) -> Budget:
    """Accuracy favours the longest delay, so the usual grid comes with a limit of its own."""
    grid = {(it.recipe.window_ms, it.recipe.increment_ms, it.recipe.votes) for it in planned}
    usual = grid == set(product(WINDOWS_MS, INCREMENTS_MS, VOTES))
    return (
        replace(budget, max_delay_ms=ADVISED_DELAY_MS)
        if usual and not budget.max_delay_ms
        else budget
    )


def pareto_front(points: Sequence[tuple[float, ...]]) -> list[int]:
    """The indices of the points that no other beats. Lower is better, and equal points all stay."""
    front: list[int] = []
    for index in sorted(range(len(points)), key=points.__getitem__):
        point = points[index]
        rivals = (points[other] for other in front if points[other] != point)
        if not any(all(a <= b for a, b in zip(rival, point, strict=True)) for rival in rivals):
            front.append(index)
    return sorted(front)


def _vote(vote: int | str) -> Settings:
    if (text := str(vote).strip()) == "steady":  # which has no length
        return {"vote": text, "vote_length": 1}
    kind, _, length = text.rpartition(":")
    if not length.isdecimal() or len(length) > 9:
        raise RecipeError(f"A vote cannot be {vote!r}. Give a length as in 3 or mv2:3, or steady.")
    return {**({"vote": kind} if kind else {}), "vote_length": int(length)}


def _excess(check: Check) -> float:
    return check.needed / check.limit


def _priced(result: MethodResult, budget: Budget) -> Row:
    models = {name: outcome.model for name, outcome in result.outcomes.items() if outcome.model}
    costs = [budget.cost(model) for model in models.values()]
    by_limit = zip(*(budget.judge(cost).checks for cost in costs), strict=True)
    return Row(
        result,
        models,
        max(cost.instructions for cost in costs),
        max(cost.load(budget.mhz) for cost in costs),
        max(cost.ram_bytes for cost in costs),
        max(cost.flash_bytes for cost in costs),
        max(cost.delay_ms(budget.mhz) for cost in costs),
        BudgetVerdict(tuple(max(checks, key=_excess) for checks in by_limit)),
    )
