"""Recipes: every choice that goes into a model. docs/recipes.md explains each setting."""

import tomllib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path
from typing import Any, Literal

from flexor.embedded.boards import BOARDS, boards_with_images
from flexor.embedded.chips import DEFAULT_CHIP, targets
from flexor.errors import FlexorWarning, RecipeError
from flexor.files import PathLike, read_unicode
from flexor.model.feature_kinds import FEATURES as FEATURES
from flexor.model.feature_kinds import feature_bits
from flexor.model.spec import MAX_AR_ORDER, MAX_CHANNELS, MAX_VOTE, Feature
from flexor.recordings.layout import Layout
from flexor.settings import (
    auto_or,
    checks_of,
    either,
    flag,
    number,
    per_movement,
    setting,
    several,
    share,
    table,
    text,
    validate,
    whole,
    word,
)
from flexor.training.scorers.table import SCORERS as SCORERS
from flexor.training.scorers.table import ScorerKind
from flexor.training.scorers.topologies import TOPOLOGIES as TOPOLOGIES

Auto = Literal["auto"]
DEFAULT_RECIPE = "auto"

IMPORTED = "imported"
AUTO_SCORERS = ("rda", "qda")
VOTES = ("classic", "mv1", "mv2", "mv3", "bayes", "hybrid", "steady")
SPEEDS = ("mav", "rms", "on-off", "constant", "effort")

_PROMISES = ("high_pass_hz", "notch_hz", "low_pass_hz", "features", "max_unwanted", "vote_length")
_FOLDER = Path(__file__).parent / "recipes"


