"""flexor's features and recipes as scikit-learn estimators. docs/scikit-learn.md has examples.

They take windows of shape (n, channels, frames), as `Recording.windows` gives them.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin, is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils import check_array, check_consistent_length, column_or_1d
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from flexor.errors import FlexorWarning, ModelError, RecipeError, RecordingError
from flexor.files import PathLike
from flexor.model.controller import Controller
from flexor.model.feature_kinds import feature_bits
from flexor.model.features import Windows, feature_names, in_usual_units, probe
from flexor.model.model import Model, from_spec, spec_of
from flexor.model.samples import is_other_scale
from flexor.model.spec import MAX_CHANNELS, FrontEnd
from flexor.movements import bits_of, pair_joints, unify_labels
from flexor.recordings.recording import Recording
from flexor.recordings.segments import label_text
from flexor.recordings.stitching import Floats, LeadIn, hum_in, stitch
from flexor.training import control
from flexor.training.examples.training_set import cut, frames_of
from flexor.training.frontend.features import with_dead_zones, with_features
from flexor.training.frontend.fit import fit_front_end
from flexor.training.recipe import DEFAULT_RECIPE, Recipe, load_recipe
from flexor.training.train import train

__all__ = ["WindowClassifier", "WindowFeatures", "to_model"]

_FEATURE_SETTINGS = (
    *("use_channels", "filters", "high_pass_hz", "notch_hz", "low_pass_hz"),
    *("window_ms", "increment_ms", "ar_order", "dead_zone"),
)


@dataclass(frozen=True)
class _WindowSource:
    """What fitting found out about the signal that the windows come from."""

    rate: float
    channels: int
    frames: int
    hum_hz: tuple[float, ...]
    facts: Mapping[str, Any]  # for Recording
    levels: Sequence[float]

    def recording(self, windows: Floats, labels: list[str], recipe: Recipe) -> Recording:
        step = frames_of(recipe, self.rate)[1]
        return stitch(windows, labels, self.rate, self.hum_hz, step, **self.facts)

    def signals(self, windows: Floats, front_end: FrontEnd) -> Iterator[Floats]:
        """For each window, a signal on whose last sample the core makes a decision."""
        spare = self.frames - front_end.window_frames
        lead_in = LeadIn(self.frames, self.rate, self.hum_hz, front_end.increment_frames, spare)
        return map(lead_in, windows)


def _levels(windows: Floats) -> list[float]:
    return [*np.percentile(windows.std(axis=2).mean(axis=1), [5, 95])]


class _WindowEstimator(BaseEstimator):  # type: ignore[misc]
    """Its parameters are its named arguments, and whichever recipe settings it has been given."""

    rate: float | None
    unit: str
    envelope: bool | None
    _settings: dict[str, Any]
    _source: _WindowSource

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {**super().get_params(deep), **self._settings}

    def set_params(self, **params: Any) -> Self:
        """Settings are checked in `fit`, as is usual."""
        named = self._get_param_names()
        super().set_params(**{key: value for key, value in params.items() if key in named})
        self._settings = self._settings | {key: params[key] for key in params if key not in named}
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _windows(self, given: ArrayLike) -> Floats:
        windows: Floats = check_array(
            given, dtype=np.float64, order="C", ensure_2d=False, allow_nd=True, input_name="X"
        )
        if windows.ndim != 3 or not 1 <= windows.shape[1] <= MAX_CHANNELS:
            raise RecordingError(
                f"X has the shape {windows.shape}. Give windows of shape (n, channels, frames) "
                f"with 1 to {MAX_CHANNELS} channels, as `Recording.windows()` cuts them."
            )
        return windows

    def _like_those_fitted(self, given: ArrayLike) -> Floats:
        check_is_fitted(self)
        windows, source = self._windows(given), self._source
        if windows.shape[1] != source.channels:  # in the words that scikit-learn's checks ask for
            raise RecordingError(
                f"X has {windows.shape[1]} features, but {type(self).__name__} is expecting "
                f"{source.channels} features as input. They are channels: give the same as before."
            )
        if windows.shape[2] != source.frames:
            raise RecordingError(
                f"The windows have {windows.shape[2]} frames, but those in fitting had "
                f"{source.frames}. Cut them alike."
            )
        if is_other_scale(_levels(windows), source.levels):
            doubt = "The windows are at another scale than those in fitting. Give the same unit."
            warnings.warn(doubt, FlexorWarning, stacklevel=3)
        return windows

    def _study(
        self, windows: Floats, labels: list[str], recipe: Recipe
    ) -> tuple[_WindowSource, Recording, Recipe]:
        """The recipe comes back with the window and the notch filled in from the windows."""
        rate, (_, channels, frames) = self.rate, windows.shape
        if not isinstance(rate, int | float | np.number) or not 0 < rate < np.inf:
            raise RecordingError(f"The rate is {rate!r}. Give the samples per second: rate=2000.")
        if "window_ms" not in {*self._settings, *recipe.differences()}:
            recipe = replace(recipe, window_ms=1000 * frames / rate)
        if frames_of(recipe, rate)[0] > frames:
            raise RecipeError(
                f"window_ms is {recipe.window_ms:g}, but the windows last {1000 * frames / rate:g} "
                "ms. Lower it, or cut longer windows."
            )
        hum_hz = (hum_in(windows, rate),) if recipe.notch_hz == "auto" else recipe.notch_hz
        facts = {"unit": self.unit} | ({} if self.envelope is None else {"envelope": self.envelope})
        source = _WindowSource(rate, channels, frames, hum_hz, facts, _levels(windows))
        recording = source.recording(windows, labels, recipe)
        if recipe.filters and not recording.envelope:
            recipe = replace(recipe, notch_hz=hum_hz)
        return replace(source, facts=facts | {"envelope": recording.envelope}), recording, recipe


class WindowFeatures(TransformerMixin, _WindowEstimator):  # type: ignore[misc]
    """The core's features of each window, in the signal's unit.

    `settings` are a recipe's, from samples to features, such as `notch_hz` or `ar_order`. Fitting
    finds the input's scale and any mains hum, and uses no labels.

    There is no `pca`, `dead_zone` is 0 unless you state it, and only the filters can be `auto`.
    """

    def __init__(
        self,
        rate: float | None = None,
        features: str | tuple[str, ...] | list[str] = "td",
        *,
        unit: str = "",
        envelope: bool | None = None,
        **settings: Any,
    ) -> None:
        self.rate = rate
        self.features = features
        self.unit = unit
        self.envelope = envelope
        self._settings = settings

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Find the scale and any hum."""
        recipe = load_recipe(Recipe(dead_zone=0), features=self.features, **self._settings)
        for key in self._settings.keys() - _FEATURE_SETTINGS:
            raise RecipeError(
                f"{key} has no effect on features. Give it to WindowClassifier or to_model, or "
                f"choose from: {', '.join(_FEATURE_SETTINGS)}."
            )
        if recipe.features == "auto" or recipe.ar_order == "auto" or recipe.dead_zone == "auto":
            raise RecipeError(
                "features, ar_order and dead_zone cannot be auto here, since choosing takes a "
                "classifier. State them, search them with GridSearchCV, or use WindowClassifier."
            )
        windows = self._windows(X)
        source, recording, settled = self._study(windows, ["Any"] * len(windows), recipe)
        sizes = frames_of(settled, source.rate)
        examples = cut(recording, ("Any",), pair_joints(["Any"]), *sizes, trim=0)
        # Its warnings are of the guards, which change no feature.
        with warnings.catch_warnings(action="ignore", category=FlexorWarning):
            base = fit_front_end(examples, settled)
        base = with_dead_zones(base, np.ldexp(recipe.dead_zone, base.scale_exponent))
        kinds = feature_bits(recipe.features, recording.envelope)
        self._front_end = with_features(base, kinds, recipe.ar_order)
        self._source, self._recipe, self.n_features_in_ = source, settled, source.channels
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """A row for each window, which depends on that window alone."""
        windows, rows = self._like_those_fitted(X), []
        core = probe(self._front_end)
        for signal in self._source.signals(windows, self._front_end):
            core.reset()
            rows.append(core.windows(core.to_counts(signal))[-1])
        return in_usual_units(self._front_end, Windows(np.array(rows)).features)

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        """Such as mav_1, with the channels numbered from 1."""
        check_is_fitted(self)
        return np.array(feature_names(self._front_end), object)


