"""Readies a model for wear: its guard, a spare scorer for each channel, and its classes' means."""

from collections import Counter
from dataclasses import replace

import numpy as np

from flexor import _core
from flexor.errors import RecipeError
from flexor.model.controller import Controller
from flexor.model.features import probe
from flexor.model.format import encode, encode_layers
from flexor.model.model import Model, spec_of
from flexor.model.spec import MAX_CLASSES, Classes, Feature, Spares, Spec
from flexor.recordings.recording import Recording
from flexor.training.fit import fit
from flexor.training.frontend.features import FeatureSet, feature_set, with_features
from flexor.training.frontend.guard import fit_guard
from flexor.training.recipe import Recipe
from flexor.training.tuning.validation import validate

_FEWEST_CHANNELS = 3  # for one of them to be spared
_MOST_SPARE_BYTES = 24 << 10  # beyond this, the spare scorers share one covariance


def with_ring_settled(recipe: Recipe, recording: Recording) -> Recipe:
    used = len(set(recipe.use_channels)) or recording.channels
    if recipe.ring is True and used < _FEWEST_CHANNELS:
        raise RecipeError(f"A ring needs {_FEWEST_CHANNELS} channels. Leave ring out.")
    if not recipe.calibrates:
        return replace(recipe, ring=False)
    whole = recording.ring and used == recording.channels >= _FEWEST_CHANNELS
    return replace(recipe, ring=True) if recipe.ring == "auto" and whole else recipe


def for_wear(spec: Spec, features: FeatureSet, recipe: Recipe) -> Spec:
    """`features` are those that the scorer learnt."""
    if spec.front_end.guard is None:
        return spec
    spec = replace(spec, front_end=fit_guard(features.training_set, spec.front_end))
    if recipe.guards == "ignore" and len(spec.front_end.used) >= _FEWEST_CHANNELS:
        spec = with_spares(spec, features, recipe)
    return replace(spec, classes=_classes(spec, features, recipe) if recipe.calibrates else None)


def with_spares(spec: Spec, features: FeatureSet, recipe: Recipe) -> Spec:
    """A model that goes on without any one channel."""
    assert spec.front_end.guard is not None
    front_end = replace(spec.front_end, guard=replace(spec.front_end.guard, ignores=True))
    return replace(spec, front_end=front_end, spares=_spares(spec, features, recipe))


def guard_doubts(model: Model, recording: Recording) -> list[str]:
    """What the finished model's guards make of the recording that it learnt."""
    controller, counts = Controller(model), model.to_counts(recording.samples)
    times_s: dict[bool, list[float]] = {False: [], True: []}  # by whether the hand goes on
    causes: dict[bool, Counter[tuple[int, str]]] = {False: Counter(), True: Counter()}
    decisions = 0
    for start, stretch in zip(
        (0, *recording.breaks), np.split(counts, recording.breaks), strict=True
    ):
        controller.reset()
        output = controller.process_counts(stretch)
        decisions += len(output)
        for sample, ignored, faults in zip(
            output.sample, output.ignored_channels, output.faults, strict=True
        ):
            times_s[ignored != 0] += [(start + sample) / recording.rate] * bool(faults)
            causes[ignored != 0].update(faults.items())
    doubts, front = [], spec_of(model).front_end
    if model.envelope and front.guard and len(front.used) == 2:
        doubts += [
            f"Channel {c + 1} is often silent while the other works, so if it dies, nothing will "
            "notice and the hand may move wrongly. Add a third sensor if you can."
            for c in front.used
            if not front.never_flat_channels >> c & 1
        ]
    for goes_on, effect, least in ((False, "stop the hand", 0), (True, "ignore a channel", 0.02)):
        worst = causes[goes_on].most_common()
        if not worst or worst[0][1] <= least * decisions:
            continue
        channels = sorted({c + 1 for (c, _), count in worst if count > worst[0][1] / 2})
        remedy = "Check the reference electrode and the cables, if that happens again."
        if not channels[1:]:
            remedy = "Check that electrode and record again, or leave it out with use_channels."
        doubts.append(
            f"On its own recording the model's guards {effect} in {len(times_s[goes_on]):,} of "
            f"{decisions:,} decisions, first at {times_s[goes_on][0]:.1f} s, for "
            f"channel{'s' * bool(channels[1:])} {', '.join(map(str, channels))} "
            f"({worst[0][0][1]}). {remedy}"
        )
    return doubts


