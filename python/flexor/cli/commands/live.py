"""flexor devices, record and run"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import flexor
from flexor.cli import flags, show
from flexor.errors import FlexorError

if TYPE_CHECKING:
    from flexor.api.live import RecordResult


def devices(
    driver: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show how to set this one up.")
    ] = None,
    example: Annotated[
        str | None,
        typer.Option(metavar="HAND", help="Print an example map of joints to motors, to edit."),
    ] = None,
    json: flags.Json = False,
) -> None:
    """List serial ports, and the drivers for amplifiers and hands. No port is opened."""
    from flexor.devices.hand_map import example_text

    if driver and example:
        raise FlexorError("Give --driver or --example, but not both.")
    if example is None:
        show.result(flexor.describe_driver(driver) if driver else flexor.list_devices(), json)
    else:
        show.line(example_text(example).rstrip())


def record(
    context: typer.Context,
    amplifier: flags.AmplifierName,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="REC.npz", help="Where to save it.")
    ],
    movements: Annotated[
        str, typer.Option(metavar="NAMES", help="Separated by commas. Join two with +.")
    ] = "Open Hand, Close Hand, Flex Wrist, Extend Wrist, Pronation, Supination",
    combined: Annotated[
        bool, typer.Option("--combined", help="Add every combination of the joints.")
    ] = False,
    postures: Annotated[
        str | None,
        typer.Option(
            metavar="[NAMES]",
            help="Repeat it all in several arm positions: four usual ones, or those named.",
        ),
    ] = None,
    repetitions: Annotated[int, typer.Option(help="Rounds of all the movements.")] = 3,
    hold: Annotated[float, typer.Option(metavar="SECONDS", help="Each contraction.")] = 3,
    rest: Annotated[float, typer.Option(metavar="SECONDS", help="Each rest.")] = 3,
    countdown: Annotated[float, typer.Option(metavar="SECONDS", help="Before starting.")] = 3,
    practice: Annotated[bool, typer.Option(help="Begin with a round that is not kept.")] = True,
    shuffle: Annotated[bool, typer.Option("--shuffle", help="Random order in each round.")] = False,
    seed: Annotated[int | None, typer.Option(help="Makes the random order repeatable.")] = None,
    graded: Annotated[
        bool, typer.Option("--graded", help="A maximum, then trapezoids to track.")
    ] = False,
    efforts: Annotated[
        str, typer.Option(metavar="PERCENTS", help="The tops of the trapezoids.")
    ] = "20,40,60",
    rise: Annotated[
        float, typer.Option(metavar="SECONDS", help="A trapezoid's rise, top and fall, each.")
    ] = 5,
    check: Annotated[bool, typer.Option(help="Check the signal first.")] = True,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Guide a wearer through a recording to train on."""

    def present(found: "RecordResult") -> None:
        if found.recording is None:
            show.note(str(found))
        else:
            show.result(found, json, f"Next: flexor train {output} -o model.flx" * found.complete)

    keywords = {flag: value for flag, value in context.params.items() if flag != "json"}
    keywords["postures"] = postures or postures is not None
    if not show.however_it_ends(partial(flexor.record, **keywords), present).complete:
        raise typer.Exit(show.INTERRUPTED)


def run(
    model: flags.ModelFile,
    amplifier: flags.AmplifierName,
    hand: Annotated[
        str,
        typer.Option(metavar="DRIVER:PORT", help="Such as ability:COM4, or a map: arm.toml."),
    ] = "virtual",
    calibration: flags.CalibrationFile = None,
    log: Annotated[
        Path | None,
        typer.Option(metavar="REC.npz", help="Keep a recording that replays to these decisions."),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, help="Stop after this much signal, not at Ctrl-C.")
    ] = None,
    lsl: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Send the velocities and decisions as LSL streams."),
    ] = None,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Control a hand live from an amplifier. The key O opens the grip."""
    job = partial(
        flexor.run,
        model,
        amplifier,
        hand,
        calibration=calibration,
        seconds=seconds,
        log=log,
        force=force,
        lsl=lsl,
    )
    show.however_it_ends(job, partial(show.result, as_json=json))
