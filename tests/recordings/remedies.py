"""The readers' messages that offer a remedy with a flag.

A case is a file, the flags that give the message, a part of that message, and then for each remedy
the flags that follow it and what the recording must then be.
"""

import edfio
import numpy as np
import pytest
from scipy.io import savemat

from recordings import makers
from recordings.makers import BAND, CODES, COUNT, EMG, NAMES, ROW, bare, cells, pair, pulses, table

HZ = {"rate": 200}
TWO = {"channels": 2}
NONE = {"classes": ()}
CODED = {"classes": ("0", "1", "2")}
NAMED = {"classes": ("Rest", "Open", "Close")}
NO_TIMES = {"time_column": "none"}
NO_LABELS = {"label_column": "none"}
LONG = np.tile(EMG, (3, 1))
RAMPS = np.abs(EMG) / 10 + np.array([0, 20, 30])[CODES, None]


def mat(**variables):
    return lambda path: savemat(path, variables, appendmat=False)


def edf(*signals, **more):
    return lambda path: makers.edf(path, *signals, **more)


def book(**sheets):
    return lambda path: makers.workbook(path, **sheets)


def case(said, content, flags, *remedies):
    """Each remedy is a pair: more flags, or None to take one away, and the recording's facts."""
    return pytest.param(said, content, flags, remedies, id=said)


FCR, ECR = (("FCR", "mV", 200, EMG[:, 0]), ("ECR", "mV", 200, EMG[:, 1]))
STREAM = ("arm", "EMG", 200, ROW / 200, EMG)
SHEET = [["FCR", "ECR"], *EMG.tolist()]
FILES = {"0_1.csv": bare(EMG[:300]), "1_1.csv": bare(EMG[300:600]), "2_1.csv": bare(EMG[900:])}
BY_NAME = {"pattern": "{class}_{rep}.csv"}
CUES = "onset,duration,label\n0,1.5,Rest\n1.5,1.5,Open\n4.5,1.5,Close\n"


