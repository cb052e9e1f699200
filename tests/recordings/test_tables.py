"""However a table is saved, it gives the clean file's result or a message that settles it."""

import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexor import load_recording
from flexor.errors import RecordingError
from flexor.recordings import decoding

COUNT = 240
SAMPLES = np.round(np.random.default_rng(1).normal(size=(COUNT, 3)) * 0.6, 4)
COUNTS = (SAMPLES * 600 + 2048).astype(int)
LABELS = np.repeat(["Rest", "Open Hand", "Rest", "Open Hand + Pronation"], COUNT // 4)
REPETITIONS = np.repeat([1, 1, 2, 2], COUNT // 4)
HEADER = ["time", "ch1", "ch2", "ch3", "label", "repetition"]
ROWS = [
    [f"{n / 1000:.3f}", *(f"{value:.4f}" for value in SAMPLES[n]), LABELS[n], str(REPETITIONS[n])]
    for n in range(COUNT)
]


def text(rows=ROWS, header=HEADER, separator=",", **options):
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=separator, lineterminator="\n", **options)
    writer.writerows([header, *rows] if header else rows)
    return stream.getvalue()


def with_commas(rows=ROWS):
    return [[cell.replace(".", ",") for cell in row] for row in rows]


def with_cell(line, column, cell):
    rows = [list(row) for row in ROWS]
    rows[line - 2][column] = cell
    return text(rows)


def with_line(number, line):
    lines = CLEAN.splitlines(keepends=True)
    return "".join([*lines[: number - 1], line, *lines[number - 1 :]])


def assert_clean(recording, kept=slice(None)):
    np.testing.assert_array_equal(recording.samples, SAMPLES[kept])
    assert recording.rate == 1000
    assert [label.lower() for label in recording.labels] == [s.lower() for s in LABELS[kept]]
    np.testing.assert_array_equal(recording.repetitions, REPETITIONS[kept])


CLEAN = text()
BODY = text(header=None)
SAVED_AS = {
    "clean": CLEAN,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "legacy title": ("Übung für Müller, 20 °C\n" + CLEAN).encode("cp1252"),
    "japanese title": ("筋電図の表\n" + CLEAN).encode("shift_jis"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "padded with zeros": CLEAN + "\0" * 512,
    "semicolons": text(separator=";"),
    "tabs": text(separator="\t"),
    "bars": text(separator="|"),
    "spaces and quotes": text(separator=" "),
    "spaces inside labels": CLEAN.replace(",", " "),
    "aligned": "".join("".join(f"{c:>24}" for c in row) + "\n" for row in [HEADER, *ROWS]),
    "space after commas": CLEAN.replace(",", ", "),
    "spaces around commas": CLEAN.replace(",", " , "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "decimal commas": text(with_commas(), separator=";"),
    "decimal commas and tabs": text(with_commas(), separator="\t"),
    "decimal commas and spaces": text(with_commas(), separator=" "),
    "quoted decimal commas": text(with_commas()),
    "excel unicode text": text(with_commas(), separator="\t").encode("utf-16"),
    "excel separator hint": "sep=;\n" + text(separator=";"),
    "excel padded title": "Forearm EMG,,,,,\nSubject,7,,,,\n,,,,,\n" + CLEAN + ",,,,,\n" * 3,
    "excel empty first column": re.sub("(?m)^(?=.)", ",", CLEAN),
    "excel wrapped headings": text(header=["time\n(s)", "ch1\n(mV)", *HEADER[2:]]),
    "excel rows as cells": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "quoted after spaces": text(quoting=csv.QUOTE_ALL).replace(",", ", "),
    "titles": "Session 3, left arm\n2024-03-05\n\n" + CLEAN,
    "a title as wide as the table": "a,b,c,d,e,f\n" + CLEAN,
    "comments": "# 1,2,3,4,5,6\n% two\n// three\n" + CLEAN + "# end\n",
    "comment among rows": with_line(100, "# electrode 2 pressed on\n"),
    "row commented out": with_line(100, "#0.5,1,2,3,Rest,1\n"),
    "numpy header": "# " + CLEAN,
    "rule under the header": with_line(2, "----,---,---,---,-----,---\n"),
    "row of units": with_line(2, "s,mV,mV,mV,,\n"),
    "blank rows": CLEAN.replace("\n", "\n\n"),
    "row of separators": with_line(100, ",,,,,\n   \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators on rows": ",".join(HEADER) + "\n" + BODY.replace("\n", ",,\n"),
    "trailing separator on the header": ",".join(HEADER) + ",\n" + BODY,
    "trailing separators on some rows": CLEAN.replace("2\n", "2,\n"),
    "upper case": CLEAN.upper(),
    "spaced headings": text(header=[" Time (s) ", "CH 1", "Ch_2", "ch3", " LABEL", "Repetition "]),
    "other words": text(header=["t", "biceps", "triceps", "FCR", "Gesture Name", "trial_no"]),
    "labels spelled two ways": with_cell(70, 4, " open  HAND"),
    "pandas index": text([[n, *row] for n, row in enumerate(ROWS)], ["", *HEADER]),
    "pandas index twice": text(
        [[n, n, *row] for n, row in enumerate(ROWS)], ["", "Unnamed: 0", *HEADER]
    ),
    "r row names": text(
        [[str(n + 1), *row] for n, row in enumerate(ROWS)], separator=" ", quoting=csv.QUOTE_ALL
    ),
    "labels first": text(
        [[row[4], row[5], *row[1:4], row[0]] for row in ROWS],
        ["label", "rep", *HEADER[1:4], "time"],
    ),
    "repetitions as floats": re.sub(r"(?m)(,\d)$", r"\1.0", CLEAN),
    "exponents": text([[*(f"{float(c):.6E}" for c in row[:4]), *row[4:]] for row in ROWS]),
    "plus signs": re.sub(r",(?=\d\.)", ",+", CLEAN),
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "other columns": text(
        [
            [*row, "S7", 0.1 * (n % 7), 'sore, "a bit"\nlater' * (n == 5)]
            for n, row in enumerate(ROWS)
        ],
        [*HEADER, "subject", "acc_x", "comment"],
    ),
    "codes beside names": text(
        [[*row, n // 60] for n, row in enumerate(ROWS)], [*HEADER, "class_id"]
    ),
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_table_reads_as_the_clean_one(read_text, content):
    recording = read_text(content)
    assert_clean(recording)
    assert recording.breaks == ()


@given(
    separator=st.sampled_from(",;\t "),
    commas=st.booleans(),
    quoting=st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
    title=st.sampled_from(["", "My EMG, day 2\n", "# note; 1\n\n"]),
    trailing=st.booleans(),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_variations_combine(
    tmp_path_factory, separator, commas, quoting, title, trailing, line_end, encoding
):
    table = text(with_commas() if commas else ROWS, separator=separator, quoting=quoting)
    table = title + table.replace("\n", separator * trailing + line_end)
    path = tmp_path_factory.getbasetemp() / "combined.txt"
    path.write_bytes(table.encode(encoding))
    assert_clean(load_recording(path))


@pytest.mark.parametrize("name", ["clean", "blank rows", "decimal commas", "no last line end"])
def test_blocks_join_without_a_seam(read_text, monkeypatch, name):
    monkeypatch.setattr(decoding, "_BLOCK_CHARACTERS", 777)
    assert_clean(read_text(SAVED_AS[name]))
    with pytest.raises(RecordingError, match="Line 200 has 'x' in column 3"):
        read_text(with_cell(200, 2, "x"))


def test_units_and_names_come_from_the_header(read_text):
    recording = read_text(text(header=["time", "Biceps (µV)", "FCR [uV]", "ECR_uV", *HEADER[4:]]))
    assert (recording.unit, recording.channel_names) == ("uV", ("Biceps", "FCR", "ECR"))
    assert read_text(SAVED_AS["row of units"]).unit == "mV"


def test_a_guessed_code_page_is_said_and_can_be_given(read_text):
    assert (
        "Flexión"
        in read_text(
            CLEAN.replace("Open Hand", "Flexión").encode("cp1252"), warns="--encoding"
        ).classes
    )
    russian = CLEAN.replace("Open Hand", "Кисть").encode("cp1251")
    assert "Кисть" in read_text(russian, encoding="cp1251").classes


@pytest.mark.parametrize("line", [2, 3, 120])
@pytest.mark.parametrize(
    ("cell", "said"),
    [
        ("", "an empty cell"),
        ("NaN", "NaN"),
        ("inf", "infinity"),
        ("#N/A", "'#N/A'"),
        ("0.1.2", "'0.1.2'"),
        ("about 3", "'about 3'"),
    ],
)
def test_a_bad_cell_is_reported_by_line_and_never_filled(read_text, line, cell, said):
    with pytest.raises(RecordingError, match=rf"Line {line} has .*{said}.*ch2.*--skip-bad-rows"):
        read_text(with_cell(line, 2, cell))
    recording = read_text(with_cell(line, 2, cell), skip_bad_rows=True, warns=f"Line {line} ")
    assert_clean(recording, np.arange(COUNT) != line - 2)
    assert recording.breaks == ((line - 2,) if line > 2 else ())


@pytest.mark.parametrize("row", ["0.1,1,2,Rest,1", "0.1,1,2,3,Rest,1,7", "Sensor reset"])
def test_a_row_of_another_length_is_reported_by_line(read_text, row):
    with pytest.raises(RecordingError, match="Line 100 has"):
        read_text(with_line(100, row + "\n"))


def test_line_numbers_count_titles_and_blank_lines(read_text):
    with pytest.raises(RecordingError, match="Line 21 has"):
        read_text("Title\n\n" + with_cell(10, 1, "nan").replace("\n", "\n\n"))


def test_a_row_without_a_label_is_unlabelled(read_text):
    recording = read_text(re.sub("Open Hand,1", ",", CLEAN))
    assert list(recording.labels) == ["" if name == "Open Hand" else name for name in LABELS]


@pytest.mark.parametrize("ending", [slice(0, 5), slice(0, 4)], ids=["in a label", "in a number"])
def test_a_last_line_cut_anywhere_is_dropped_with_a_warning(read_text, ending):
    whole = text([row[ending] for row in ROWS], HEADER[ending]).rstrip()
    for lost in range(1, len(whole.rpartition("\n")[2])):
        recording = read_text(whole[:-lost], warns=f"Line {COUNT + 1} is cut off")
        np.testing.assert_array_equal(recording.samples, SAMPLES[:-1])


def test_a_footer_is_dropped_with_a_warning(read_text):
    assert_clean(
        read_text(CLEAN + "\nEnd of recording\n", warns=f"Line {COUNT + 3} has no numbers")
    )


def test_joined_files_are_read_with_a_break_between_them(read_text):
    recording = read_text(CLEAN + CLEAN)
    np.testing.assert_array_equal(recording.samples, np.tile(SAMPLES, (2, 1)))
    assert (recording.rate, recording.breaks) == (1000, (COUNT,))


@pytest.mark.parametrize(
    ("mark", "separator", "flag"),
    [(",", "\t", "point"), (".", ";", "comma"), (".", "\t", "comma"), (".", ",", "comma")],
)
def test_a_mark_that_may_be_for_thousands_needs_a_flag(read_text, mark, separator, flag):
    rows = [[f"{value:,}".replace(",", mark) for value in row] for row in COUNTS - 1000]
    content = text(rows, None, separator)
    with pytest.raises(RecordingError, match=r"Line \d+ has 1.\d{3}, which could be.*--decimal"):
        read_text(content, rate=1000)
    np.testing.assert_array_equal(
        read_text(content, rate=1000, decimal=flag).samples, COUNTS - 1000
    )


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "'."])
def test_thousands_are_read_where_the_decimals_show_them(read_text, marks):
    table = str.maketrans(",.", marks)
    rows = [[f"{value:,.1f}".translate(table) for value in row] for row in SAMPLES * 10_000]
    np.testing.assert_allclose(read_text(text(rows, None, ";"), rate=1).samples, SAMPLES * 10_000)


def test_one_column_with_decimal_commas_is_one_channel(read_text):
    recording = read_text("".join(f"{row[1]}\n" for row in with_commas()), rate=1000)
    np.testing.assert_array_equal(recording.samples, SAMPLES[:, :1])


def test_decimal_commas_between_commas_are_refused(read_text):
    with pytest.raises(RecordingError, match=r"Line 1 names 6 columns.*decimal commas"):
        read_text([HEADER, *with_commas()])
    with pytest.raises(RecordingError, match="decimal commas as well as"):
        read_text([["FCR", "ECR", "FCU"], *(row[1:4] for row in with_commas())], rate=1000)
    with pytest.raises(RecordingError, match="decimal commas"):
        read_text([row[1:4] for row in with_commas()], rate=1000)


@pytest.mark.parametrize(
    "line",
    [
        "{},{},{},",
        "{}\t{}\t{}",
        "12:00:01.250 -> {},{},{}",
        "a:{},b:{},c:{}",
        "A0: {}  A1: {}  A2: {}",
        "12:00:01.250 -> emg1:{}\temg2:{}\temg3:{}",
        "EMG1 = {}, EMG2 = {}, EMG3 = {}",
        "({}, {}, {})",
        "12:00:01.250 -> [{}, {}, {}]",
    ],
)
def test_arduino_logs(read_text, line):
    log = "Booting v1.2\r\nReady.\r\n" + "".join(line.format(*row) + "\r\n" for row in COUNTS)
    np.testing.assert_array_equal(read_text(log, rate=500).samples, COUNTS)


def test_a_log_that_starts_in_the_middle_of_a_line(read_text):
    recording = read_text([[48, 2051], *COUNTS], rate=500, warns="Line 1 is not a whole row")
    np.testing.assert_array_equal(recording.samples, COUNTS)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "no rows of numbers"),
        (",".join(HEADER), "no rows of numbers"),
        ("Dear Sir,\nall is well.\n", "no rows of numbers"),
        (bytes(range(256)) * 9, "no format that flexor reads"),
        (b"FLXM" + bytes(60), "a model, not a recording"),
        (b"\x1f\x8b\x08" + bytes(60), "damaged or cut-off compressed"),
        (text(np.tile(SAMPLES, (10, 1)).T, None), "one row per sample"),
        (text(SAMPLES.T, None), "one row per sample"),
    ],
    ids=range(8),
)
def test_what_is_no_recording_is_refused(read_text, content, said):
    with pytest.raises(RecordingError, match=said):
        read_text(content, rate=1000)