def accuracy_without_each(spec: Spec, features: FeatureSet, recipe: Recipe) -> dict[int, float]:
    """By channel, from 0: the spare scorers' accuracy on examples that they did not learn."""
    spare = replace(_spare_recipe(spec, recipe), rest_gate="auto", threshold="auto")
    return {c: validate(features, spare, c).score().accuracy for c in spec.front_end.used}


def _spare_recipe(spec: Spec, recipe: Recipe) -> Recipe:
    """Scorers that are quick to fit and small to store stand in for the others."""
    if recipe.scorers[0].regresses:
        return replace(recipe, hidden=(), pca=0)
    size = len(encode_layers(spec.layers)) * len(spec.front_end.used)
    if recipe.calibrates and size <= _MOST_SPARE_BYTES:
        return replace(recipe, hidden=(), pca=0)
    shrinkage = max(float(recipe.shrinkage), 0.02)
    linear = {"scorer": "rda", "own_covariance": 0, "shrinkage": shrinkage, "topology": "auto"}
    return replace(recipe, hidden=(), pca=0, **linear)  # type: ignore[arg-type]


def _spares(spec: Spec, features: FeatureSet, recipe: Recipe) -> Spares:
    spare, bits = _spare_recipe(spec, recipe), features.bits
    fitted = [fit(features, spare, without=channel) for channel in spec.front_end.used]
    amplitudes = feature_set(features.training_set, with_features(spec.front_end, Feature.MAV))
    gains = []
    for rows in (bits == 0, *(bits >> m & 1 == 1 for m in range(len(spec.movement_names)))):
        each = amplitudes.windows.features[rows if rows.any() else slice(None)].mean(axis=0) + 1
        gains.append(256 * each.sum() / (each.sum() - each))
    return Spares(
        np.round(gains).clip(256, 8 * 256).astype(np.uint16).T,
        tuple(each.layers for each in fitted),
        replace(fitted[0].decision, gate_level=0, rejection_q15=0),
    )


def _classes(spec: Spec, features: FeatureSet, recipe: Recipe) -> Classes | None:
    recorded = features.only(~features.training_set.examples.made_up)
    sets = np.unique(recorded.bits)
    if sets[0] != 0 or len(sets) > MAX_CLASSES:
        return None
    values = probe(spec.front_end, spec.scaling).normalise(recorded.windows.rows)
    means = np.array([values[recorded.bits == each].mean(axis=0) for each in sets])
    levels = (np.median(recorded.windows.mav_level[recorded.bits == each]) for each in sets)
    return Classes(
        recipe.ring is True,
        _spread_q8(spec, recorded),
        tuple(sets.tolist()),
        tuple(max(round(level), 1) for level in levels),
        np.round(means).astype(np.int16),
    )


def _spread_q8(spec: Spec, recorded: FeatureSet) -> int:
    """How much less a class scores the mean of a new repetition than its own mean."""
    core = _core.Controller(encode(replace(spec, decision=replace(spec.decision, gate_level=0))))
    segment, losses = recorded.training_set.examples.segment, []
    for bits, score, _ in spec.decision.groups[0]:
        own = recorded.bits == bits
        parts = [own, *(segment == each for each in np.unique(segment[own]))]
        if bits and (count := len(parts) - 1) > 1:
            means = np.array([recorded.windows.rows[rows].mean(axis=0) for rows in parts], np.int32)
            means[:, -4:] = 0
            whole, *each = core.scores(means)[:, score]
            losses.append((whole - np.mean(each)) * (count + 1) / (count - 1))
    return max(round(np.mean(losses)), 0) if losses else 0
