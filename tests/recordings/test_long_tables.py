"""The ways kept for long tables give just what the plain ones give."""

import mmap
import warnings

import numpy as np
import pytest

from firmware.rig import assert_same, gestures, switchboard
from flexor import Controller, load_recording
from flexor.errors import RecordingError
from flexor.model import spool
from flexor.recordings import decoding
from flexor.recordings.tables import bulk, columns
from recordings.test_tables import CLEAN, SAVED_AS, with_cell, with_line

FAULTY = {
    **{
        f"cell {cell}": with_cell(120, 2, cell) for cell in ("", "NaN", "inf", "#N/A", "0x1", "1 2")
    },
    **{
        f"line {line}": with_line(100, line + "\n")
        for line in ("", "# a,b,c,d,e,f", "1,2", "Reset")
    },
    "joined": CLEAN + CLEAN,
    "cut off": CLEAN[:-9],
}


@pytest.fixture
def as_if_long(monkeypatch):
    def switch():
        monkeypatch.setattr(bulk, "FEWEST_CELLS", 0)
        monkeypatch.setattr(spool, "_MOST_IN_MEMORY_BYTES", 0)
        monkeypatch.setattr(spool, "_ROWS_AT_ONCE", 50)
        monkeypatch.setattr(columns, "_GLANCE_ROWS", 50)
        monkeypatch.setattr(decoding, "_BLOCK_CHARACTERS", 3000)

    return switch


def outcome(path, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = load_recording(path, **settings)
        except RecordingError as error:
            return str(error)
    said = [str(warning.message) for warning in caught]
    return found.samples.tolist(), found.rate, found.segments, found.breaks, said


@pytest.mark.parametrize("name", [*SAVED_AS, *FAULTY])
def test_they_agree(tmp_path, as_if_long, name):
    content, path = (SAVED_AS | FAULTY)[name], tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    ways = [{}, {"skip_bad_rows": True}]
    plain = [outcome(path, **settings) for settings in ways]
    as_if_long()
    assert [outcome(path, **settings) for settings in ways] == plain


def test_a_clean_table_does_take_those_ways(read_text, as_if_long, monkeypatch):
    as_if_long()
    monkeypatch.setattr(np, "loadtxt", None)
    owner = read_text(CLEAN).samples
    while isinstance(owner, np.ndarray):
        owner = owner.base
    assert isinstance(owner, mmap.mmap)


def test_a_long_table_is_replayed_in_parts_with_the_same_decisions(as_if_long):
    model, samples = switchboard(), np.array(gestures(), float)
    whole = Controller(model).process(samples)
    as_if_long()
    controller, last = Controller(model), samples[-1, 0]
    samples[-1, 0] = np.nan
    with pytest.raises(RecordingError, match="row 2799, channel 1"):
        controller.process(samples)
    samples[-1, 0] = last
    assert_same(controller.process(samples), whole)
