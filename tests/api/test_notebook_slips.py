"""What a notebook hands over: results, NumPy's numbers, and pandas' columns."""

import pickle
import sys
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import pytest

import flexor
from flexor.errors import ModelError, RecipeError, RecordingError
from flexor.recordings.synthetic import synthesize
from flexor.sklearn import WindowFeatures


@pytest.fixture(scope="module")
def later():
    return synthesize(combined=False, repetitions=2, hold_s=1.5, rest_s=1, session=1)


@pytest.fixture(scope="module")
def worn(recording):
    return flexor.train(recording)


def test_a_result_given_for_what_it_holds_is_told_where_that_is(worn, later):
    with pytest.raises(ModelError, match=r"Give its `\.model`"):
        flexor.budget(flexor.tune(worn, vote_length=3))
    with pytest.raises(ModelError, match=r"Give its `\.calibration`"):
        flexor.replay(worn, later, calibration=flexor.calibrate(worn, later))
    with pytest.raises(ModelError, match=r"name the \.onnx file"):
        flexor.import_onnx(worn, later, object())


def test_a_calibration_scored_on_its_own_recording_is_warned_of(worn, later, recwarn):
    calibration = flexor.calibrate(worn, later).calibration
    other = synthesize(combined=False, repetitions=1, hold_s=1.5, rest_s=1, session=2)
    flexor.evaluate({"today": later, "tomorrow": other}, model=worn, calibration=calibration)
    told = [str(it.message) for it in recwarn if "calibration was made from" in str(it.message)]
    assert [text.split(",")[0].split()[-1] for text in told] == ["today"]


def test_refitting_is_compared_with_the_model_that_was_given(worn, later):
    turned = flexor.Recording(np.roll(later.samples, 2, axis=1), later.rate, later.labels)
    tuning = flexor.tune(worn, turned, recalibrate=True).to_dict()["tuning"]
    as_it_was = flexor.evaluate(turned, model=worn).accuracy
    assert tuning["before"]["accuracy"] == pytest.approx(as_it_was, abs=0.03)
    assert tuning["after"]["accuracy"] > as_it_was + 0.3


def test_a_readers_keyword_is_sent_to_the_reader(later):
    with pytest.raises(RecipeError, match="to load_recording"):
        flexor.evaluate(later, "td-lda", rate=2000)


def test_an_assessment_takes_models_and_numpy_numbers(worn, later, tmp_path):
    slow = flexor.tune(worn, speed_dps=20).model
    numbers = {"seed": np.int64(3), "trials": np.int64(2), "dwell": np.float32(0.5)}
    found = flexor.assess(
        "tac", worn, simulate=later, condition=["model", slow], log=tmp_path / "log", **numbers
    ).to_dict()
    assert found["seed"] == 3
    assert [it["name"] for it in found["conditions"]] == ["model", f"{slow.checksum:08x}"]
    assert flexor.budget(worn, mhz=np.int64(48)).to_dict()["mhz"] == 48
    assert flexor.evaluate(
        later, "td-lda", use_channels=np.arange(1, 4), seed=np.int64(1)
    ).to_dict()


def test_a_speed_above_the_cap_is_warned_of(worn, later):
    for job in (flexor.tune, lambda _, **speed: flexor.train(later, "td-lda", **speed)):
        with pytest.warns(flexor.FlexorWarning, match="200 is capped at 100"):
            job(worn, speed_dps={"Open Hand": 200})


