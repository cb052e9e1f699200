"""Every remedy that a reader offers is followed, and works."""

import ast
import errno
import gzip
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import flexor
from flexor.errors import RecordingError
from flexor.recordings import limits
from recordings.makers import BAND, CODES, EMG, NAMES, ROW
from recordings.mendings import MENDINGS, PACKED, npy
from recordings.remedies import CASES, HZ

NOT_READERS = {"fetch", "synthetic"}
# Any other first word of a message's last sentence is taken for a command.
STATEMENTS = {
    "A",
    "Annotations",
    "Everything",
    "It",
    "Its",
    "Left",
    "Line",
    "Nothing",
    "That",
    "The",
}
UNTRIED = [
    "the.+last.+of|count.+only|that.+is.+usual",  # these offer nothing to do
    "Upgrade.+flexor",  # no newer one exists
    "Free.+some.+space",  # a writer's
    "a.+trim.+from",  # not a reader's
    "header.+but.+no.+samples",  # only a file that is emptied while it is read gives this
]
WRONG_ARRAYS = [
    {"samples": BAND.reshape(-1, 2, 4)},
    {"samples": np.where(ROW[:, None] == 7, np.nan, EMG)},
    {"samples": [["a"]]},
    {"rate": 0},
    {"labels": NAMES[1:]},
    {"repetitions": CODES / 2},
    {"channel_names": ["a"]},
]


def save(content, path):
    if isinstance(content, dict):
        path.mkdir()
        for name, text in content.items():
            save(text, path / name)
    elif callable(content):
        content(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)


def attempt(place, flags):
    """The recording or None, and all that was said."""
    flags = dict(flags)
    path = place / (flags.pop("path", None) or "")
    flags |= {key: place / flags[key] for key in ("events", "layout") if key in flags}
    with warnings.catch_warnings(action="ignore"), pytest.MonkeyPatch.context() as patch:
        for name, most in flags.pop("limits", {}).items():
            patch.setattr(limits, name.replace("MAX_ANY", "ANY"), most)
        try:
            recording = flexor.load_recording(path, **flags)
        except RecordingError as error:
            return None, [str(error)]
    return recording, flexor.inspect(recording).to_dict()["warnings"]


@pytest.mark.parametrize(("said", "content", "flags", "remedies"), CASES + MENDINGS)
def test_the_remedy_works(tmp_path, said, content, flags, remedies):
    save(content, path := tmp_path / "file")
    assert any(said in message for message in attempt(path, flags)[1]), attempt(path, flags)
    for number, (more, facts) in enumerate(remedies):
        more = dict(more)
        if "file" in more:
            save(more.pop("file"), path := tmp_path / f"mended{number}")
        recording, messages = attempt(path, flags | more)
        assert recording, messages
        assert {name: getattr(recording, name) for name in facts} == facts
        assert not any(said in message for message in messages)


def test_the_remedies_for_arrays_work():
    good = {"samples": EMG, "rate": 200, "labels": NAMES, "repetitions": CODES + 1}
    for wrong in WRONG_ARRAYS:
        with pytest.raises(RecordingError):
            flexor.Recording(**good | wrong)
    assert flexor.Recording(**good, channel_names=["a", "b"]).channels == 2


def test_a_packed_file_with_nowhere_to_unpack_can_be_unpacked_by_hand(tmp_path, monkeypatch):
    assert "unpack it yourself" in no_room(tmp_path, monkeypatch)
    save(gzip.decompress(PACKED), tmp_path / "unpacked")
    assert attempt(tmp_path / "unpacked", HZ)[0].channels == 2


def test_a_file_too_large_for_memory_can_be_split(tmp_path, monkeypatch):
    assert "Split the recording" in no_memory(tmp_path, monkeypatch)
    save(npy(EMG[:600]), tmp_path / "half")
    assert attempt(tmp_path / "half", HZ)[0].duration_s == 3


def no_memory(folder, monkeypatch):
    def load(path, **options):
        if Path(path).stat().st_size > 15_000:
            raise MemoryError
        return real(path, **options)

    real = np.load
    monkeypatch.setattr(np, "load", load)
    save(npy(EMG), folder / "whole")
    return attempt(folder / "whole", HZ)[1][0]


def no_room(folder, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    save(PACKED, folder / "packed")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "mkdir", full)
        return attempt(folder / "packed", HZ)[1][0]


def wordings():
    """A pattern for each text in the readers that has a flag, or a sentence that is a command."""
    folder = Path(flexor.__file__).parent / "recordings"
    for source in (path for path in folder.rglob("*.py") if path.stem not in NOT_READERS):
        nodes = list(ast.walk(ast.parse(source.read_text("utf-8"))))
        whole = [node for node in nodes if isinstance(node, ast.JoinedStr | ast.Expr)]
        passed = {id(part) for node in whole for part in ast.iter_child_nodes(node)}
        for node in (node for node in nodes if id(node) not in passed):
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            texts = [part.value for part in parts if isinstance(part, ast.Constant)]
            text = "#".join(text for text in texts if isinstance(text, str))
            last = re.search(r"(?:^|\. )([A-Z][a-z]*) (?:(?!\. ).)*\.$", text)
            if " --" in text or (last and last[1] not in STATEMENTS):
                yield ".*".join(map(re.escape, texts))


def test_no_message_with_a_remedy_lacks_a_case(tmp_path, monkeypatch):
    said = []
    for number, (_, content, flags, _) in enumerate(each.values for each in CASES + MENDINGS):
        save(content, tmp_path / str(number))
        said += attempt(tmp_path / str(number), flags)[1]
    for wrong in WRONG_ARRAYS:
        with pytest.raises(RecordingError) as refused:
            flexor.Recording(**{"samples": EMG, "rate": 200} | wrong)
        said.append(str(refused.value))
    with pytest.raises(RecordingError) as refused:
        flexor.load_recording(EMG)
    said += [str(refused.value), no_memory(tmp_path, monkeypatch)]
    missed = [text for text in wordings() if not any(re.search(text, each) for each in said)]
    assert [text for text in missed if not re.search("|".join(UNTRIED), text)] == []
