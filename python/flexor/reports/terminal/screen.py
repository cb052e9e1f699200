"""What a long or live job needs of a terminal: a bar, a redrawn view, keys, and signals."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from flexor.reports.text import printable

if TYPE_CHECKING:
    from rich.console import Console

# How long the main thread may wait at a time: a signal's handler runs only when it wakes.
WAKE_S = 0.02
_REDRAW_S = 0.08
# Ctrl-Z is among them, because a suspended process cannot stop a motor.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")

Line = tuple[str, str]  # text, and its style for rich
Progress = Callable[[int, int], None]  # takes the steps that are done, and their total


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def _console() -> "Console":
    """A notebook asks for colour, but would keep every redrawing as a line."""
    from rich.console import Console

    terminal = False if "ipykernel" in sys.modules else None
    return Console(stderr=True, force_jupyter=False, force_terminal=terminal)


@contextmanager
def progress_bar(description: str, instead: Progress | bool | None = None) -> Iterator[Progress]:
    """A bar, if stderr is a terminal and the caller does not follow the progress `instead`."""
    from rich import progress

    stderr = _console()
    if callable(instead) or instead is False or not stderr.is_terminal:
        yield instead if callable(instead) else lambda done, total: None
        return
    with progress.Progress(console=stderr, transient=True, redirect_stdout=False) as bars:
        task = bars.add_task(description, total=None)
        yield lambda done, total: bars.update(task, completed=done, total=total)


@contextmanager
def on_stop_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Call `stop` at Ctrl-C, SIGTERM and their like, and let the block end in its own time."""
    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    before = {number: signal.signal(number, lambda *_: stop()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


@contextmanager
def view() -> Iterator[Callable[[Callable[[], tuple[Sequence[Line], str]]], None]]:
    """Gives a function to call often with a drawing function, which returns lines and a summary.

    A terminal's stderr shows the lines, redrawn in place. Anything else gets each new summary.
    """
    from rich.console import Group
    from rich.live import Live
    from rich.text import Text

    console = _console()
    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
    drawn_at, said = 0.0, ""

    def update(draw: Callable[[], tuple[Sequence[Line], str]]) -> None:
        nonlocal drawn_at, said
        if time.monotonic() - drawn_at < _REDRAW_S:
            return
        drawn_at = time.monotonic()
        lines, summary = draw()
        if console.is_interactive:
            texts = (Text(printable(text), style, no_wrap=True) for text, style in lines)
            live.update(Group(*texts), refresh=True)
        elif summary != said:
            note(said := summary)

    if console.is_interactive:
        with live:
            yield update
    else:
        yield update


def has_keyboard() -> bool:
    """A job in the background has none: touching the terminal would suspend it."""
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    with suppress(OSError):  # a terminal that controls no job has no background
        return sys.platform == "win32" or os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return True


@contextmanager
def keys() -> Iterator[Callable[[], str]]:
    """Gives a function that returns what was typed since its last call, and never waits."""
    if sys.platform == "win32":
        import msvcrt

        yield lambda: msvcrt.getwch() if msvcrt.kbhit() else ""
        return
    import select
    import termios
    import tty

    try:
        descriptor = sys.stdin.fileno()
    except (AttributeError, OSError, ValueError):
        descriptor = -1
    mode = termios.tcgetattr(descriptor) if os.isatty(descriptor) else None

    def typed() -> str:
        ready = descriptor >= 0 and select.select([descriptor], [], [], 0)[0]
        with suppress(OSError):
            return os.read(descriptor, 64).decode(errors="ignore") if ready else ""
        return ""

    try:
        if mode:
            tty.setcbreak(descriptor)
        yield typed
    finally:
        if mode:
            with suppress(termios.error):  # the terminal may have been closed
                termios.tcsetattr(descriptor, termios.TCSADRAIN, mode)


def bar(share: float, width: int) -> str:
    full, empty = "\N{FULL BLOCK}\N{MIDDLE DOT}" if _has_blocks() else "#."
    filled = round(min(max(share, 0), 1) * width)
    return full * filled + empty * (width - filled)


class Meters:
    """A bar for each channel, against the highest level seen so far."""

    def __init__(self, names: Sequence[str], unit: str) -> None:
        self._names, self._unit = names, unit
        self._full_scale = 0.0

    def lines(self, levels: Sequence[float]) -> list[Line]:
        if not self._full_scale:  # leaves room above a signal that begins at rest
            self._full_scale = 5 * min((level for level in levels if level > 0), default=0)
        self._full_scale = max(self._full_scale, *levels)
        cells = [
            f"{name:<5}{bar(level / (self._full_scale or 1), 16)} {level:7.4g} {self._unit:<6}"
            for name, level in zip(self._names, levels, strict=True)
        ]
        rows = (len(cells) + 1) // 2
        return [("  ".join(cells[row::rows]), "") for row in range(rows)]


def _has_blocks() -> bool:
    # While the view is up, stderr is a stand-in with no encoding.
    return (sys.stdout.encoding or "").lower().startswith("utf")
