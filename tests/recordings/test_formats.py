"""Other programs' files give the samples that were written, and their events as labels."""

import bz2
import datetime
import gzip
import json
import lzma
import shutil
import sys
import tarfile
import wave
import zipfile

import numpy as np
import pytest
import soundfile
from scipy.io import savemat, wavfile

import flexor
from flexor.errors import RecordingError, ToolError
from recordings import makers
from recordings.makers import BAND, CODES, COUNT, EMG, MARKS, NAMES, ROW, bare, cells, pair
from recordings.test_arrays import save_v5, save_v73

TABLE = pair({"time": ROW / 500}, {"label": NAMES})
HELD = "labels the signal up to the next"


def assert_read(recording, rate, samples=EMG, labels=NAMES):
    np.testing.assert_allclose(recording.samples, samples, rtol=1e-12)
    assert (recording.rate, list(recording.labels)) == (rate, list(labels))


def test_a_sound_file(read, tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, 2, 10_000, 0, "NONE", ""))
        file.writeframes(EMG.astype("<i2").tobytes())
    wavfile.write(tmp_path / "b.wav", 10_000, (EMG / 2**15).astype(np.float32))
    soundfile.write(tmp_path / "c.flac", EMG.astype(np.int16), 10_000)
    for path in tmp_path.iterdir():
        assert_read(read(path), 10_000, EMG / 2**15, [""] * COUNT)
    (tmp_path / "cut").write_bytes((tmp_path / "a.wav").read_bytes()[:-400])
    assert len(read(tmp_path / "cut", warns="shorter than its header").samples) == COUNT - 100


def test_a_sound_cards_recording_trains_once_decimated(read, tmp_path):
    from scipy.signal import resample_poly

    wavfile.write(tmp_path / "a.wav", 44_100, resample_poly(EMG / 200, 147, 1).astype(np.float32))
    (tmp_path / "a.txt").write_text("".join(f"{n}\t{n + 1}\t{NAMES[300 * n]}\n" for n in range(4)))
    recording = read(tmp_path / "a.wav", events=tmp_path / "a.txt", decimate=21)
    model = flexor.train(recording, "td-lda", tune="off")
    assert (model.rate, model.movements) == (2100, ("Open", "Close"))


def test_a_wfdb_record(read, tmp_path, monkeypatch):
    header = makers.record(tmp_path, MARKS)
    for path in (header, header.with_suffix(".dat"), tmp_path):
        recording = read(path, warns=HELD)
        assert_read(recording, 2000, EMG / 200)
        assert (recording.unit, recording.channel_names) == ("mV", ("FCR", "ECR"))
    header.with_suffix(".dat").unlink()
    with pytest.raises(RecordingError, match=r"arm.dat, which is missing"):
        read(header)
    monkeypatch.setitem(sys.modules, "wfdb", None)
    with pytest.raises(ToolError, match=r"flexor\[formats\]"):
        read(header)


@pytest.mark.parametrize("first_frame", [0, 5950])
def test_c3d_has_its_voltages_and_events_read(read, tmp_path, first_frame):
    makers.c3d(tmp_path / "a.c3d", first_frame, MARKS)
    recording = read(tmp_path / "a.c3d", warns=HELD)
    assert_read(recording, 1000)
    assert (recording.unit, recording.channel_names) == ("mV", ("FCR", "ECR"))
    makers.c3d(tmp_path / "b.c3d", rate=1259.259)
    assert_read(read(tmp_path / "b.c3d"), 1259.259, labels=[""] * COUNT)


def test_xdf_has_its_emg_stream_and_markers_read(read_text):
    times = 5000 + ROW / 1000 + (ROW >= 600) * 2
    content = makers.xdf(
        ("glove", "MoCap", 100, times[::10], BAND[::10]),
        ("arm", "EMG", 1000, times, EMG),
        ("cues", "Markers", 0, [times[at] for at, _ in MARKS], [text for _, text in MARKS]),
    )
    recording = read_text(content, warns=[HELD, "gap before 2.6 s"])
    assert_read(recording, 1000)
    assert (recording.unit, recording.channel_names) == ("uV", ("arm1", "arm2"))
    assert recording.breaks == (600,)
    cut = read_text(makers.xdf(("arm", "EMG", 1000, ROW / 1000, EMG))[:-50], warns="cut off")
    np.testing.assert_array_equal(cut.samples, EMG[:1100])


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_compressed_file(read_text, module):
    assert_read(read_text(module.compress(TABLE.encode())), 500)
    with pytest.raises(RecordingError, match=r"^\S+table.csv: Line 2 has 'x'"):
        read_text(module.compress(TABLE.replace("\n0,", "\nx,").encode()))


