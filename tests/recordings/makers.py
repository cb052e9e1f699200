"""Small recordings in other programs' formats, written by their libraries or from their specs."""

import os
import struct

import edfio
import ezc3d
import numpy as np
import openpyxl
import pytest
import wfdb

COUNT = 1200
ROW = np.arange(COUNT)
CODES = np.repeat([0, 1, 0, 2], COUNT // 4)
NAMES = np.array(["Rest", "Open", "Close"])[CODES]
_GAINS = np.array([[2] * 8, [30, 8, 20, 5, 12, 25, 4, 16], [6, 28, 9, 22, 30, 5, 18, 11]])
BAND = np.round(np.random.default_rng(11).normal(size=(COUNT, 8)) * _GAINS[CODES]).clip(-128, 127)
EMG = BAND[:, :2]
MARKS = [(0, "Rest"), (300, "Open"), (600, "Rest"), (900, "Close")]


def table(columns, top="", separator=",", header=True):
    def cell(value):
        return value if isinstance(value, str) else f"{value + 0:.16g}"

    rows = [map(cell, row) for row in zip(*columns.values(), strict=True)]
    return top + "".join(separator.join(row) + "\n" for row in [list(columns)] * header + rows)


def pair(before=None, after=None, **form):
    return table({**(before or {}), "FCR": EMG[:, 0], "ECR": EMG[:, 1], **(after or {})}, **form)


def bare(*columns, separator=","):
    return table(dict(enumerate(np.column_stack(columns).T)), separator=separator, header=False)


def pulses(marks=MARKS):
    codes = np.zeros(COUNT)
    codes[[at for at, _ in marks]] = CODES[[at for at, _ in marks]] + 1
    return codes


def brainflow(rate=250, spare=13):
    columns = (ROW % 256, BAND, np.zeros((COUNT, spare)), 1.7e9 + ROW / rate, pulses())
    rows = np.column_stack(columns)
    return "".join("\t".join(f"{value:.6f}" for value in row) + "\n" for row in rows)


def cells(*arrays):
    found = np.empty(len(arrays), object)
    found[:] = [None] * len(arrays)
    for at, array in enumerate(arrays):
        found[at] = array
    return found


def pipe(path):
    if not hasattr(os, "mkfifo"):
        pytest.skip("this system has no named pipes among its files")
    os.mkfifo(path)


def workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def edf(path, *signals, annotations=None):
    """Each signal is its label, unit, rate and values."""
    made = [
        edfio.EdfSignal(
            np.asarray(values, float),
            rate,
            label=label,
            physical_dimension=unit,
            physical_range=(-32768, 32767),
        )
        for label, unit, rate, values in signals
    ]
    edfio.Edf(made, annotations=annotations).write(path)


def c3d(path, first_frame=0, marks=(), rate=1000):
    file = ezc3d.c3d()
    point, analog = file["parameters"]["POINT"], file["parameters"]["ANALOG"]
    point["RATE"]["value"], point["LABELS"]["value"] = [rate / 10], ["wrist"]
    analog["RATE"]["value"] = [rate]
    analog["LABELS"]["value"], analog["UNITS"]["value"] = ["FCR", "Fz", "ECR"], ["mV", "N", "mV"]
    file["data"]["points"] = np.ones((4, 1, COUNT // 10))
    file["data"]["analogs"] = BAND[:, [0, 2, 1]].T[np.newaxis]
    file["header"]["points"]["first_frame"] = first_frame
    for at, text in marks:
        file.add_event(list(divmod(first_frame / 100 + at / 1000, 60)), label=text)
    file.write(str(path))


def record(folder, marks=()):
    place = {"write_dir": str(folder)}
    scale = {"fmt": ["16"] * 2, "adc_gain": [200] * 2, "baseline": [7] * 2}
    digits = EMG.astype(int) + 7
    wfdb.wrsamp("arm", 2000, ["mV"] * 2, ["FCR", "ECR"], d_signal=digits, **scale, **place)
    if marks:
        starts, notes = np.array([at for at, _ in marks]), [f"({text}" for _, text in marks]
        wfdb.wrann("arm", "atr", starts, ["+"] * len(marks), aux_note=notes, **place)
    return folder / "arm.hea"


def xdf(*streams):
    """Each stream is its name, type, declared rate, times, and rows of numbers or of one text."""

    def sized(content):
        return b"\x04" + struct.pack("<I", len(content)) + content

    def chunk(tag, content):
        return sized(struct.pack("<H", tag) + content)

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, times, rows) in enumerate(streams, 1):
        is_text, owner = isinstance(rows[0], str), struct.pack("<I", number)
        width = 1 if is_text else len(rows[0])
        channels = "".join(
            f"<channel><label>{name}{at + 1}</label><unit>microvolts</unit></channel>"
            for at in range(width)
        )
        header = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{width}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        content += chunk(2, owner + header.encode())
        samples = [
            struct.pack("<Bd", 8, time)
            + (sized(row.encode()) if is_text else np.asarray(row, "<f4").tobytes())
            for time, row in zip(times, rows, strict=True)
        ]
        for part in (samples[at : at + 100] for at in range(0, len(samples), 100)):
            content += chunk(3, owner + struct.pack("<BI", 4, len(part)) + b"".join(part))
    return content