@dataclass(frozen=True)
class Recipe:
    name: str = setting("custom", text)
    seed: int = setting(0, whole(0, 2**32 - 1))

    # The training data
    trim: float = setting(0.15, number(0, 0.45))
    joints: Mapping[str, tuple[str, ...]] = setting({}, table(several(text)))
    combine: int | tuple[str, ...] = setting(1, either(whole(1, 3), several(text)))
    augment_rotation: float = setting(0, number(0, 4))
    augment_effort: float = setting(1, number(1, 4))

    # Wear
    guards: str = setting("ignore", word("ignore", "stop", "basic"))
    ring: bool | Auto = setting("auto", auto_or(flag))

    # From samples to features
    use_channels: tuple[int, ...] = setting((), several(whole(1, MAX_CHANNELS)))
    filters: bool = setting(True, flag)
    high_pass_hz: float | Auto = setting("auto", auto_or(number(0, inf)))
    notch_hz: tuple[float, ...] | Auto = setting("auto", auto_or(several(number(0, inf))))
    low_pass_hz: float = setting(0, number(0, inf))
    window_ms: float = setting(200, number(1, 10_000))
    increment_ms: float = setting(50, number(0.01, 10_000))
    features: tuple[str, ...] | Auto = setting(("td",), auto_or(several(word(*FEATURES))))
    ar_order: int | Auto = setting(6, auto_or(whole(1, MAX_AR_ORDER)))
    dead_zone: float | Auto = setting("auto", auto_or(number(0, inf)))
    pca: int = setting(0, whole(0, 1024))

    # The scorer
    scorer: str = setting("lda", word("auto", *SCORERS))
    topology: str = setting("auto", word("auto", *TOPOLOGIES))
    shrinkage: float | Auto = setting(0.001, auto_or(number(0, 1)))
    own_covariance: float = setting(0.4, number(0, 0.99))
    hidden: tuple[int, ...] = setting((32, 32), several(whole(1, 1024)))
    activation: str = setting("tanh", word("tanh", "logistic", "relu"))
    weight_decay: float = setting(0.3, number(0, 1000))
    iterations: int = setting(200, whole(1, 100_000))
    components: int = setting(2, whole(1, 64))
    variance_floor: float = setting(0.05, number(0.02, 10))
    map_side: int | Auto = setting("auto", auto_or(whole(2, 200)))
    passes: int | Auto = setting("auto", auto_or(whole(1, 255)))
    effort_dead_zone: float = setting(0.1, number(0.01, 0.9))
    switch_hold: int = setting(3, whole(1, 255))

    # What the model must stay within
    board: str = setting("", lambda name: name and word(*boards_with_images())(name))
    target: str = setting(DEFAULT_CHIP, lambda chip: word(*targets())(chip))
    max_instructions: int | Auto = setting("auto", auto_or(whole(1, inf)))
    max_delay_ms: float = setting(0, number(0, inf))

    # The decision
    tune: str = setting("accuracy", either(word("accuracy", "f1", "off"), flag))
    max_unwanted: float = setting(1, share)
    rest_gate: float | str = setting("auto", either(word("auto", "mean"), number(0, inf)))
    threshold: float | Mapping[str, float] | Auto = setting(
        "auto", auto_or(per_movement(number(0, 1)))
    )
    rejection: float = setting(0, number(0, 1))

    # From decisions to velocities
    vote: str = setting("mv3", word(*VOTES))
    vote_length: int = setting(1, whole(1, MAX_VOTE))
    vote_ms: float = setting(0, number(0, 10_000))
    agreement: int = setting(4, whole(1, MAX_VOTE))
    speed: str = setting("mav", word(*SPEEDS))
    speed_dps: float | Mapping[str, float] = setting(50, per_movement(number(0, 655)))
    max_speed_dps: float | Mapping[str, float] = setting(100, per_movement(number(0, 655)))
    on_share: float = setting(0.5, number(0, 10))
    ramp_length: int | Mapping[str, int] = setting(10, per_movement(whole(1, 65535)))
    ramp_decrement: int = setting(2, whole(0, 65535))
    tolerated_misses: int = setting(0, whole(0, 255))
    tolerate_from: int = setting(0, whole(0, 65535))

    @property
    def scorers(self) -> list[ScorerKind]:
        """The one that is named, or those that "auto" compares."""
        return [
            SCORERS[name] for name in (AUTO_SCORERS if self.scorer == "auto" else [self.scorer])
        ]

    @property
    def calibrates(self) -> bool:
        one_contest = self.topology in ("auto", "ami")
        return self.scorers[0].has_centres and one_contest and self.guards != "basic"

    @property
    def is_imported(self) -> bool:
        """The scorer was trained elsewhere, so this recipe would give another one."""
        return self.name == IMPORTED

    @property
    def votes(self) -> int:
        """The decisions in the vote, which may be given as a time."""
        return max(1, round(self.vote_ms / self.increment_ms)) if self.vote_ms else self.vote_length

    def changed(self, settings: Mapping[str, Any]) -> "Recipe":
        """A copy with other settings, which are checked."""
        given = {key.strip().replace("-", "_"): value for key, value in settings.items()}
        for key in given.keys() & checks_of(Layout).keys() - checks_of(self).keys():
            raise RecipeError(
                f"{key} tells how to read a recording, and is no setting. Give it as "
                f"--{key.replace('_', '-')} or, in Python, to load_recording."
            )
        checked = validate(given, checks_of(self), RecipeError)
        if isinstance(checked.get("tune"), bool):
            checked["tune"] = "accuracy" if checked["tune"] else "off"
        if "vote_length" in checked:
            checked.setdefault("vote_ms", 0)
        regresses = checked.get("scorer") in SCORERS and SCORERS[checked["scorer"]].regresses
        if (regresses or checked.get("vote") == "hybrid") and self.speed == Recipe().speed:
            checked.setdefault("speed", "effort")
        if board := checked.get("board", self.board):
            chip = BOARDS[board].chip
            if checked.setdefault("target", chip) != chip:
                raise RecipeError(
                    f"{board} has a {chip}, not a {checked['target']}. Give only one of them."
                )
        return replace(self, **checked)

    def idle(self) -> dict[str, str]:
        """The settings that have no effect beside the others, and what each of them needs."""
        scorer = self.scorers[0]
        counted = ~Feature(0) if self.features == "auto" else feature_bits(self.features)
        fitted = [*self.scorers, *([SCORERS["regression"]] if self.speed == "effort" else [])]
        compared = "auto" in (self.features, self.ar_order, self.scorer, self.shrinkage)
        tuned = self.tune != "off" and not isinstance(self.threshold, int | float)
        unconventional = "a scorer other than conventional control"
        needs = [
            ("high_pass_hz notch_hz low_pass_hz", self.filters, "filters=true"),
            ("features", not scorer.sites or counted == Feature.MAV, unconventional),
            ("pca", not scorer.sites, unconventional),
            ("ar_order", counted & Feature.AR, "ar among the features"),
            ("dead_zone", counted & (Feature.ZC | Feature.SSC), "zc or ssc among the features"),
            ("topology", scorer.classifies, "a scorer that classifies, such as lda"),
            ("effort_dead_zone", scorer.regresses, "scorer=regression"),
            ("ring", self.calibrates, "a model that can be calibrated, such as auto gives"),
            ("switch_hold", scorer.sites == 2, "scorer=two-site"),
            (
                "target",
                compared or self.board or self.max_instructions != "auto",
                "max_instructions",
            ),
            ("max_unwanted", tuned, "tune=accuracy or f1, and threshold=auto"),
            ("vote_length", not self.vote_ms, "vote_ms=0"),
            ("agreement", self.vote == "hybrid", "vote=hybrid"),
            ("on_share", self.speed == "on-off", "speed=on-off"),
            ("tolerate_from", self.tolerated_misses, "tolerated_misses above 0"),
        ]
        for key in {key for kind in SCORERS.values() for key in kind.settings} - {"seed"}:
            owners = " or ".join(name for name, kind in SCORERS.items() if key in kind.settings)
            needs.append((key, any(key in kind.settings for kind in fitted), f"scorer={owners}"))
        return {key: need for keys, met, need in needs if not met for key in keys.split()}

    def differences(self) -> dict[str, Any]:
        """The settings that are not the defaults."""
        defaults = vars(Recipe())
        return {key: value for key, value in vars(self).items() if value != defaults[key]}