@pytest.mark.parametrize("kind", ["zip", "gztar", "tar"])
def test_an_archive_of_one_file_or_of_a_folder(read, tmp_path, kind):
    (folder := tmp_path / "all" / "arm").mkdir(parents=True)
    (folder / "Rest_1.csv").write_text(bare(EMG[:300]))
    (folder / "._Rest_1.csv").write_bytes(bytes(99))
    path = shutil.make_archive(tmp_path / "one", kind, folder.parent)
    np.testing.assert_array_equal(read(path, rate=200).samples, EMG[:300])
    (folder / "Open_2.csv.gz").write_bytes(gzip.compress(bare(EMG[300:600]).encode()))
    (folder / "layout.toml").write_text('rate = 200\npattern = "{class}_{rep}.csv*"')
    path = shutil.make_archive(tmp_path / "both", kind, folder.parent)
    assert_read(read(path), 200, EMG[:600], NAMES[:600])
    with pytest.raises(RecordingError, match=r"both\.\S+/Rest_1.csv: --channels 3"):
        read(path, channels="3")


def test_nothing_is_unpacked_outside_the_temporary_folder(read, tmp_path):
    outside = tmp_path / "outside.csv"
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(f"../../..{outside}", TABLE)
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        link = tarfile.TarInfo("link.csv")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "a.zip")
        archive.addfile(link)
    assert_read(read(tmp_path / "a.zip"), 500)
    assert not outside.exists()
    with pytest.raises(RecordingError, match="No recording"):
        read(tmp_path / "a.tar")


def test_our_own_file_opens_whatever_it_is_called(read, tmp_path):
    flexor.Recording(EMG, 500, NAMES).save(tmp_path / "a.zip")
    assert_read(read(tmp_path / "a.zip"), 500)


def rows_of(times):
    return [["time", "FCR", "ECR", "label"], *zip(times, *EMG.T, NAMES.tolist(), strict=True)]


NOON = datetime.datetime(2024, 3, 5, 12)
SHEETS = {
    "plain": rows_of(ROW / 500),
    "under a title, off the corner": [["Arm"], [], *([None, *row] for row in rows_of(ROW / 500))],
    "dates": rows_of([NOON + datetime.timedelta(milliseconds=2 * int(n)) for n in ROW]),
    "lines in one column": [[line] for line in TABLE.splitlines()],
}


@pytest.mark.parametrize("rows", SHEETS.values(), ids=SHEETS)
def test_a_workbook(read, tmp_path, rows):
    makers.workbook(tmp_path / "book", Notes=[["Day", 2]], Empty=[], Data=rows)
    assert_read(read(tmp_path / "book"), 500)


def test_a_bad_cell_in_a_workbook_is_reported_by_its_row(read, tmp_path):
    rows = [[], [], *rows_of(ROW / 500)]
    rows[49] = [0.092, "x", 1, "Rest"]
    makers.workbook(tmp_path / "a.xlsx", Data=rows)
    with pytest.raises(RecordingError, match="Line 50 has 'x'"):
        read(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("name", "code"), [("int16", "<i2"), ("int16be", ">i2"), ("float32", "<f4"), ("int8", "i1")]
)
def test_bare_numbers(read, tmp_path, name, code):
    for number, part in enumerate(np.split(BAND, 4)):
        part.astype(code).tofile(tmp_path / f"{number}_{NAMES[300 * number]}.dat")
    flags = {"rate": 200, "pattern": "{rep}_{class}.dat"}
    with pytest.raises(RecordingError, match="--sample-type"):
        read(tmp_path, **flags)
    assert_read(read(tmp_path, **flags, sample_type=name, channel_count=8), 200, BAND)


TRIALS = np.split(EMG, [300, 600, 900])


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_a_cell_array_has_a_repetition_in_each_cell(read, tmp_path, save):
    save(path := tmp_path / "a.mat", {"trials": cells(EMG[:200], EMG[200:420].T, EMG[420:])})
    for flags in ({}, {"variable": "trials"}):
        recording = read(path, rate=200, **flags)
        np.testing.assert_array_equal(recording.samples, EMG)
        assert [(s.start, s.repetition) for s in recording.segments] == [(0, 1), (200, 2), (420, 3)]


