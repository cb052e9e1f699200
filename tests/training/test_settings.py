"""Every setting changes what the core is given, or the user is told why it cannot."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import flexor
from flexor.errors import FlexorWarning, RecipeError, RecordingError
from flexor.model.model import from_spec, spec_of
from flexor.model.spec import Speed
from flexor.recordings.synthetic import synthesize
from flexor.training.control import ADJUSTABLE, adjust, recipe_of
from flexor.training.recipe import Recipe, built_in_recipes, load_recipe
from flexor.training.tune import tune
from training.arm import altered, brief

MLP = {"scorer": "mlp", "hidden": [4], "iterations": 5}
TUNED = {"tune": "accuracy", "shrinkage": 1}  # unsure enough for thresholds to matter
# A value for each setting, and the other settings that it needs.
CASES = {
    "seed": (1, MLP),
    "trim": (0.05, {}),
    "joints": ({"Grip": ["Close Hand", "Open Hand"]}, {}),
    "combine": (["Open Hand + Pronation"], {}),
    "augment_rotation": (1, {}),
    "augment_effort": (2, {}),
    "use_channels": ([1, 3], {}),
    "filters": (False, {}),
    "high_pass_hz": (30, {}),
    "notch_hz": (60, {}),
    "low_pass_hz": (150, {}),
    "guards": ("stop", {}),
    "ring": (True, {"scorer": "rda"}),
    "window_ms": (100, {}),
    "increment_ms": (40, {}),
    "features": (["log-mav"], {}),
    "ar_order": (2, {"features": ["ar"]}),
    "dead_zone": (5, {}),
    "pca": (3, {}),
    "scorer": ("rda", {}),
    "topology": ("ova", {}),
    "shrinkage": (0.5, {}),
    "own_covariance": (0.9, {"scorer": "rda"}),
    "hidden": ([3], MLP),
    "activation": ("relu", MLP),
    "weight_decay": (30, MLP),
    "iterations": (2, MLP),
    "components": (1, {"scorer": "gmm"}),
    "variance_floor": (2, {"scorer": "gmm"}),
    "map_side": (3, {"scorer": "som"}),
    "passes": (3, {"scorer": "rfn"}),
    "effort_dead_zone": (0.4, MLP | {"scorer": "regression"}),
    "switch_hold": (9, {"scorer": "two-site"}),
    "board": ("microbit", {"features": ["ar", "correlation"], "increment_ms": 4}),
    "target": ("cortex-m0plus", {"max_instructions": 9000}),
    "max_instructions": (100, {}),
    "max_delay_ms": (80, {}),
    "tune": ("f1", {}),
    "max_unwanted": (0, TUNED),
    "rest_gate": ("mean", TUNED),
    "threshold": (0.9, {}),
    "rejection": (0.9, {}),
    "vote": ("mv1", {}),
    "vote_length": (3, {}),
    "vote_ms": (200, {}),
    "agreement": (2, MLP | {"vote": "hybrid", "vote_length": 5}),
    "speed": ("constant", {}),
    "speed_dps": (20, {}),
    "max_speed_dps": (60, {}),
    "on_share": (0.8, {"speed": "on-off"}),
    "ramp_length": (3, {}),
    "ramp_decrement": (5, {}),
    "tolerated_misses": (2, {}),
    "tolerate_from": (3, {"tolerated_misses": 2}),
}


@cache
def small():
    return synthesize(rate=500, combined=False, repetitions=2, hold_s=1, rest_s=1, channels=3)


def outcome(make):
    """What the core would be given, without the notes that merely repeat the recipe."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            given = from_spec(replace(spec_of(make()), notes={})).to_bytes()
        except RecipeError as error:
            return None, str(error)
    return given, " ".join(str(each.message) for each in caught)


def trained(**settings):
    return flexor.train(small(), "td-lda", **{"tune": "off", **settings})


def test_every_setting_has_a_case():
    assert {*CASES, "name"} == set(vars(Recipe()))


