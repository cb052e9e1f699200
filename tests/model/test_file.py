"""Saving and loading: whatever is wrong with a file is named, and nothing else is refused."""

import json
import pickle
import re
import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import flexor
from core.samples import any_spec, seeds
from firmware.rig import gestures, switchboard
from flexor.errors import FlexorError, ModelError
from flexor.model.describe import describe, summary
from flexor.model.format import encode, frame, sections_of
from flexor.model.model import Model, from_spec, spec_of
from flexor.training.control import adjust

SMALL = switchboard().to_bytes()
SECTIONS = list(sections_of(SMALL))


def with_section(data, tag, content):
    return frame((dict(sections_of(data)) | {tag: content}).items())


def with_notes(model, **changes):
    notes = json.dumps({**spec_of(model).notes, **changes})
    return with_section(model.to_bytes(), b"note", zlib.compress(notes.encode()))


@given(seeds)
def test_any_model_is_read_back_as_it_was_written(rng):
    spec = any_spec(rng)
    model = from_spec(spec)
    read = spec_of(model)
    assert encode(read) == model.to_bytes()
    for part in ("front_end", "scaling", "control", "decision", "movement_names", "joint_names"):
        assert getattr(read, part) == getattr(spec, part)
    for written, found in zip(spec.layers, read.layers, strict=True):
        np.testing.assert_equal(vars(found), vars(written))
    json.dumps([describe(model), summary(model)], allow_nan=False)


def test_a_saved_model_reloads_and_decides_the_same(model, recording, tmp_path):
    path = tmp_path / "new folder" / "händ.flx"
    model.save(path)
    samples = recording.samples[:40_000]
    before = flexor.Controller(model).process(samples)
    for copy in (
        flexor.load_model(path),
        flexor.load_model(str(path)),
        pickle.loads(pickle.dumps(model)),
    ):
        assert (copy, hash(copy), copy.joints) == (model, hash(model), model.joints)
        after = flexor.Controller(copy).process(samples)
        assert after.command.tolist() == before.command.tolist()
        assert after.velocity.tolist() == before.velocity.tolist()
    assert len(set(before.command)) > 2


def test_any_name_survives():
    names = ("Öffnen 手", 'a,"b"\n', "=1+1", "🖐")
    model = from_spec(replace(spec_of(switchboard()), movement_names=names))
    assert Model(model.to_bytes()).movements == names


def test_every_truncation_is_called_one():
    for size in range(4, len(SMALL)):
        with pytest.raises(ModelError, match="is truncated"):
            Model(SMALL[:size])