RATES = [
    case("does not say its sampling rate", pair(), {}, (HZ, HZ)),
    case(
        "It was recorded at",
        pair(top="# fs = 400\n"),
        HZ,
        ({"rate": None}, {"rate": 400}),
        ({"rate": None, "decimate": 2}, HZ),
    ),
    case("far above what EMG needs", pair(), {"rate": 48_000}, ({"decimate": 24}, {"rate": 2000})),
    case(
        "too few for --decimate", pair(), HZ | {"decimate": 900}, ({"decimate": 2}, {"rate": 100})
    ),
    case(
        "but --rate says",
        pair({"time": ROW / 500}),
        HZ,
        ({"rate": 500}, {"rate": 500}),
        (NO_TIMES, HZ | TWO),
    ),
    case(
        "but its header says",
        pair({"time": ROW / 500}, top="# fs = 200\n"),
        {},
        ({"rate": 500}, {"rate": 500}),
        (NO_TIMES, HZ | TWO),
    ),
    case("Check the rate", pair({"time": ROW * 3}), HZ, (NO_TIMES, HZ | TWO)),
    case("in no stated unit", pair({"time": ROW * 5}), {}, (HZ, HZ)),
    case("too few to give a rate", pair({"time": ROW // 700}), {}, (HZ, HZ)),
    case(
        "They average",
        pair({"time": ROW // 8 * 0.04 + ROW % 8 * 1e-5}),
        {},
        ({"rate": 198}, {"rate": 198}),
    ),
    case(
        "not in order of time",
        pair({"tempo": BAND[:, 2]}),
        HZ,
        ({"channels": "1-3"}, {"channels": 3}),
    ),
    case(
        "samples arrived at about",
        makers.brainflow(333),
        {"rate": 1000},
        ({"rate": 333}, {"rate": 333}),
        (NO_TIMES, {"rate": 1000}),
    ),
    case(
        "Its stream declares",
        makers.xdf(("arm", "EMG", 500, ROW / 200, EMG)),
        {},
        (HZ, HZ),
        ({"rate": 500}, {"rate": 500}),
    ),
    case("Each row stands", bare(EMG.repeat(4, axis=0)), {"rate": 800}, ({"decimate": 4}, HZ)),
]
CHANNELS = [
    case(
        "holds times. Leave it out",
        table({"time": ROW / 200, "a": EMG[:, 0], "b": EMG[:, 1]}),
        {"channels": "1,2"},
        ({"channels": "2,3"}, HZ | TWO),
    ),
    case(
        "does not look like a signal",
        bare(np.column_stack([ROW / 200, EMG])),
        HZ | {"channels": "1,2"},
        ({"channels": "2,3"}, TWO),
    ),
    case("channels, and the limit", mat(emg=np.tile(BAND, 70)), HZ, ({"channels": "1-2"}, TWO)),
    case(
        "differ in rate",
        edf(FCR, ("FCU", "mV", 100, EMG[::2, 0]), ECR),
        {},
        ({"channels": "FCR,ECR"}, TWO),
    ),
    case(
        "different units",
        table({"a (mV)": EMG[:, 0], "b (V)": EMG[:, 1]}),
        HZ,
        ({"channels": "a"}, {"unit": "mV"}),
    ),
    case("None of its signals", edf(("ECG", *FCR[1:])), {}, ({"channels": "ECG"}, {"channels": 1})),
    case("as not EMG", edf(("EMG", *FCR[1:]), ECR), {}, ({"channels": "EMG,ECR"}, TWO)),
    case("None of its columns", table({"eeg": EMG[:, 0]}), HZ, ({"channels": "eeg"}, HZ)),
    case("Left out column", pair({"EMG": BAND[:, 2]}), HZ, ({"channels": "2-3"}, TWO)),
    case("holds no numbers", pair(None, {"ch3": [""] * COUNT}), HZ, ({"channels": "1-2"}, TWO)),
    case("is not one of its", pair(), HZ | {"channels": "1-3"}, ({"channels": "FCR,2"}, TWO)),
    case(
        "board that flexor does not know",
        makers.brainflow(spare=9),
        {},
        ({"channels": "2-9", "rate": 250}, {"channels": 8}),
    ),
    case(
        "extra cells",
        bare(BAND).replace("\n", ",1\n", 40),
        HZ,
        ({"channels": "1-8"}, {"channels": 8}),
    ),
    case(
        "unpack them with", bare(BAND.reshape(-1, 32)), HZ, ({"channel_count": 8}, {"channels": 8})
    ),
    case(
        "no multiple of",
        bare(BAND[:, :5]),
        HZ | {"channel_count": 2},
        ({"channel_count": 5}, {"channels": 5}),
        ({"channels": "1-4"}, TWO),
    ),
    case(
        "in no format",
        BAND.astype("<i2").tobytes(),
        HZ,
        ({"sample_type": "int16", "channel_count": 8}, {"channels": 8}),
    ),
    case(
        "how many channels they hold",
        EMG.tobytes(),
        HZ | {"sample_type": "float64"},
        ({"channel_count": 2}, TWO),
    ),
    case(
        "no whole number of samples",
        EMG.tobytes(),
        HZ | {"sample_type": "float64", "channel_count": 7},
        ({"channel_count": 2}, TWO),
    ),
    case("Stuck signal", bare(LONG, LONG[:, 0] % 2 / 9), HZ, ({"channels": "1-2"}, TWO)),
    case(
        "Noise on",
        bare(LONG, np.resize(EMG[300:600, 0], len(LONG))),
        HZ,
        ({"channels": "1-2"}, TWO),
    ),
    case("Flat signal", pair(None, {"ch3": ROW * 0}), HZ, ({"channels": "1-2"}, TWO)),
    case(
        "say so with --raw",
        pair(),
        HZ | {"envelope": True},
        ({"envelope": False}, {"envelope": False}),
    ),
    case(
        "say so with --envelope",
        bare(RAMPS),
        HZ | {"envelope": False},
        ({"envelope": True}, {"envelope": True}),
    ),
]
CELLS = [
    case(
        "fills nothing in", pair().replace("\n", "\nx,5\n", 1), HZ, ({"skip_bad_rows": True}, TWO)
    ),
    case(
        "which could be",
        "1.024;987\n" * 99,
        HZ,
        ({"decimal": "comma"}, TWO),
        ({"decimal": "point"}, TWO),
    ),
    case(
        "mark needs --decimal",
        "0.5\t0.25\n" * 300 + "1,024\t1\n" + "0.5\t0.25\n" * 300,
        HZ,
        ({"decimal": "point"}, {"duration_s": 601 / 200}),
    ),
    case(
        "seems to have decimal commas",
        "".join(f"{n % 7},{n % 13:02},{n % 5},{n % 11:02}\n" for n in ROW),
        HZ,
        ({"decimal": "point"}, HZ),
    ),
    case(
        "--encoding",
        pair(None, {"label": ["Кисть"] * COUNT}).encode("cp1251"),
        HZ,
        ({"encoding": "cp1251"}, {"classes": ("Кисть",)}),
    ),
    case(
        "not a whole number. Mend",
        pair(None, {"rep": CODES / 2}),
        HZ,
        ({"repetition_column": "none"}, TWO),
    ),
]
LABELS = [
    case(
        "classes, and the limit",
        bare(EMG, ROW / 7 % 999, CODES),
        HZ | {"label_column": 3},
        ({"label_column": 4}, CODED),
    ),
    case(
        "names none of its classes",
        pair(None, {"label": CODES}),
        HZ | {"classes": "7=Rest"},
        ({"classes": "0=Rest,1=Open,2=Close"}, NAMED),
    ),
    case(
        "names for the 3 classes",
        pair(None, {"label": CODES}),
        HZ | {"classes": "Rest"},
        ({"classes": "Rest,Open,Close"}, NAMED),
        ({"classes": "0=Rest,1=Open,2=Close"}, NAMED),
    ),
    case(
        "--rows starts at",
        pair(None, {"label": NAMES}),
        HZ | {"rows": "2000-2100"},
        ({"rows": "0-1199"}, NAMED),
    ),
    case(
        "It has no labels",
        pair(None, {"status": NAMES}),
        HZ | {"classes": "Rest=Rest"},
        ({"label_column": "status"}, NAMED),
    ),
    case(
        "is all zeros", bare(EMG / 7, ROW * 0), HZ, ({"label_column": 3}, TWO | {"classes": ("0",)})
    ),
    case(
        "the labels are read from",
        pair(None, {"label": CODES, "class": np.roll(NAMES, 9)}),
        HZ,
        ({"label_column": "class"}, {"classes": ("Close", "Rest", "Open")}),
    ),
    case(
        "could each hold the labels",
        bare(EMG, CODES, ROW // 600),
        HZ,
        ({"label_column": 3, "repetition_column": 4}, CODED),
        (NO_LABELS, NONE | TWO),
    ),
    case(
        "see --repetition-column",
        pair(None, {"label": NAMES, "k": ROW // 600}),
        HZ,
        ({"repetition_column": "k"}, TWO),
    ),
    case(
        "holds steady whole numbers",
        bare(EMG, CODES),
        HZ,
        ({"label_column": 3}, CODED),
        ({"channels": "1-3"}, {"channels": 3}),
    ),
    case(
        "if it holds remarks",
        pair(None, {"what": NAMES}),
        HZ,
        ({"label_column": 3}, NAMED),
        (NO_LABELS, NONE),
    ),
    case(
        "hold until the next",
        bare(EMG, pulses()),
        HZ,
        ({"marker_column": 3, "classes": "Rest,Open,Close"}, NAMED | TWO),
    ),
    case(
        "Column 3 (label) holds 4 markers",
        pair(None, {"label": np.where(pulses(), NAMES, "")}),
        HZ,
        ({"marker_column": 3}, NAMED),
    ),
    case(
        "Column 3 (Status) holds 4 markers",
        edf(FCR, ECR, ("Status", "", 200, pulses())),
        {},
        ({"marker_column": "Status", "classes": "Rest,Open,Close"}, NAMED | TWO),
    ),
    case("If each lasts", pair(None, {"trigger": CODES}), HZ, ({"label_column": 3}, CODED)),
    case(
        "only remarks",
        edf(FCR, annotations=[edfio.EdfAnnotation(1, None, "Sneeze")]),
        {},
        (NO_LABELS, NONE),
    ),
    case(
        "which is another of its classes",
        pair(None, {"label": NAMES}),
        HZ | {"classes": "Rest,Open,Close"},
        ({"classes": None}, NAMED),
        ({"classes": "Open=Wave"}, {"classes": ("Rest", "Wave", "Close")}),
    ),
    case(
        "wherever there is no label",
        pair(None, {"label": np.where(CODES == 0, "", NAMES)}),
        HZ,
        ({"classes": "=Rest"}, NAMED),
    ),
    case(
        "is by far the quietest. If",
        pair(None, {"label": CODES}),
        HZ,
        ({"classes": "0=Rest"}, {"classes": ("Rest", "1", "2")}),
    ),
    case(
        "No class stands out",
        pair(None, {"label": ROW // 600}),
        HZ,
        ({"classes": "0=Rest"}, {"classes": ("Rest", "1")}),
    ),
    case(
        "not the quietest class",
        pair(None, {"label": CODES}),
        HZ | {"classes": "1=Rest"},
        ({"classes": "0=Rest,1=Open,2=Close"}, NAMED),
    ),
    case(
        "Give --events a table",
        {"a.csv": pair(), "bad": "label,who\nRest,1", "cues": CUES},
        HZ | {"events": "bad", "path": "a.csv"},
        ({"events": "cues"}, NAMED),
    ),
    case(
        "--events describes one file",
        {"a.csv": pair(), "cues": CUES},
        HZ | {"events": "cues"},
        ({"path": "a.csv"}, NAMED),
    ),
]
VARIABLES = [
    case("no array that looks like EMG", mat(force=EMG), HZ, ({"variable": "force"}, TWO)),
    case("could be the EMG", mat(left=EMG, right=BAND), HZ, ({"variable": "left"}, TWO)),
    case(
        "not a table of numbers", mat(emg=EMG), HZ | {"variable": "x"}, ({"variable": "emg"}, TWO)
    ),
    case(
        "is past the",
        mat(emg=EMG, wide=BAND, label=NAMES),
        HZ | {"channels": "3"},
        ({"channels": "1-2"}, TWO),
        ({"variable": "wide"}, {"channels": 1}),
    ),
    case("neither numbers nor plain text", mat(emg=EMG, label=CODES * 1j), HZ, (NO_LABELS, NONE)),
    case("Save one label per sample", mat(emg=EMG, label=CODES[1:]), HZ, (NO_LABELS, NONE)),
    case("Its trials differ", mat(trials=cells(EMG, BAND)), HZ, ({"variable": "trials{1}"}, TWO)),
    case(
        "Its streams are",
        makers.xdf(STREAM, ("leg", *STREAM[1:4], BAND)),
        {},
        ({"variable": "arm"}, TWO),
    ),
    case("Only its largest sheet", book(A=SHEET, B=BAND.tolist()), HZ, ({"variable": "A"}, TWO)),
    case("It has no sheet", book(A=SHEET), HZ | {"variable": "B"}, ({"variable": "A"}, TWO)),
]
FOLDERS = [
    case("Its files have no labels", FILES, HZ, (BY_NAME, CODED)),
    case("No file matches", FILES, HZ | {"pattern": "M{class}.csv"}, (BY_NAME, CODED)),
    case(
        "which class has which name",
        {"a.csv": pair(None, {"label": CODES})},
        HZ | {"classes": "Rest,Open,Close"},
        ({"classes": "0=Rest,1=Open,2=Close"}, NAMED),
    ),
    case(
        "It differs from",
        FILES | {"3_1.csv": bare(BAND)},
        HZ | BY_NAME,
        ({"channels": "1-2"}, TWO),
        ({"pattern": "3_*"}, {"channels": 8}),
    ),
    case(
        "Columns that hardly change",
        FILES | {"3_1.csv": bare(EMG[:, 0], CODES + 40)},
        HZ | BY_NAME,
        ({"channels": "1-2"}, TWO),
        ({"channels": "1", "label_column": "none"}, {"channels": 1}),
    ),
    case(
        "Its rate is",
        {"a.csv": pair({"time": ROW / 200}), "b.csv": pair({"time": ROW / 201})},
        {},
        (HZ, HZ),
        ({"pattern": "a*"}, HZ),
    ),
    case(
        "names no classes",
        FILES | {"collection_details.json": "{"},
        HZ | BY_NAME,
        ({"classes": "Rest,Open,Close"}, NAMED),
    ),
    case(
        "--pattern describes a folder",
        FILES,
        HZ | BY_NAME | {"path": "0_1.csv"},
        ({"path": None}, CODED),
    ),
]

CASES = [*RATES, *CHANNELS, *CELLS, *LABELS, *VARIABLES, *FOLDERS]