@pytest.mark.parametrize("key", CASES)
def test_training_obeys_a_setting_or_says_why_not(key):
    value, needs = CASES[key]
    before, _ = outcome(lambda: trained(**needs))
    after, said = outcome(lambda: trained(**needs | {key: value}))
    assert after != before
    assert after or "Nothing fits" in said or "would not fit" in said
    if needs and key not in ("seed", "rest_gate", "board"):
        alone, said = outcome(lambda: trained(**{key: value}))
        assert f"{key} has no effect" in said
        assert key == "tolerate_from" or alone in (None, outcome(trained)[0])  # that one is stored


@pytest.mark.parametrize("key", CASES)
def test_adjusting_obeys_a_setting_or_refuses_it(key):
    value, needs = CASES[key]
    model = trained(**needs) if key in ADJUSTABLE else trained()
    after, said = outcome(lambda: adjust(model, **{key: value}))
    if key in ("tune", "max_unwanted", "rest_gate"):
        assert "needs a recording" in said
    elif key not in ADJUSTABLE:
        assert "takes training again" in said
    assert after != outcome(lambda: model)[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"max_unwanted": "1%", "tune": "off"},
        {"max_unwanted": "1%", "tune": "f1", "threshold": 0.5},
        {"notch_hz": 50, "filters": False},
        {"features": ["rms"], "scorer": "two-site"},
        {"vote_length": 3, "vote_ms": 250},
    ],
)
def test_a_promise_that_cannot_be_kept_is_refused(settings):
    with pytest.raises(RecipeError, match=f"{next(iter(settings))} has no effect"):
        trained(**settings)


@pytest.mark.parametrize("name", built_in_recipes())
def test_a_built_in_recipe_has_no_idle_setting(name):
    with warnings.catch_warnings(action="error"):
        assert load_recipe(name).name == name


def test_a_stored_recipe_with_an_idle_setting_still_trains(tmp_path):
    (tmp_path / "mine.toml").write_text('tune = "off"\nmax_unwanted = "1%"\n')
    with pytest.warns(FlexorWarning, match="max_unwanted has no effect"):
        assert flexor.train(small(), tmp_path / "mine.toml").channels == 3


@pytest.mark.parametrize(("speed", "kind"), [("constant", Speed.CONSTANT), (None, Speed.EFFORT)])
def test_regression_takes_the_speed_that_it_is_given(speed, kind):
    model = trained(**MLP | {"scorer": "regression"}, **({"speed": speed} if speed else {}))
    assert spec_of(model).control.speed == spec_of(adjust(model)).control.speed == kind


def test_regression_keeps_a_speed_by_amplitude_through_later_changes():
    model = trained(**MLP | {"scorer": "regression"}, speed="mav")
    assert recipe_of(adjust(model, ramp_length=2)).speed == "mav"


def test_tuning_refuses_not_to_tune():
    with pytest.raises(RecipeError, match="asks for no tuning"):
        tune(trained(tune="f1"), small(), tune="off")


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1e3])
def test_tuning_refuses_a_recording_in_another_unit(factor):
    with pytest.raises(RecordingError, match="another scale"):
        tune(flexor.train(brief(), "td-lda"), altered(brief(), brief().samples * factor))


@pytest.mark.parametrize("slip", ["", "Rest", "Opne Hand"])
def test_a_slip_of_the_label_does_not_make_two_repetitions(slip):
    labels = np.repeat(np.array(["Open Hand", "Rest", "Open Hand", ""], object), 1000)
    labels[[400, 401, 700]] = slip
    segments = flexor.Recording(np.arange(4000), 500, labels).segments
    assert [s.repetition for s in segments if s.label == "Open Hand"] == [1, 1, 1, 2]


def test_unlabelled_rest_still_parts_two_repetitions():
    labels = np.repeat(["Open Hand", "", "Open Hand"], [1000, 300, 1000])
    assert flexor.Recording(np.arange(2300), 500, labels).segments[-1].repetition == 2
