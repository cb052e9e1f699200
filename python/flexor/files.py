"""Writing files so that a failure leaves the old one as it was."""

import codecs
import os
import re
import secrets
import shutil
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from flexor.errors import FlexorError

PathLike = str | os.PathLike[str]

_HELD_OPEN_S = 2.0  # a virus scanner or an indexer lets go within this


def full_path(path: PathLike) -> Path:
    """With ~ for the home folder, as in a shell. A name such as ~draft.csv stays as it is."""
    return Path(path).expanduser() if Path(path).parts[:1] == ("~",) else Path(path)


def as_path(given: object, noun: str, remedy: str, error: type[FlexorError]) -> Path:
    """Of a file to read. A result is often given in place of the `noun` that it holds."""
    if isinstance(given, str | os.PathLike):
        return full_path(given)
    if noun in dir(given):
        remedy = f"Give its `.{noun}`."
    raise error(f"Cannot take a {noun} from the {type(given).__name__} given. {remedy}")


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only if the block ends without an error."""
    target = full_path(path).resolve()
    draft = target.with_name(f".flexor-{secrets.token_hex(6)}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise FlexorError(f"Cannot write {path}: it is a folder or a device. Name a file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            _replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise FlexorError(
            f"Cannot write {path}: {error.strerror or error}. Choose another place."
        ) from error


def _replace(draft: Path, target: Path) -> None:
    """Windows refuses to replace a file that another program holds open."""
    deadline = time.monotonic() + _HELD_OPEN_S
    while True:
        try:
            draft.replace(target)
            return
        except PermissionError as error:
            if sys.platform != "win32":
                raise
            if time.monotonic() > deadline:
                kept = draft.rename(target.with_stem(f"{target.stem}-{secrets.token_hex(3)}"))
                raise FlexorError(
                    f"Cannot replace {target}: another program holds it open, or it is read-only. "
                    f"The new file is {kept.name}, beside it. Close that program, and rename it."
                ) from error
        time.sleep(0.05)


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Write bytes, or text as UTF-8."""
    with replacing(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)


def check_writable(output: PathLike, force: bool = True) -> None:
    """Before work that takes long. Without `force`, a file that holds something is refused."""
    if not isinstance(output, str | os.PathLike):
        raise FlexorError(f"Cannot write to the {type(output).__name__} given. Name a file.")
    path = full_path(output)
    try:
        if path.exists() and not path.is_file():
            raise FlexorError(f"Cannot write {path}: it is a folder or a device. Name a file.")
        if path.exists() and path.stat().st_size and not force:
            raise FlexorError(f"{path} exists. Choose another name, or add --force to replace it.")
        parent = next(folder for folder in path.resolve().parents if folder.exists())
        tempfile.TemporaryFile(dir=parent).close()
    except OSError as error:
        raise FlexorError(
            f"Cannot write {path}: that place takes no files ({error.strerror}). Choose another."
        ) from error


def check_outputs(
    outputs: Iterable[PathLike | None], inputs: Iterable[object], *, in_folders: bool = False
) -> None:
    """A slip of the hand must not put a result in the place of any input that is a path.

    With `in_folders`, any file in an input's folder counts as a part of it, but a page or a model.
    """
    paths = (path for path in inputs if isinstance(path, str | os.PathLike))
    read = [full_path(path).resolve() for path in paths]
    written: list[Path] = []
    for output in filter(None, outputs):
        check_writable(output)
        path = full_path(output).resolve()
        is_part = in_folders and path.is_file() and path.suffix.lower() not in (".html", ".flx")
        if path in read or (is_part and any(map(path.is_relative_to, read))):
            raise FlexorError(
                f"{output} is one of the inputs, and would be lost. Name another file."
            )
        if path in written:
            raise FlexorError(f"{output} is named for two results. Give each its own file.")
        written.append(path)


def read_unicode(path: Path) -> str:
    """Settings as editors save them, and as they are pasted from a page. Raises OSError.

    UTF-8, UTF-16 with its mark, or else Windows' Western code page, with any line ends.
    """
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    return with_plain_spaces(text.replace("\r\n", "\n").replace("\r", "\n"))


def with_plain_spaces(toml: str) -> str:
    """TOML takes no other spaces between its words. Quoted text stays as it is."""
    quoted_or_space = r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\xa0\u2000-\u200b\u202f\u3000\ufeff]"""
    return re.sub(quoted_or_space, lambda found: found[1] or " ", toml)
