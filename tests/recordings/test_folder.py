import numpy as np
import pytest

from flexor.errors import RecordingError

PATTERN = "M{class}T{rep}.csv"
LAYOUT = 'pattern = "M{class}T{rep}.csv"\nrate = 200\n[classes]\n1 = "Rest"\n10 = "Fist"\n'


def signal(seed, channels=2):
    return np.random.default_rng(seed).normal(size=(50, channels))


def fill(folder, *names, channels=2):
    for seed, name in enumerate(names):
        (folder / name).parent.mkdir(exist_ok=True)
        np.savetxt(folder / name, signal(seed, channels), delimiter=",")
    return folder


def runs(recording):
    return [(segment.label, segment.repetition) for segment in recording.segments]


@pytest.fixture
def folder(tmp_path):
    return fill(tmp_path / "arm", "M1T1.csv", "M10T1.csv", "M1T2.csv", "M10T2.csv")


@pytest.mark.parametrize("classes", ["1=Rest,10=Fist", "Rest,Fist", {1: "Rest", "010": "Fist"}])
def test_names_give_class_and_repetition(read, folder, classes):
    (folder / "._M1T1.csv").write_bytes(bytes(99))
    recording = read(folder, rate=200, pattern=PATTERN, classes=classes)
    assert runs(recording) == [("Rest", 1), ("Fist", 1), ("Rest", 2), ("Fist", 2)]
    np.testing.assert_array_equal(recording.samples, np.vstack([signal(n) for n in range(4)]))


@pytest.mark.parametrize("rows", ["10-29", "10:30", (10, 30), range(10, 30)])
def test_only_the_range_of_rows_is_labelled(read, folder, rows):
    recording = read(folder, rate=200, pattern=PATTERN, rows=rows)
    labelled = [(s.start, s.stop) for s in recording.segments if s.label]
    assert labelled == [(10, 30), (60, 80), (110, 130), (160, 180)]


def test_a_layout_is_found_beside_the_files_or_given(read, folder, tmp_path):
    expected = [("Rest", 1), ("Fist", 1), ("Rest", 2), ("Fist", 2)]
    (tmp_path / "arm.toml").write_text('path = "arm"\n' + LAYOUT, encoding="utf-16")
    assert runs(read(tmp_path / "arm.toml")) == expected
    assert runs(read(folder, layout=tmp_path / "arm.toml")) == expected
    (folder / "layout.toml").write_text(LAYOUT)
    assert runs(read(folder)) == runs(read(folder / "layout.toml")) == expected
    assert read(folder, rate=500).rate == 500


def test_files_never_merge_into_one_segment(read, tmp_path):
    fill(tmp_path, "fist_1_20.csv", "fist_1_80.csv", "rest_1_20.csv")
    recording = read(tmp_path, rate=200, pattern="{class}_{rep}_{effort}.csv")
    assert runs(recording) == [("fist", 1), ("fist", 1), ("Rest", 1)]
    assert recording.breaks == (50, 100)
    np.testing.assert_array_equal(recording.effort, np.repeat([0.2, 0.8, 0], 50))


def test_without_a_repetition_in_the_name_files_are_counted(read, tmp_path):
    fill(tmp_path, "Open/a.csv", "Open/b.csv", "Rest/a.csv")
    assert runs(read(tmp_path, rate=200, pattern="{class}/*.csv")) == [
        ("Open", 1),
        ("Open", 2),
        ("Rest", 1),
    ]


def test_a_misnamed_file_and_a_missing_pattern_are_pointed_out(read, folder):
    fill(folder, "M10 T3.csv", "M1T3 copy.csv")
    read(folder, rate=200, pattern=PATTERN, warns="M1T3 copy.csv")
    read(folder, rate=200, warns="--pattern")


def test_a_warning_that_files_share_is_given_once(read, folder):
    read(folder, rate=200, pattern=PATTERN, rows="0-99", warns="and 3 more: It ends before row 99")


def test_an_unlike_file_is_named(read, folder):
    fill(folder, "M1T3.csv", channels=3)
    with pytest.raises(RecordingError, match=r"M1T3.csv.*M1T1.csv.*3 against 2"):
        read(folder, rate=200, pattern=PATTERN)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"pattern": "R{rep}.csv"}, "No file matches R{rep}.csv. It holds M1T1.csv"),
        ({"classes": "Rest"}, "1 names for the 2 classes"),
        ({"classes": "1=Rest,Fist"}, "--classes cannot be"),
        ({"rows": "60-70"}, "50 rows, but --rows starts at 60"),
        ({"rows": "9-2"}, "--rows cannot be"),
        ({"rate": float("nan")}, "--rate cannot be"),
        ({"encoding": "hex"}, "--encoding cannot be"),
        ({"patern": "x"}, "no reader setting 'patern'"),
        ({"layout": "absent.toml"}, "Cannot read absent.toml"),
    ],
)
def test_a_wrong_setting_is_explained(read, folder, settings, said):
    with pytest.raises(RecordingError, match=said):
        read(folder, **{"rate": 200, "pattern": PATTERN} | settings)


def test_choosing_channels_keeps_a_column_of_labels(read, tmp_path):
    for code in range(3):
        rows = np.column_stack([np.round(signal(code, 3) * 9), np.full(50, code)])
        np.savetxt(tmp_path / f"take{'abc'[code]}.csv", rows, "%d", ",")
    recording = read(tmp_path, rate=200, channels="1-2", warns="Column 4 is read as labels")
    assert (recording.channels, recording.classes) == (2, ("0", "1", "2"))


@pytest.mark.parametrize("steady", [[1], [0, 1, 2]])
def test_a_resting_envelope_is_a_channel_as_in_the_other_files(read, tmp_path, steady):
    (folder := tmp_path / "arm").mkdir()
    random, parts = np.random.default_rng(0), {}
    for code in (1, 2, 3):
        parts[code] = 500 + random.normal(0, 20, (400, 3)).cumsum(axis=0).round()
    parts[1][:, steady] = np.repeat([44, 43, 42, 43], 100)[:, np.newaxis]
    for code, part in parts.items():
        np.savetxt(folder / f"M{code}T1.csv", part, "%d", ",")
    recording = read(
        folder, pattern=PATTERN, rate=200, classes="Rest,Open,Fist", warns="most of the"
    )
    assert np.array_equal(recording.samples, np.vstack([*parts.values()]))
    assert runs(recording) == [("Rest", 1), ("Open", 1), ("Fist", 1)]
