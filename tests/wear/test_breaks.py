"""Envelopes kept as a file for each contraction jump at every join, and no electrode has failed."""

import datasets
import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from streams import cut_out

import flexor
from flexor.model.calibration import changes
from flexor.recordings.synthetic import synthesize
from flexor.sklearn import WindowFeatures, to_model

pytestmark = pytest.mark.filterwarnings("ignore::flexor.FlexorWarning")


@pytest.fixture(scope="module", params=["synthetic", "unibo-inail"])
def sitting(request):
    if request.param == "synthetic":
        return synthesize(rate=500, combined=False, repetitions=5, channels=4, envelope=True)
    request.getfixturevalue("data")
    return datasets.unibo_inail(datasets.unibo_users()[0], 1)


def pieces(sitting, repetitions):
    """The middle of each contraction and rest."""
    kept = np.zeros(len(sitting.samples), bool)
    for each in sitting.segments:
        margin = (each.stop - each.start) // 5
        kept[each.start + margin : each.stop - margin] = each.repetition in repetitions
    return cut_out(sitting, kept)


@pytest.fixture(scope="module")
def model(sitting):
    return flexor.train(pieces(sitting, (1, 2, 3)))


def test_pieces_score_as_well_together_as_each_does_alone(model, sitting):
    later = pieces(sitting, (4, 5))
    right = {}
    for each in later.segments:
        decided = flexor.Controller(model).process(later.samples[each.start : each.stop]).decision
        right.setdefault(each.label, []).extend(decided == each.label)
    alone = np.mean([np.mean(each) for each in right.values()])

    row = flexor.evaluate(later, model=model, faults=True, jobs=1).to_dict()["rows"][0]
    assert row["accuracy"] > alone - 0.03 > 0.8
    assert (row["faults"][0]["accuracy"], row["faults"][0]["stopped"]) == (row["accuracy"], 0)


def test_the_order_of_the_pieces_does_not_change_what_a_calibration_hears(model, sitting):
    forwards = pieces(sitting, (4,))
    spans = [np.arange(each.start, each.stop) for each in reversed(forwards.segments)]
    at, breaks = np.concatenate(spans), np.cumsum([len(span) for span in spans])
    backwards = flexor.Recording(
        forwards.samples[at], forwards.rate, forwards.labels[at], breaks=breaks, unit=forwards.unit
    )
    first, second = (
        changes(model, flexor.calibrate(model, each).calibration)["strength"]
        for each in (forwards, backwards)
    )
    assert [first[name] for name in model.movements] == [second[name] for name in model.movements]


def test_a_replay_says_that_it_runs_through_the_breaks(cli, model, sitting, tmp_path):
    model.save(tmp_path / "m.flx")
    pieces(sitting, (4,)).save(tmp_path / "pieces.npz")
    said = cli("replay", tmp_path / "m.flx", tmp_path / "pieces.npz").err
    assert "A replay runs straight through" in " ".join(said.split())


def test_a_classifier_of_cut_windows_decides_alike_as_a_model(sitting):
    windows, labels, _ = sitting.windows()
    features = WindowFeatures(sitting.rate, ["log-mav", "root-mav", "slope"])
    pipeline = make_pipeline(features, LinearDiscriminantAnalysis()).fit(windows, labels)
    controller, decided = flexor.Controller(to_model(pipeline, windows, labels)), []
    for window in windows:
        controller.reset()
        decided.append(controller.process(window.T).decision[-1])
    assert np.mean(pipeline.predict(windows) == decided) > 0.99