class WindowClassifier(ClassifierMixin, _WindowEstimator):  # type: ignore[misc]
    """Trains a recipe, which `settings` override. Once fitted, `model_` is its flashable model.

    `class_names` gives labels their names in the model, such as {0: "Rest", 1: "Open Hand"}.

    Any setting but `trim` is a keyword, and can be searched. The model's window is as long as those
    given, and a shorter `window_ms` takes the end of each. If you cut at another increment, give
    the same `increment_ms`.

    There is no `predict_proba`.
    """

    def __init__(
        self,
        rate: float | None = None,
        recipe: PathLike = DEFAULT_RECIPE,
        *,
        unit: str = "",
        envelope: bool | None = None,
        class_names: Mapping[Any, str] | None = None,
        **settings: Any,
    ) -> None:
        self.rate = rate
        self.recipe = recipe
        self.unit = unit
        self.envelope = envelope
        self.class_names = class_names
        self._settings = settings

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Train and quantise `model_`."""
        if "trim" in self._settings:
            raise RecipeError("The windows are cut already. Give trim to `Recording.windows`.")
        recipe, windows = load_recipe(self.recipe, **self._settings), self._windows(X)
        classes, names, labels = _named(y, windows, self.class_names)
        source, recording, recipe = self._study(windows, labels, recipe)
        self.model_ = _finished(train(recording, replace(recipe, trim=0)).model, recipe.trim)
        self._bits = [bits_of(name, self.model_.movements) for name in names]
        self._source, self.classes_, self.n_features_in_ = source, classes, source.channels
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The model's decision on each window alone, before any vote.

        Where that is none of the classes, as rest may be, it is the class that was nearest.
        """
        windows = self._like_those_fitted(X)
        spec = spec_of(self.model_)
        ungated = from_spec(replace(spec, decision=replace(spec.decision, gate_level=0)))
        controllers = Controller(self.model_), Controller(ungated)
        signs = (
            2 * (np.array(self._bits)[:, np.newaxis] >> np.arange(len(spec.movement_names)) & 1) - 1
        )

        def decide(signal: Floats) -> int:
            for controller in controllers:
                controller.reset()
                output = controller.process(signal)
                if (bits := int(output.decision_bits[-1])) in self._bits:
                    return self._bits.index(bits)
            return int(np.argmax(signs @ output.confidence[-1]))

        signals = self._source.signals(windows, spec.front_end)
        return np.asarray(self.classes_[list(map(decide, signals))])