def test_no_bar_is_drawn_in_a_notebook(later, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setitem(sys.modules, "ipykernel", object())
    flexor.evaluate(later, "td-lda", jobs=1, progress=True)
    assert "Evaluating" not in capsys.readouterr().err


def test_decisions_come_back_from_another_process(worn, later):
    found = flexor.replay(worn, later)
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_events_for_the_movements_alone_are_told_how_to_name_the_gaps(later, tmp_path):
    np.save(tmp_path / "emg.npy", later.samples)
    moves = (it for it in later.segments if it.label not in ("", "Rest"))
    rows = (f"{it.start / 2000},{(it.stop - it.start) / 2000},{it.label}\n" for it in moves)
    (tmp_path / "events.csv").write_text("onset,duration,label\n" + "".join(rows))
    read = partial(
        flexor.load_recording, tmp_path / "emg.npy", 2000, events=tmp_path / "events.csv"
    )
    with pytest.warns(flexor.FlexorWarning, match='--classes "=Rest"'):
        flexor.evaluate(read(), "td-lda")
    assert (
        read(classes="=Rest").labels == np.where(later.labels == "", "Rest", later.labels)
    ).all()


def test_a_sweep_says_what_of_a_recipe_it_overrules_and_takes_the_steady_vote(later, tmp_path):
    (tmp_path / "mine.toml").write_text("window_ms = 120")
    with pytest.warns(flexor.FlexorWarning, match="overrule mine's window_ms"):
        found = flexor.sweep(later, tmp_path / "mine.toml", increments=50, votes="steady")
    assert flexor.inspect(found.model).to_dict()["recipe"]["vote"] == "steady"


def test_channels_in_two_units_are_named_by_evaluate(later):
    mixed = flexor.Recording(later.samples * np.repeat([1, 1e-3], 4), later.rate, later.labels)
    with pytest.warns(flexor.FlexorWarning, match="in one unit"), suppress(flexor.FlexorError):
        flexor.evaluate(mixed, "td-lda")


def test_windows_in_another_unit_are_warned_of(later):
    windows = later.windows()[0]
    with pytest.warns(flexor.FlexorWarning, match="another scale"):
        WindowFeatures(later.rate).fit(windows).transform(windows / 1000)


def test_a_table_of_features_counts_the_windows_that_it_leaves_out(model, later):
    samples = later.samples.copy()
    samples[len(samples) // 2 :, 0] = 0
    whole, half = (
        flexor.features(model, it) for it in (later, flexor.Recording(samples, 2000, later.labels))
    )
    assert f"{len(whole.features) - len(half.features):,} more are left out" in str(half)


def test_a_recording_with_no_muscle_in_it_is_warned_of(later, recwarn):
    noise = np.random.default_rng(0).normal(size=later.samples.shape)
    flexor.train(flexor.Recording(noise, later.rate, later.labels), "td-lda")
    told = " ".join(str(it.message) for it in recwarn)
    assert "No movement is stronger than Rest" in told
    assert "will often make a wrong movement" in told


def test_effort_in_per_cent_becomes_a_share():
    assert flexor.Recording([1, 2], 100, effort=[20, 80]).effort.tolist() == [0.2, 0.8]


def test_a_tilde_is_the_home_folder(model, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    model.save("~/models/hand.flx")
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert flexor.load_model("~/models/hand.flx") == model


def test_a_data_frame_gives_names_and_labels_with_gaps():
    frame = pd.DataFrame({"a": [1.0, 2, 3], "b": [3.0, 2, 1]})
    labels = pd.Series(["Rest", None, "Fist"], dtype="string")
    made = flexor.Recording(frame, 100, labels, channel_names=frame.columns)
    assert (made.channel_names, made.labels.tolist()) == (("a", "b"), ["Rest", "", "Fist"])


def test_samples_with_a_row_for_each_channel_are_refused(later):
    with pytest.raises(RecordingError, match="one row per sample"):
        flexor.Recording(later.samples.T, later.rate)


def test_labels_that_are_assigned_are_the_ones_learnt(later):
    part = flexor.Recording(later.samples, later.rate, later.labels)
    part.labels = np.where((part.labels == "Pronation") | (part.repetitions == 1), "", part.labels)
    assert set(flexor.train(part, "td-lda").movements) == set(later.classes) - {"Rest", "Pronation"}
    assert min(it.repetition for it in part.segments if it.label) == 2
    part.repetitions = None
    assert min(it.repetition for it in part.segments if it.label) == 1
