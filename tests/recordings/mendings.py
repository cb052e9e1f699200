"""The readers' messages whose remedy is to change the file, or to name another.

The cases have the form of those in remedies.py. `file` replaces the file, and `limits` lowers some.
"""

import gzip
import io
import struct
import zipfile

import edfio
import ezc3d
import numpy as np
import soundfile

from flexor import Recording
from flexor.recordings.formats.journal import SIGNATURE, Journal
from recordings import makers
from recordings.makers import BAND, CODES, EMG, NAMES, ROW, bare, pair
from recordings.remedies import (
    BY_NAME,
    CUES,
    FCR,
    FILES,
    HZ,
    LONG,
    NAMED,
    NO_LABELS,
    NONE,
    SHEET,
    TWO,
    book,
    case,
    edf,
    mat,
)

HALF = {"duration_s": 3}
LABELLED = pair(None, {"label": NAMES})
WIDE = np.tile(EMG, (2, 1)).T
PACKED = gzip.compress(pair().encode())


def mend(said, content, flags, mended, facts=TWO):
    return case(said, content, flags, ({"file": mended}, facts))


def at_most(**limits):
    return HZ | {"limits": {f"MAX_{name.upper()}": most for name, most in limits.items()}}


def zipped(locked=False, **files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(f"{name}.csv", text)
            archive.getinfo(f"{name}.csv").flag_bits |= locked
    return stream.getvalue()


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def npz(**arrays):
    np.savez(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def wav(samples):
    return lambda path: soundfile.write(path, samples / 128, 200, format="WAV")


def session(**changes):
    blocks = np.stack([EMG[:600], EMG[600:]], axis=2)
    fields = {"sF": 200, "cT": 1, "rT": 0.5, "nR": 2, "mov": makers.cells("Open", "Close")}
    return mat(recSession={**fields, "tdata": blocks, **changes})


def markers_only(path):
    file = ezc3d.c3d()
    file["parameters"]["POINT"]["RATE"]["value"] = [100]
    file["parameters"]["POINT"]["LABELS"]["value"] = ["wrist"]
    file["data"]["points"] = np.ones((4, 1, 9))
    file.write(str(path))


def record(whole):
    def write(folder):
        folder.mkdir()
        makers.record(folder)
        if not whole:
            (folder / "arm.dat").unlink()

    return write


def recorded(path):
    journal = Journal(path, 200, ["FCR", "ECR"])
    journal.append(EMG, "Rest", 1)
    journal.close()


def saved(path):
    Recording(EMG, 200, NAMES).save(path)


def remarks(*texts):
    return edf(FCR, annotations=[edfio.EdfAnnotation(n, 1, it) for n, it in enumerate(texts)])


def disturbed(added):
    return bare(LONG[:, 0] + added(np.arange(len(LONG))), LONG[:, 1])


def with_layout(text, table=LABELLED):
    return {"a.csv": table, "layout.toml": text}


LIMITS = [
    mend("values, and the limit", npy(EMG), at_most(values=1500), npy(EMG[:600]), HALF),
    mend("cells or more, and", bare(EMG), at_most(values=1500), bare(EMG[:600]), HALF),
    mend("bytes, and the limit", npy(EMG), at_most(file_bytes=15_000), npy(EMG[:600]), HALF),
    mend("columns, and the limit", bare(WIDE), HZ, bare(WIDE.T)),
    mend("Save samples x", mat(emg=BAND[:9].T), at_most(columns=4), mat(emg=BAND[:9, :2])),
    mend("Export fewer", wav(BAND), at_most(columns=4), wav(EMG)),
    mend("line that is past", "1,2," * 600_000, HZ, "1,2\n2,1\n" * 300),
    mend("bytes or more unpacked", PACKED, at_most(unpacked_bytes=999), pair()),
    mend("times its size", PACKED, at_most(packing_ratio=1, any_ratio_bytes=0), pair()),
    mend("layers of compression", gzip.compress(gzip.compress(PACKED)), HZ, PACKED),
    mend("bytes when unpacked", book(A=SHEET), at_most(workbook_bytes=999), pair()),
    case(
        "A sheet spans",
        book(A=[*SHEET, [None] * 9 + [1]]),
        at_most(sheet_cells=5000),
        ({"file": book(A=SHEET)}, TWO),
        ({"file": pair()}, TWO),
    ),
    case(
        "Name a smaller folder",
        FILES | {"day": FILES},
        at_most(files=3) | BY_NAME,
        ({"path": "day"}, TWO),
    ),
    case("kinds of annotation", remarks(*"abc"), at_most(classes=2), (NO_LABELS, NONE)),
    mend("annotations, and", remarks(*"abc"), at_most(segments=2), remarks("a"), HZ),
]
WRONG_FILES = [
    case("Check the path", {"a.csv": pair()}, HZ | {"path": "b.csv"}, ({"path": "a.csv"}, TWO)),
    mend("device or a pipe", makers.pipe, HZ, pair()),
    mend("Save plain arrays", npy(EMG.astype(object)), HZ, npz(emg=EMG)),
    mend(
        "Save text with",
        npz(emg=EMG, labels=NAMES.astype(object)),
        HZ,
        npz(emg=EMG, labels=NAMES.astype(object).astype(str)),
        NAMED,
    ),
    mend("It is a model", b"FLXM" + bytes(99), HZ, saved),
    mend("It has a password", zipped(True, a=pair()), HZ, pair()),
    case(
        "It holds several files",
        {"0.zip": zipped(a=pair(), b=pair())},
        HZ | {"pattern": "*.zip"},
        ({"path": "0.zip", "pattern": None}, TWO),
        ({"file": {"a.csv": pair(), "b.csv": pair()}, "pattern": None}, TWO),
    ),
    mend("Put it beside it", record(False), {"path": "arm.hea"}, record(True)),
    case(
        "Name a layout file",
        {"a.csv": pair(), "long.csv": pair() * 200, "a.toml": "rate = 200"},
        {"path": "a.csv", "layout": "long.csv"},
        ({"layout": "a.toml"}, HZ),
    ),
    case(
        "Name a table of events",
        {"a.csv": pair(), "long.csv": pair(), "cues": CUES},
        at_most(events_bytes=999) | {"path": "a.csv", "events": "long.csv"},
        ({"events": "cues"}, NAMED),
    ),
    case(
        "no analog signals",
        {"a.c3d": markers_only, "b.c3d": makers.c3d},
        {"path": "a.c3d"},
        ({"path": "b.c3d"}, TWO),
    ),
]
DAMAGE = [
    mend("Copy or save it again", npy(EMG)[:-9], HZ, npy(EMG)),
    mend("its start is damaged", SIGNATURE.replace(b"\r", b"") + bytes(99), {}, recorded),
    mend("before its first samples", SIGNATURE + struct.pack("<I", 9), {}, recorded),
    mend("but tdata has shape", session(mov=makers.cells("Open")), {}, session()),
    mend("cT, rT and nR add up", session(rT=0.4), {}, session()),
    mend("sF, cT or nR is zero", session(sF=0), {}, session()),
    mend("is missing or not a positive", session(rT="x"), {}, session()),
]
TABLES = [
    mend("no rows of numbers", "Open the hand\nClose the hand\n", HZ, pair()),
    case(
        "Give each column one name",
        "time,ch1,ch2\n" + "".join(f"{5 * n},5,{n % 7},{n % 13},{n % 5},{n % 11}\n" for n in ROW),
        HZ,
        (
            {"file": "time;ch1;ch2\n" + "".join(f"{5 * n},5;{n % 7},1;{n % 5},3\n" for n in ROW)},
            TWO,
        ),
        ({"file": pair({"time": 5 * ROW})}, TWO),
    ),
    mend("typing slip", LABELLED.replace("Open", "Opne", 1), HZ, LABELLED, NAMED),
    mend(
        "all come after",
        {"a.csv": pair(), "cues": "onset,duration,label\n1500,1500,Open\n"},
        HZ | {"path": "a.csv", "events": "cues"},
        {"a.csv": pair(), "cues": "onset,duration,label\n1.5,1.5,Open\n"},
        {"classes": ("Open",)},
    ),
]
SETTINGS = [
    mend("not valid TOML", with_layout("rate: 200"), {}, with_layout("rate = 200"), HZ),
    mend(
        "It is not UTF-8",
        with_layout("classes = {Open = 'Кисть'}".encode("cp1251")),
        HZ,
        with_layout("classes = {Open = 'Кисть'}"),
        {"classes": ("Rest", "Кисть", "Close")},
    ),
    mend(
        "is not a percentage",
        with_layout(""),
        HZ | {"pattern": "{effort}.csv"},
        with_layout("efforts = { a = [0.2, 0.8] }"),
    ),
    case(
        "each give the labels",
        pair(None, {"k": NAMES}),
        HZ | {"label_column": 3, "marker_column": 3},
        ({"marker_column": None}, NAMED),
    ),
    case("a column twice", pair(), HZ | {"channels": "1,FCR,2"}, ({"channels": "1,2"}, TWO)),
    case(
        "Two flags name",
        pair(None, {"k": CODES}),
        HZ | {"label_column": 3, "channels": "1-3"},
        ({"channels": "1-2"}, TWO),
    ),
]
# The remedy is at the electrodes, so the mended file is the signal without the fault.
SIGNALS = [
    mend("Mains hum", disturbed(lambda n: 40 * np.sin(n * np.pi / 2)), HZ, bare(LONG)),
    mend("Lower the gain", bare((40 * LONG).clip(-512, 511)), HZ, bare((4 * LONG).clip(-512, 511))),
    mend("Spikes on", disturbed(lambda n: 9000 * (n % 700 == 99)), HZ, bare(LONG)),
]

MENDINGS = [*LIMITS, *WRONG_FILES, *DAMAGE, *TABLES, *SETTINGS, *SIGNALS]