def to_model(
    estimator: Any,
    windows: ArrayLike,
    labels: ArrayLike,
    *,
    features: WindowFeatures | None = None,
    class_names: Mapping[Any, str] | None = None,
    **settings: Any,
) -> Model:
    """Quantise a fitted LDA, logistic regression or MLP, which may end a Pipeline or a search.

    The Pipeline starts with WindowFeatures, or else `features` is the one whose output it learnt.
    `windows` and `labels` are those that it learnt: they set the integers' ranges, the rest gate
    and the speeds. `settings` are `joints`, and those that need no training, such as `vote_length`.

    Linear steps such as `StandardScaler`, `PCA` and `SelectKBest` fold into the first layer. Any
    others are refused.
    """
    from flexor.interchange.adopt import adopt
    from flexor.interchange.estimators import read_steps
    from flexor.interchange.feature_table import feature_table
    from flexor.interchange.onnx.outputs import Outputs

    steps = [*_steps(features), *_steps(estimator)]
    for step in steps:
        check_is_fitted(step)
    if not (steps[1:] and isinstance(steps[0], WindowFeatures) and is_classifier(steps[-1])):
        raise ModelError(
            "to_model takes a classifier of flexor's features. Give a Pipeline that starts with "
            "WindowFeatures, or name the one that made them with features=. A WindowClassifier "
            "has its model already, as model_."
        )
    if any(isinstance(step, WindowFeatures) for step in steps[1:]):
        raise ModelError("The Pipeline has its own WindowFeatures. Leave out features=.")
    front, checked = steps[0], steps[0]._like_those_fitted(windows)
    classes, names, named = _named(labels, checked, class_names)
    if classes.tolist() != np.asarray(steps[-1].classes_).tolist():
        raise ModelError(
            f"The labels are {classes.tolist()}, but the estimator's classes are "
            f"{np.asarray(steps[-1].classes_).tolist()}. Give the labels that it was fitted on."
        )
    recipe = front._recipe.changed({"joints": settings.pop("joints", {}), "trim": 0})
    recording = front._source.recording(checked, named, recipe)
    # An LDA on the same features finds the guards, the gate and the speeds, then gives way.
    table = feature_table(train(recording, recipe).model, recording)
    outputs = Outputs(tuple(bits_of(name, table.model.movements) for name in names), False)
    model = adopt(table, read_steps(steps[1:], table.features), outputs).model
    return control.adjust(_finished(model, Recipe().trim), **settings)


def _steps(estimator: Any) -> Iterator[Any]:
    estimator = getattr(estimator, "best_estimator_", estimator)
    if isinstance(estimator, Pipeline):
        yield from (step for _, inner in estimator.steps for step in _steps(inner))
    elif estimator not in (None, "passthrough"):
        yield estimator


def _named(
    y: ArrayLike, windows: Floats, class_names: Mapping[Any, str] | None
) -> tuple[NDArray[Any], list[str], list[str]]:
    """The classes, their names in a model, and each window's name."""
    labels = column_or_1d(y, warn=True)
    check_consistent_length(windows, labels)
    check_classification_targets(labels)
    classes, places = np.unique(labels, return_inverse=True)
    if class_names is not None and not (
        isinstance(class_names, Mapping) and set(classes.tolist()) <= class_names.keys()
    ):
        raise RecordingError(
            f"class_names must name each of {classes.tolist()}. Give a dict such as "
            '{0: "Rest", 1: "Open Hand"}.'
        )
    names = [label_text((class_names or {}).get(each, each)) for each in classes.tolist()]
    if len(set(unify_labels(names).values()) - {""}) < len(names):
        raise RecordingError(
            f"Among {names} a name is blank, or two mean the same. Give each class one label."
        )
    if len(names) < 2:
        raise RecordingError(f"There is only one class, {names[0]!r}. Give two or more.")
    return classes, names, [names[place] for place in places]


def _finished(model: Model, trim: float) -> Model:
    """Whole recordings are trimmed as usual, and no whole contraction was seen to be known by."""
    spec = replace(spec_of(model), trained_on=())
    return from_spec(control.with_control(spec, replace(control.recipe_of(model), trim=trim)))