@pytest.mark.parametrize("save", [save_v5, save_v73])
@pytest.mark.parametrize(
    "labels", [CODES[::300], cells(*NAMES[::300].tolist()), cells(*np.split(CODES, 4))]
)
def test_trials_have_their_labels_beside_them(read, tmp_path, save, labels):
    save(path := tmp_path / "a.mat", {"emg": cells(*TRIALS), "labels": labels, "fs": 200})
    recording = read(path, classes="0=Rest,1=Open,2=Close,Rest=Rest")
    assert_read(recording, 200)
    assert [segment.repetition for segment in recording.segments] == [1, 1, 2, 1]


def test_a_struct_array_of_trials(read, tmp_path):
    fields = [(part, name, 200) for part, name in zip(TRIALS, NAMES[::300], strict=True)]
    trials = np.array(fields, [("emg", object), ("gesture", object), ("fs", object)])
    savemat(path := tmp_path / "a.mat", {"trials": trials})
    assert_read(read(path), 200)
    assert_read(read(path, variable="trials"), 200)


def test_cells_beside_an_array_of_emg_are_other_data(read, tmp_path):
    events = np.array([(CODES[:50], 9), (CODES[:40], 9)], [("label", object), ("fs", object)])
    savemat(tmp_path / "a.mat", {"emg": EMG, "spectra": cells(BAND, BAND), "events": events})
    assert_read(read(tmp_path / "a.mat", rate=200), 200, labels=[""] * COUNT)


def test_an_xdf_stream_that_declares_no_rate_is_still_held_to_its_times(read_text):
    content = makers.xdf(("arm", "EMG", 0, ROW / 200, EMG))
    with pytest.raises(RecordingError, match="no rate, and its times give 200 Hz"):
        read_text(content, rate=1000)
    assert read_text(content, rate=200).rate == 200


def test_unibo_has_its_corrected_labels_and_its_repetitions_read(read, tmp_path):
    counter = np.repeat([0, 1, 2, 2], 300)
    arrays = {"label": np.roll(CODES, 9) + 1, "relabel": CODES + 1, "gestureCounter": counter}
    savemat(path := tmp_path / "a.mat", {"emg": EMG, **arrays})
    recording = read(path, rate=500, classes="Rest,Open,Close")
    assert_read(recording, 500)
    assert [segment.repetition for segment in recording.segments] == [1, 1, 2, 2]
    assert read(path, rate=500, label_column="label").segments[1].start == 9


def test_libemgs_folder_names_its_classes(read, tmp_path):
    for code, rep, part in zip((2, 1, 2, 0), (0, 0, 1, 1), TRIALS, strict=True):
        (tmp_path / f"C_{code}_R_{rep}_emg.csv").write_text(bare(part))
    names = {"0": "Close", "1": "Open", "2": "No_Motion"}
    (tmp_path / "collection_details.json").write_text(json.dumps({"class_map": names}))
    for flags in ({}, {"pattern": "C_{class}_R_{rep}_emg.csv"}, {"classes": "2=Rest"}):
        assert read(tmp_path, rate=200, **flags).classes == ("Open", "Rest", "Close")
    assert read(tmp_path, rate=200, classes="Close=Fist").classes == ("Open", "Rest", "Fist")


EVENT_TABLES = {
    "BIDS": ("onset\tduration\tsample\ttrial_type\n", "{0}\t1.5\t9\t{2}\n"),
    "BIDS without lengths": ("onset\tduration\ttrial_type\n", "{0}\tn/a\t{2}\n"),
    "Audacity": ("", "{0:.6f}\t{1:.6f}\t{2}\n\\\t20.0\t400.0\n"),
    "Audacity's points": ("", "{0:.6f}\t{0:.6f}\t{2}\n"),
    "Spike Recorder": ("# Markers\n# Marker ID,\tTime (in s)\n", "{2},\t{0}\n"),
    "padded with zeros": ("onset,duration,label\n", "{0},1.5,{2}\0\0\n"),
    "milliseconds": ("Gesture;Start (ms);End (ms)\n", "{2};{0}e3;{1}e3\n"),
}


@pytest.mark.parametrize(("top", "line"), EVENT_TABLES.values(), ids=EVENT_TABLES)
def test_a_table_of_events_gives_the_labels(read, tmp_path, top, line):
    (tmp_path / "a.csv").write_text(pair())
    lines = [line.format(at / 200, at / 200 + 1.5, text) for at, text in MARKS]
    (tmp_path / "cues.txt").write_text(top + "".join(lines))
    (tmp_path / "a.toml").write_text('path = "a.csv"\nevents = "cues.txt"\nrate = 200')
    assert_read(read(tmp_path / "a.toml"), 200)
