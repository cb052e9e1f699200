"""The methods that a study compares: recipes or finished models, crossed with lists of settings.

CEVEN's table (Lock, MSc thesis, University of New Brunswick, 2005) has TD, AR and TDAR
features; LDA, an MLP of 12 tanh units, and GMM; and windows of 250 ms, disjoint or every 31.25
ms. Each is scored before and after a classic vote over 300 ms, with untuned thresholds.
"""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from flexor.errors import FlexorWarning, RecipeError
from flexor.files import PathLike
from flexor.model.calibrated import calibrated_like
from flexor.model.model import Model, from_spec, spec_of
from flexor.training import control
from flexor.training.recipe import (
    Recipe,
    built_in_recipes,
    check_obeyed,
    load_recipe,
    parse_settings,
)

Settings = Mapping[str, Any]
Axis = Sequence[Settings]  # each entry is one step along it

MAX_METHODS = 5000

# These act on decisions that are already made, so methods that differ only in them share models.
_AFTER_DECIDING = (
    *("vote", "vote_length", "vote_ms", "agreement", "speed_dps", "max_speed_dps", "on_share"),
    *("ramp_length", "ramp_decrement", "tolerated_misses", "tolerate_from"),
)


@dataclass(frozen=True, eq=False)
class Method:
    base: str  # the recipe or model that it started as
    recipe: Recipe
    settings: Settings  # all that was changed since
    varied: Settings  # of those, what sets it apart from the others
    model: Model | None = None  # a finished one, which is scored and not trained
    source: str = ""  # the recipe as `--recipe` takes it

    @property
    def name(self) -> str:
        return " ".join([self.base, *assignments(self.varied)])

    @property
    def training(self) -> Recipe:
        """The recipe without what `finish` can set afterwards."""
        recipe, plain = self.recipe, Recipe()
        if recipe.max_delay_ms or recipe.max_instructions != "auto" or recipe.vote == "hybrid":
            return recipe  # here the vote bears on the window or the scorer
        return replace(recipe, **{key: getattr(plain, key) for key in _AFTER_DECIDING})

    def finish(self, trained: Model) -> Model:
        """Turn a model trained with `training` into one of this method."""
        own = {key: getattr(self.recipe, key) for key in _AFTER_DECIDING}
        recipe = replace(control.recipe_of(trained), **own)
        return from_spec(control.with_control(spec_of(trained), recipe))


def axis(key: str, values: Iterable[Any]) -> Axis:
    return [{key.strip().replace("-", "_"): value} for value in values]


def parse_axis(assignment: str) -> Axis:
    """Read `key=a,b,c`. A value that is itself a list stands in brackets: `hidden=[12],[32,32]`."""
    key, equals, listed = assignment.partition("=")
    values = [v for v in re.findall(r"(?:\[[^]]*]|\{[^}]*}|[^,])+", listed) if v.strip()]
    if not (equals and values):
        raise RecipeError(f"{assignment!r} has no values. Write it like scorer=lda,mlp.")
    return [_with_plain_keys(parse_settings([f"{key}={value}"])) for value in values]


# The table of Lock's CEVEN, whose windows are 256 samples at 1024 Hz, 256 or 32 apart.
CEVEN = (
    axis("features", ("td", "ar", "tdar")),
    axis("scorer", ("lda", "mlp", "gmm")),
    axis("increment_ms", (250, 31.25)),
    axis("window_ms", [250]),
    axis("hidden", [12]),
    axis("vote", ["classic"]),
    axis("vote_ms", [300]),
    axis("tune", ["off"]),
)


def from_recipes(
    recipes: Sequence["str | PathLike | Recipe"],
    axes: Sequence[Axis] = (),
    settings: Settings | None = None,
    usual: Sequence[Axis] = (),
) -> list[Method]:
    """Every recipe at every combination of the axes. Each is checked before any is trained.

    The `usual` axes are added where neither `axes` nor `settings` speak of their setting.
    """
    stated = _keys([_with_plain_keys(settings or {}), *(step for each in axes for step in each)])
    usual = [each for each in usual if not _keys(each) & stated]
    axes, loaded = [*usual, *axes], [load_recipe(recipe) for recipe in recipes]
    varied_anyway = _keys([step for each in usual if each[1:] for step in each])
    for recipe in (it for it in loaded if it.name not in built_in_recipes()):
        if overruled := sorted(varied_anyway & _keys([recipe.differences()])):
            doubt = f"The usual lists overrule {recipe.name}'s {' and '.join(overruled)}."
            warnings.warn(f"{doubt} Give --set to keep a value.", FlexorWarning, stacklevel=4)
    count = Counter(recipe.name for recipe in loaded)
    methods = []
    for source, recipe in zip(recipes, loaded, strict=True):
        given = recipe.name if isinstance(source, Recipe) else str(source)
        base = recipe.name if count[recipe.name] == 1 else given
        for changes, varied in _combinations(axes, settings):
            methods.append(Method(base, recipe.changed(changes), changes, varied, None, given))
    check_obeyed([method.recipe for method in methods], stated & vars(Recipe()).keys())
    return _distinct(methods)


def from_models(
    models: Mapping[str, Model], axes: Sequence[Axis] = (), settings: Settings | None = None
) -> list[Method]:
    """Besides `trim`, only what needs no training can be changed."""
    methods = []
    for name, model in models.items():
        for changes, varied in _combinations(axes, settings):
            adjusted = {key: value for key, value in changes.items() if key != "trim"}
            changed = (
                calibrated_like(model, control.adjust(model, **adjusted)) if adjusted else model
            )
            recipe = control.recipe_of(model).changed(changes)
            methods.append(Method(name, recipe, changes, varied, changed))
    return _distinct(methods)


def assignments(settings: Settings) -> list[str]:
    """As `--set` takes them."""
    return [
        f"{key}{name and '.'}{name}={spelled(value)}"
        for key, entry in settings.items()
        for name, value in (entry.items() if isinstance(entry, Mapping) else [("", entry)])
    ]


def spelled(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name}={spelled(entry)}" for name, entry in value.items())
    if isinstance(value, list | tuple):
        return f"[{','.join(map(spelled, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _with_plain_keys(settings: Settings) -> dict[str, Any]:
    return {key.strip().replace("-", "_"): value for key, value in settings.items()}


def _keys(steps: Axis) -> set[str]:
    """A vote's length is one setting, whether it is given in decisions or as a time."""
    return {key.replace("vote_ms", "vote_length") for step in steps for key in step}


def _combinations(axes: Sequence[Axis], fixed: Settings | None) -> list[tuple[Settings, Settings]]:
    fixed = _with_plain_keys(fixed or {})
    keys = Counter(key for each in ([fixed], *axes) for key in _keys(each))
    if twice := [key for key, count in keys.items() if count > 1]:
        raise RecipeError(f"{twice[0]} is given twice. Set it, or give one list of its values.")
    if not 1 <= (count := math.prod(map(len, axes))) <= MAX_METHODS:
        raise RecipeError(f"That makes {count:,} combinations. Give 1 to {MAX_METHODS:,}.")
    combinations: list[tuple[Settings, Settings]] = []
    for steps in product(*axes):
        changes, varied = dict(fixed), dict[str, Any]()
        for each, step in zip(axes, steps, strict=True):
            changes |= step
            varied |= step if len(each) > 1 else {}
        combinations.append((changes, varied))
    return combinations


def _distinct(methods: Sequence[Method]) -> list[Method]:
    return list({(method.name, repr(method.recipe)): method for method in methods}.values())