def test_every_flipped_bit_is_called_damage():
    for at in range(8 * len(SMALL)):
        damaged = bytearray(SMALL)
        damaged[at // 8] ^= 1 << at % 8
        cause = {0: "not a flexor model", 2: "damaged|truncated"}.get(at // 32, "is damaged")
        with pytest.raises(ModelError, match=cause):
            Model(damaged)


def test_a_file_that_was_copied_as_text_is_refused(model):
    data = model.to_bytes()
    text = data.decode("latin-1")
    for copy in (data.replace(b"\n", b"\r\n"), *map(text.encode, ("utf-8", "utf-8-sig", "utf-16"))):
        with pytest.raises(ModelError, match=r"damaged|truncated|not a flexor model"):
            Model(copy)


def test_the_rest_of_a_flash_slot_is_ignored():
    assert Model(SMALL + b"\xff" * 1001).to_bytes() == SMALL


def test_a_newer_version_asks_for_an_upgrade():
    head = b"FLXM" + struct.pack("<II", 2, len(SMALL))
    newer = head + struct.pack("<I", zlib.crc32(head + SMALL[16:])) + SMALL[16:]
    with pytest.raises(ModelError, match=r"format version.*Upgrade flexor"):
        Model(newer)


@pytest.mark.parametrize("place", range(len(SECTIONS) + 1))
def test_an_unknown_section_is_skipped_if_optional_and_refused_if_required(place):
    def added(tag):
        return frame([*SECTIONS[:place], (tag, b"12345"), *SECTIONS[place:]])

    model = Model(added(b"xtra"))
    assert model.to_bytes() == added(b"xtra")
    plain, extended = (flexor.Controller(m).process(gestures()) for m in (Model(SMALL), model))
    assert extended.velocity.tolist() == plain.velocity.tolist()
    with pytest.raises(ModelError, match="a method that this flexor lacks"):
        Model(added(b"XTRA"))


@pytest.mark.parametrize("at", range(7))
def test_a_required_section_comes_once_in_its_place_and_at_its_size(at):
    before, (tag, content), after = SECTIONS[:at], SECTIONS[at], SECTIONS[at + 1 :]
    wrong = [
        [*before, *after],
        [*SECTIONS, (tag, content)],
        [*before, (tag, content + b"\0\0"), *after],
        [(tag, content), *before, *after] if at else [*after, (tag, content)],
        *([*before, (tag, content[:size]), *after] for size in range(len(content))),
    ]
    for sections in wrong:
        with pytest.raises(ModelError, match="is invalid"):
            Model(frame(sections))


@pytest.mark.parametrize(
    ("tag", "content"),
    [
        (b"name", b""),
        (b"name", b"a\0b\0c\0d\0e\0"),
        (b"name", b"\xff\0b\0c\0d\0e\0f\0"),
        (b"note", b"{}"),
        (b"note", zlib.compress(b"[]")),
        (b"note", zlib.compress(b"{")),
        (b"note", zlib.compress(b"[" * 100_000)),
        (b"note", zlib.compress(b'{"unit": "' + b"V" * 10**7 + b'"}')),
        (b"seen", b"123"),
    ],
    ids=lambda value: value[:8].hex(),
)
def test_malformed_optional_sections_are_named(tag, content):
    with pytest.raises(ModelError, match=r"is invalid: its (names|notes|fingerprints)"):
        Model(with_section(SMALL, tag, content))


@pytest.mark.parametrize(
    "changes",
    [
        {"levels": [2, 1]},
        {"levels": "ab"},
        {"levels": [0, 10**400]},
        {"recipe": []},
        {"recipe": {"trim": float("nan")}},
        {"spellings": {"5": [0, 9]}},
        {"spellings": {"5": [3, 1]}},  # would show other movements than are made
        {"moderate": [[0, 0]] * 6},
        {"moderate": [[1]] * 6},
        {"moderate": 7},
        {"tuned_on": 7},
        {"tuned_on": [[7]]},
    ],
    ids=lambda changes: str(changes)[:30],
)
def test_notes_that_would_mislead_or_break_a_later_command_are_refused(model, changes):
    with pytest.raises(ModelError, match="its notes are malformed"):
        Model(with_notes(model, **changes))


def test_notes_of_a_later_flexor_are_kept(model):
    later = adjust(Model(with_notes(model, colour="blue")), vote_length=3)
    assert spec_of(later).notes["colour"] == "blue"


@pytest.mark.parametrize("content", [b"", b"FL", b"time,ch1\n0,1\n", pickle.dumps({"a": 1})])
def test_another_kind_of_file_is_named(content, tmp_path, cli):
    path = tmp_path / "m.flx"
    path.write_bytes(content)
    ran = cli("export", path, "--onnx", tmp_path / "m.onnx")
    assert ran.status == 1
    assert f"{path} is not a flexor model" in ran.err


def test_a_missing_file_and_a_folder(tmp_path):
    for path in (tmp_path / "none.flx", tmp_path):
        with pytest.raises(ModelError, match=re.escape(f"Cannot read {path}")):
            flexor.load_model(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "m.flx").write_bytes(SMALL)
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(FlexorError, match="No space left"):
        switchboard(speed=1).save(tmp_path / "m.flx")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [SMALL]
