"""The flags that say how to read a recording, shared by every command that takes one."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import flexor


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@dataclass(frozen=True)
class Reader:
    """Each field is a flag, and a keyword of `load_recording`."""

    rate: Annotated[
        float | None, _flag("HZ", "Samples per second, where the file does not say.")
    ] = None
    channels: Annotated[
        str | None, _flag("LIST", "The EMG, by name or by column from 1: 2-5,7.")
    ] = None
    label_column: Annotated[str | None, _flag("COLUMN", "The column of labels, or none.")] = None
    marker_column: Annotated[
        str | None, _flag("COLUMN", "A column of markers, each a label until the next.")
    ] = None
    events: Annotated[
        Path | None, _flag("FILE", "A table of labels by time: onset, duration, label.")
    ] = None
    repetition_column: Annotated[
        str | None, _flag("COLUMN", "The column of repetition numbers, or none.")
    ] = None
    time_column: Annotated[str | None, _flag("COLUMN", "The column of times, or none.")] = None
    classes: Annotated[
        str | None, _flag("NAMES", 'Names for the labels: "0=Rest,1=Open Hand".')
    ] = None
    pattern: Annotated[
        str | None, _flag("TEXT", "How a folder's files are named: 'M{class}T{rep}.csv'.")
    ] = None
    rows: Annotated[
        str | None, _flag("RANGE", "Label only these rows of each file, from 0: 300-699.")
    ] = None
    layout: Annotated[Path | None, _flag("TOML", "A file that holds these reader flags.")] = None
    variable: Annotated[
        str | None, _flag("NAMES", "The arrays of samples, the sheet or the XDF stream.")
    ] = None
    unit: Annotated[str | None, _flag("TEXT", "The samples' unit, such as mV.")] = None
    envelope: Annotated[
        bool | None, typer.Option("--envelope/--raw", help="The sensor gives amplitudes, or not.")
    ] = None
    ring: Annotated[
        bool | None,
        typer.Option("--ring/--no-ring", help="The channels go round the arm in order, or not."),
    ] = None
    sample_type: Annotated[
        str | None, _flag("TYPE", "The numbers in a file with no header: int16, float32...")
    ] = None
    channel_count: Annotated[
        int | None, _flag("N", "The channels in such a file, or in rows of several samples.")
    ] = None
    decimate: Annotated[int | None, _flag("N", "Filter, and keep every Nth sample.")] = None
    encoding: Annotated[str | None, _flag("CODEC", "A table's code page, such as cp1251.")] = None
    decimal: Annotated[str | None, _flag("MARK", "A table's decimal mark: point or comma.")] = None
    skip_bad_rows: Annotated[
        bool | None,
        typer.Option("--skip-bad-rows", help="Leave out rows with empty cells, NaN or garbage."),
    ] = None

    def load(self, path: Path) -> "flexor.Recording":
        return flexor.load_recording(path, **vars(self))


def reads_recordings(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `reader: Reader` parameter with the reader's flags.

    Where the command has a parameter of the same name as a flag, the command keeps it.
    """
    own = inspect.signature(command).parameters
    shared = {n: flag for n, flag in inspect.signature(Reader).parameters.items() if n not in own}

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        reader = Reader(**{name: arguments.pop(name) for name in shared})
        command(reader=reader, **arguments)

    parameters = [flag for name, flag in own.items() if name != "reader"] + list(shared.values())
    flags = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in parameters]
    with_flags.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return with_flags