def built_in_recipes() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def load_recipe(recipe: "str | PathLike | Recipe" = DEFAULT_RECIPE, /, **settings: Any) -> Recipe:
    """A built-in recipe or a TOML file, with `settings` overriding it."""
    start, filed = (recipe, []) if isinstance(recipe, Recipe) else _read(recipe, ())
    loaded = start.changed(settings)
    stated = [key for key, value in vars(loaded).items() if value != getattr(start, key)]
    check_obeyed([loaded], stated)
    check_obeyed([start, loaded], filed, stored=True)
    return loaded


def check_obeyed(recipes: Sequence[Recipe], stated: Iterable[str], stored: bool = False) -> None:
    """Each stated setting must be obeyed by one of the recipes, or be at its default.

    One that promises how the hand behaves is refused. One that only belongs to a method which is
    not in use gets a warning, as does any in a stored recipe: programs and files have those.
    """
    idle = [recipe.idle() for recipe in recipes]
    for key in stated:
        if all(key in each for each in idle) and any(key in r.differences() for r in recipes):
            cause = f"{key} has no effect here: it needs {idle[0][key]}. Set that, or leave it out."
            if key in _PROMISES and not stored:
                raise RecipeError(cause)
            warnings.warn(cause, FlexorWarning, stacklevel=3)


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `key=value`, the value being TOML or plain text. `key.Name=value` fills a table."""
    settings: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise RecipeError(f"{assignment!r} has no value. Write it like window_ms=150.")
        try:
            parsed = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            parsed = value
        key, dot, name = key.partition(".")
        earlier = settings.get(key)
        known = earlier if isinstance(earlier, dict) else {}
        settings[key] = {**known, name.strip('"'): parsed} if dot else parsed
    return settings


def _read(source: "str | PathLike", children: tuple[Path, ...]) -> tuple[Recipe, list[str]]:
    """Also gives the settings that the file itself states."""
    built_in = str(source).lower() in built_in_recipes()
    path = _FOLDER / f"{str(source).lower()}.toml" if built_in else Path(source)
    if children and not built_in:
        path = children[-1].parent / path
    if path.resolve() in children:
        raise RecipeError(f"{path} is its own base. Give `base` another recipe.")
    try:
        settings = tomllib.loads(read_unicode(path))
    except OSError as error:
        raise RecipeError(
            f"Cannot read the recipe {source}: {error.strerror}. Name a TOML file, or one of: "
            f"{', '.join(built_in_recipes())}."
        ) from error
    except tomllib.TOMLDecodeError as error:
        raise RecipeError(
            f"{path} is not valid TOML: {error}. Write lines like "
            'window_ms = 150 and scorer = "lda".'
        ) from error
    if built_in:
        inherited = settings.pop("as_base", {})
        settings |= inherited if children else {}
    base = settings.pop("base", None)
    start = Recipe() if base is None else _read(str(base), (*children, path.resolve()))[0]
    try:
        stated = [key.strip().replace("-", "_") for key in settings]
        return start.changed({"name": path.stem, **settings}), stated
    except RecipeError as error:
        raise RecipeError(f"In {path}: {error}") from None
