"""Real contractions, with right labels and with wrong ones."""

import warnings
from itertools import permutations

import datasets
import numpy as np
import pytest
from streams import calibrated, first_repetition, labelled_only, shares

import flexor

pytestmark = pytest.mark.filterwarnings("ignore::flexor.FlexorWarning")


@pytest.fixture(scope="module", params=["myo", "envelopes"])
def worn(request, data):
    if request.param == "myo":
        sitting = next(iter(datasets.ciil_shift().values()))["training"]
    else:
        sitting = datasets.unibo_inail(datasets.unibo_users()[0], 1)
    last = sitting.repetitions > 0.79 * sitting.repetitions.max()
    return flexor.train(labelled_only(sitting, ~last)), sitting, labelled_only(sitting, last)


def performed(sitting, instead):
    """Each class once, as prompted, but those in `instead` come from another repetition."""
    by_length = sorted(sitting.segments, key=lambda each: each.stop - each.start)
    held = {(s.label, s.repetition): sitting.samples[s.start : s.stop] for s in by_length}
    first, prompts = int(sitting.repetitions.min()), sorted(sitting.classes, key="Rest".__ne__)
    parts = [held[instead.get(name, name), first + (name in instead)] for name in prompts]
    return np.concatenate(parts), np.repeat(prompts, [len(part) for part in parts])


def test_an_unchanged_sitting_loses_at_most_a_point(worn):
    model, sitting, unseen = worn
    verdict = calibrated(model, sitting)
    assert verdict.accepted
    assert not verdict.doubtful
    assert shares(model, unseen, verdict.calibration)[0] >= shares(model, unseen)[0] - 1


def test_a_movement_not_made_is_rejected_by_name_and_the_old_calibration_stays(worn):
    model, sitting, _ = worn
    controller = flexor.Controller(model)
    old = controller.calibrate(*performed(sitting, {})).calibration
    for name in model.movements:
        verdict = controller.calibrate(*performed(sitting, {name: "Rest"}))
        assert (verdict.accepted, verdict.movement) == (False, name)
        assert controller.calibration == old


@pytest.mark.parametrize("swapped", [False, True], ids=["alike", "swapped"])
def test_no_wrong_movement_goes_unnamed(worn, swapped):
    model, sitting, _ = worn
    for asked, made in permutations(model.movements, 2):
        instead = {asked: made, made: asked} if swapped else {asked: made}
        verdict = flexor.Controller(model).calibrate(*performed(sitting, instead))
        assert {verdict.movement, *verdict.doubtful} & {asked, made}, instead


def test_a_turned_band_is_put_right(data):
    sittings = next(iter(datasets.ciil_shift().values()))
    model, turned = flexor.train(sittings["training"]), sittings["trial_1"]
    later = labelled_only(turned, ~first_repetition(turned))
    after = shares(model, later, calibrated(model, turned).calibration)[0]
    assert after > max(90, shares(model, later)[0] + 10)


def test_a_second_calibration_finds_a_swap_that_another_day_hid_and_its_remedy_works(data):
    user = datasets.unibo_users()[0]
    model, today = flexor.train(datasets.unibo_inail(user, 1)), datasets.unibo_inail(user, 4)
    controller, (one, other) = flexor.Controller(model), sorted(model.movements)[2:4]
    assert controller.calibrate(*performed(today, {one: other, other: one})).doubtful
    verdict = controller.calibrate(*performed(today, {}))
    assert (verdict.accepted, verdict.movement in (one, other)) == (False, True)
    assert "the calibration in use is wrong. Drop that" in verdict.message
    controller.set_calibration(None)
    assert controller.calibrate(*performed(today, {})).accepted


def test_a_ceiling_on_a_turned_band_switches_no_movement_off(data):
    sittings = next(iter(datasets.ciil_shift().values()))
    model, turned = flexor.train(sittings["training"]), sittings["trial_1"]
    with pytest.warns(flexor.FlexorWarning, match="costs most of the right decisions for Open"):
        tuned = flexor.tune(model, turned, max_unwanted="1%").model
    before, after = (
        flexor.evaluate(turned, model=it).to_dict()["rows"][0]["recordings"][0]["by_movement"]
        for it in (model, tuned)
    )
    assert before["Open Hand"]["recall"] > 0.8
    assert all(after[name]["recall"] >= before[name]["recall"] / 4 for name in model.movements)


def test_calibrating_with_a_failed_electrode_names_it_and_a_sound_one_does_not(worn):
    model, sitting, _ = worn
    samples, labels = performed(sitting, {})
    with warnings.catch_warnings(action="error"):
        flexor.Controller(model).calibrate(samples, labels)
    samples[:, 1] = sitting.samples.max()
    with pytest.warns(flexor.FlexorWarning, match="Channel 2 has failed"):
        assert flexor.Controller(model).calibrate(samples, labels)


def test_one_grip_on_separate_electrodes_doubts_the_others_only_if_it_has_changed(data):
    first, later = (datasets.unibo_inail(datasets.unibo_users()[0], day) for day in (1, 8))
    model = flexor.train(first)
    assert calibrated(model, first, ["Grip 3"]).doubtful == ()
    assert set(calibrated(model, later, ["Grip 3"]).doubtful) >= set(model.movements) - {"Grip 3"}
