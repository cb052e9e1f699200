"""A text file's lines, without what serial monitors and spreadsheets wrap them in."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from flexor.errors import RecordingError
from flexor.recordings.decoding import read_blocks

# The Arduino monitor's "12:00:01.123 -> " is when a line arrived, not when it was sampled.
_ARRIVAL = re.compile(r"^[0-9:.]{8,12} ?-?> ?", re.M)
# MicroPython prints a tuple or a list for a plotter.
_BRACKETED = re.compile(r"^[(\[]([-+.0-9][^\n()[\]]*?),?[)\]] *$", re.M)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_WHOLLY_QUOTED = re.compile(r'"((?:[^"]|"")*)"[,;]*')
_OPEN_QUOTE = re.compile(r'(^|[,;\t])"(?:[^"]|"")*$')
_LONGEST_CELL_LINES = 20


def read_lines(path: Path, encoding: str | None) -> Iterator[str]:
    """Blocks of lines, which keep their places. Only the last may end in the file's line end."""
    blocks = read_blocks(path, encoding)
    block: str | None = next(blocks, "")
    assert block is not None
    head = block[:4096].rstrip("\x00")
    sample = block[: 1 << 16]
    is_foreign = len(sample.encode("ascii", "ignore")) < 0.7 * len(sample) - 100
    if len(_CONTROL.findall(head)) > max(8, len(head) / 20) or (
        is_foreign and sum(map(str.isdigit, sample)) < len(sample) / 20
    ):
        raise RecordingError(
            "It is in no format that flexor reads. Export it as CSV, or if it is bare numbers with "
            "no header, describe them, as in --sample-type int16 --channel-count 8."
        )
    has_arrivals = len(_ARRIVAL.findall(block[:8192])) > 2
    has_brackets = len(_BRACKETED.findall(_ARRIVAL.sub("", block[:8192]))) > 2
    is_wrapped = _is_wrapped(block[:8192].split("\n")[-6:-1])
    while block is not None:
        following = next(blocks, None)
        if "\x00" in block or "\x1a" in block:  # loggers pad files, and DOS marks their end
            block = block.replace("\x00", "").replace("\x1a", "")
        text = _ARRIVAL.sub("", block) if has_arrivals else block
        if has_brackets:
            text = _BRACKETED.sub(lambda found: found[1].replace("'", ""), text)
        text = text if following is None else text[:-1]
        if is_wrapped:
            text = "\n".join(map(_unwrap, text.split("\n")))
        elif '"' in text:
            text = "\n".join(_join_broken_cells(text.split("\n")))
        yield text
        block = following


def _is_wrapped(lines: list[str]) -> bool:
    """A spreadsheet that took each whole row for one cell saves it in quotes."""
    return bool(lines) and all(
        _WHOLLY_QUOTED.fullmatch(line) and (line.count(",") > 1 or ("," in line and "." in line))
        for line in lines
    )


def _unwrap(line: str) -> str:
    found = _WHOLLY_QUOTED.fullmatch(line)
    return found[1].replace('""', '"') if found else line


def _join_broken_cells(lines: list[str]) -> list[str]:
    """Move the rest of a quoted cell that has line breaks up to its first line."""
    odd = [at for at, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise(odd):
        if last - first <= _LONGEST_CELL_LINES and _OPEN_QUOTE.search(lines[first]):
            if _OPEN_QUOTE.search(lines[last]):
                continue
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
    return lines
