"""flexor budget, firmware, emulate, flash, status and replay"""

import queue
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import flexor
from flexor.cli import flags, show
from flexor.cli.reading import Reader, reads_recordings
from flexor.embedded.boards import boards_with_images, emulated_boards
from flexor.errors import FlexorError
from flexor.files import check_outputs


def budget(
    context: typer.Context,
    model: flags.ModelFile,
    board: flags.Board = None,
    target: flags.Target = "cortex-m4",
    mhz: flags.Mhz = 64,
    max_load: flags.MaxLoad = None,
    ram: flags.Ram = None,
    flash: flags.Flash = None,
    max_delay: flags.MaxDelay = None,
    measure: Annotated[
        bool, typer.Option("--measure", help="Count exactly, on the cross-compiled core.")
    ] = False,
    json: flags.Json = False,
) -> None:
    """What a model costs on a chip. The exit status is 1 if it exceeds a limit that you state."""
    limits: dict[str, Any] = {
        "board": board,
        "max_load": max_load,
        "ram": ram,
        "flash": flash,
        "max_delay": max_delay,
    }
    found = flexor.budget(
        model, measure=measure, **flags.stated(context, "target", "mhz"), **limits
    )
    show.result(found, json)
    if any(limits.values()) and not found.fits:
        raise typer.Exit(1)


def firmware(
    board: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(boards_with_images())}.")
    ],
    model: Annotated[
        Path | None, typer.Option(metavar="M.flx", help="A model to build into the image.")
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Where the image goes.")
    ] = Path(),
    json: flags.Json = False,
) -> None:
    """Build a board's firmware, as .elf, .bin and .hex, and for a Pico .uf2."""
    show.result(flexor.firmware(board, model, output), json)


@reads_recordings
def emulate(
    reader: Reader,
    board: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(emulated_boards())}.")
    ] = "posix",
    model: Annotated[
        Path | None, typer.Option(metavar="M.flx", help="A model to build into the firmware.")
    ] = None,
    image: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Run this .elf or .uf2, and build none.")
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="N", help="The TCP port on 127.0.0.1; 0 takes a free one.")
    ] = 0,
    hand: Annotated[
        Path | None, typer.Option(metavar="MAP.toml", help="Wire a Pico as this hand's map says.")
    ] = None,
    play: Annotated[
        Path | None, typer.Option(metavar="REC", help="Play these ADC counts into a Pico's pins.")
    ] = None,
    events: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help='What befalls a Pico, as "wait 2; press GP11", or - to type it.'
        ),
    ] = None,
) -> None:
    """Run a device without hardware, and print the address to give to --port."""
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        for name in {"SIGTERM", "SIGHUP"} & set(dir(signal)):  # or QEMU would outlive us
            number = getattr(signal, name)
            if signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.SIG_DFL)
                signal.signal(number, signal.default_int_handler)
        pulses: queue.SimpleQueue[str] = queue.SimpleQueue()
        lines = _typed() if events == "-" else events
        url = stack.enter_context(
            flexor.emulate(
                board,
                model,
                image=image,
                port=port,
                hand=hand,
                play=reader.load(play) if play else None,
                watch=pulses.put,
                events=lines,
            )
        )
        show.line(url)
        show.note(f"{board} is running. Try `flexor status --port {url}`. Ctrl-C ends it.")
        while True:
            with suppress(queue.Empty):
                show.line(pulses.get(timeout=1))


def _typed() -> Iterator[str]:
    """Unbuffered, since Python cannot end while a thread waits on the buffered input."""
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as keys:
        for line in keys:
            yield from line.decode(errors="replace").split(";")


def flash(
    model: Annotated[Path | None, typer.Argument(metavar="[M.flx]", show_default=False)] = None,
    port: flags.Port = None,
    hand: Annotated[
        str | None,
        typer.Option(metavar="MAP.toml", help="A hand's map with the board's pins, or none."),
    ] = None,
    calibration: Annotated[
        str | None,
        typer.Option(metavar="C.cal", help="One that `flexor calibrate` made, or none to drop it."),
    ] = None,
    install: Annotated[
        bool,
        typer.Option("--install", help="Put the firmware on a Pico in its bootloader, unasked."),
    ] = False,
    rollback: Annotated[
        bool, typer.Option("--rollback", help="Erase the device's model and use the one before.")
    ] = False,
    json: flags.Json = False,
) -> None:
    """Put a model or a hand's wiring on a device, which checks it against the PC."""
    if rollback == any((model, hand, calibration)):
        raise FlexorError(
            "Name a model to flash, --hand or --calibration. Or give --rollback alone."
        )
    if rollback and install:
        raise FlexorError("A new installation has nothing to roll back. Leave out --install.")
    if rollback:
        found = flexor.rollback(port)
    else:
        found = flexor.flash(
            model, port, hand=hand, calibration=calibration, install=install or _ask
        )
    show.result(found, json)


def _ask(question: str) -> bool:
    return sys.stdin.isatty() and typer.confirm(question, default=True, err=True)


def status(
    port: flags.Port = None,
    json: flags.Json = False,
) -> None:
    """Ask a device how it is: its model, faults, calibration and counts of use."""
    show.result(flexor.status(port), json)


@reads_recordings
def replay(
    model: flags.ModelFile,
    recording: Annotated[Path, typer.Argument(metavar="REC", help="The signal to run it on.")],
    reader: Reader,
    port: Annotated[
        str | None,
        typer.Option(metavar="PORT", help="Also run it on the device there, and compare."),
    ] = None,
    drive: Annotated[bool, typer.Option("--drive", help="Let the device move its motors.")] = False,
    calibration: flags.CalibrationFile = None,
    csv: Annotated[
        Path | None, typer.Option("--csv", "-o", metavar="FILE", help="Write every decision.")
    ] = None,
    json: flags.Json = False,
) -> None:
    """Run a recording through a model, on the PC or on a device."""
    check_outputs([csv], [model, recording, calibration, reader.layout])
    found = flexor.replay(
        flexor.load_model(model), reader.load(recording), port, drive=drive, calibration=calibration
    )
    if csv:
        found.save_csv(csv)
    show.result(found, json)
