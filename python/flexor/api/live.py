"""The jobs with a wearer. Each shows its progress on stderr, and ends in good order at Ctrl-C."""

import os
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any, get_args

from flexor.devices import Amplifier, Hand, open_amplifier, open_hand
from flexor.devices.drivers import DeviceName, Kind, describe_drivers
from flexor.devices.hand_map import example_names
from flexor.devices.port import find_ports
from flexor.embedded.firmware.bootloader import find_bootloaders
from flexor.errors import DeviceError, FlexorError, FlexorWarning
from flexor.files import PathLike, check_writable
from flexor.live.loop import ControlLoop, core_unit
from flexor.live.outlet import Outlet
from flexor.live.plan import Plan, parse_efforts, parse_postures, with_combinations
from flexor.live.recorder import Recorder, check_signal, rate_warnings
from flexor.live.release import RELEASE_S
from flexor.model.calibrated import CalibrationLike, calibrated
from flexor.model.controller import Output
from flexor.model.model import Model, as_model
from flexor.movements import REST
from flexor.recordings.formats.journal import Journal
from flexor.recordings.quality import quality_warnings
from flexor.reports.faults import Tally, tally, tally_data, tally_text
from flexor.reports.result import PlainResult, Result
from flexor.reports.terminal import screen
from flexor.reports.terminal.live_views import Lull, RecordView, RunView, latency_text, losses_text
from flexor.reports.text import Part, Table
from flexor.settings import plain
from flexor.words import level_text

_LAST_CHANCE_S = 30  # to open the grip, after the amplifier has failed


class RecordResult(PlainResult):
    """`recording` holds what was kept, or None. `complete` is False if it was stopped early."""

    def __init__(self, session: Recorder, path: PathLike | None) -> None:
        self.recording, self.complete = session.recording, session.guide.finished
        planned = sum(bool(it.repetition) for it in session.guide.plan.contractions())
        prompt, lost = session.snapshot().prompt, session.amplifier.lost_samples
        done = max(prompt.done - (prompt.total - planned), 0)
        kept = self.recording
        data = {
            "path": str(path) if path and kept else None,
            "complete": self.complete,
            "duration_s": kept.duration_s if kept else 0,
            "contractions": done,
            "movements": [label for label in kept.classes if label != REST] if kept else [],
            "postures": {
                it.repetition: it.posture
                for it in session.guide.plan.contractions()
                if it.repetition and it.posture
            },
            "redone": session.guide.redone,
            "lost_samples": lost,
        }
        told = (
            f"{f'Saved {path}' if path else 'Recorded'}: {done} of {planned} contractions, "
            f"{data['duration_s']:.1f} s, {lost} samples lost."
            + (
                f" It is {'an envelope' if kept.envelope else 'raw EMG'}, at {kept.rate:g} Hz."
                if kept
                else ""
            )
        )
        super().__init__(data, [told if kept else "Stopped with no recording to save."])


def list_devices() -> Result:
    """The serial ports, and the drivers for amplifiers and hands. No port is opened."""
    ports, examples = find_ports(), example_names()
    data: dict[str, Any] = {"ports": [asdict(it) for it in ports]}
    parts: list[Part] = ["No serial ports found. Plug a device in, or try --amplifier synthetic."]
    if ports:
        parts = [Table(("Port", "Description", "USB id", "Likely"), [*map(astuple, ports)])]
    waiting = find_bootloaders()
    data["bootloaders"] = [asdict(it) for it in waiting]
    parts += [
        f"A {it.board} is in its bootloader, at {it.drive}. `flexor flash` installs the firmware."
        for it in waiting
    ]
    kinds = {"amplifiers": describe_drivers("amplifier"), "hands": describe_drivers("hand")}
    for kind, drivers in kinds.items():
        data[kind], lines = [asdict(it) for it in drivers], [kind.capitalize()]
        for each in drivers:
            lines.append(f"  {each.usage:<16}{each.summary}")
            if each.options:
                lines.append(f"  {'':<16}  options: {', '.join(each.options)}")
        parts.append("\n".join(lines))
    advice = (
        "Add options after commas. Every amplifier takes channels, envelope and remove_dc:\n"
        "  --amplifier cyton:/dev/ttyUSB0,gain=12,channels=1-4\n"
        f"Maps to edit, with --example: {', '.join(examples)}\n"
        "To see how to set one up, name it: flexor devices --driver cyton"
    )
    return PlainResult({**data, "examples": examples}, [*parts, advice])


def describe_driver(driver: str) -> Result:
    """How to set up an amplifier or a hand, with its options and limits."""
    name, parts = DeviceName.parse(driver).driver, []
    data: dict[str, Any] = {"amplifiers": [], "hands": []}
    for kind in get_args(Kind):
        for found in (it for it in describe_drivers(kind) if it.name == name):
            data[f"{kind}s"].append(asdict(found))
            options = f"Options, with their defaults: {', '.join(found.options)}"
            parts += [f"--{kind} {found.usage}", found.summary, found.set_up]
            parts += [options] * bool(found.options)
    if not parts:
        raise DeviceError(f"There is no driver called {name!r}. `flexor devices` lists them.")
    return PlainResult(data, parts)


def record(
    amplifier: str,
    output: PathLike | None = None,
    *,
    movements: str | Sequence[str] = Plan.movements,
    combined: bool = False,
    postures: bool | str | Sequence[str] = False,
    repetitions: int = 3,
    hold: float = 3,
    rest: float = 3,
    countdown: float = 3,
    practice: bool = True,
    shuffle: bool = False,
    seed: int | None = None,
    graded: bool = False,
    efforts: str | Sequence[float] = (20, 40, 60),
    rise: float = 5,
    check: bool = True,
    force: bool = False,
) -> RecordResult:
    """Guide a wearer through a recording, which is saved to `output` as it goes.

    The keywords are the flags of `flexor record`. Times are in seconds, and `efforts` in percent.
    `postures` names arm positions, in each of which all repetitions are made; True gives four.

    It first checks 2.5 s of the relaxed arm. It warns of hum, clipping, losses and a wrong rate,
    and refuses a flat or railed channel. Prompts are timed by the count of samples, so they pause
    if the signal does. Samples that R discards stay in the file, unlabelled.

    Ctrl-C or an unplugged cable ends the recording and saves it.

    The result has `recording` and `complete`.
    """
    labels = movements.split(",") if isinstance(movements, str) else movements
    percents = efforts if isinstance(efforts, str) else ",".join(map(str, efforts))
    labels, tops = with_combinations(labels) if combined else labels, parse_efforts(percents)
    plan = Plan(
        labels,
        repetitions,
        hold,
        rest,
        countdown,
        practice,
        shuffle,
        plain(seed),
        graded,
        tops,
        rise,
        parse_postures(postures),
    )
    if output:
        _check_new_recording(output, force)
    with open_amplifier(amplifier) as source:
        if check:
            _check_signal(source)
        screen.note(plan.summary())
        session = Recorder(source, plan, output)
        with keeping(lambda: RecordResult(session, output)):
            lead_wearer(session)
    if session.recording:
        _warn(quality_warnings(session.recording))
    return RecordResult(session, output)


def lead_wearer(session: Recorder, saves: bool = True) -> None:
    """Show the prompts until the last, or until Ctrl-C."""
    draw = RecordView(session, saves)
    with (
        screen.on_stop_signals(session.ask_to_stop),
        screen.keys() as typed,
        screen.view() as update,
        session,
    ):
        while not session.wait(screen.WAKE_S):
            if "r" in typed().lower():
                session.redo()
            update(draw)


def run(
    model: Model | PathLike,
    amplifier: str,
    hand: str = "virtual",
    *,
    calibration: CalibrationLike | None = None,
    seconds: float | None = None,
    log: PathLike | None = None,
    force: bool = False,
    lsl: str | None = None,
) -> Result:
    """Control a hand from an amplifier, for `seconds` of signal or until Ctrl-C. O opens the grip.

    `log` keeps a recording that replays to the same decisions, and `lsl` names a stream to send
    the velocities on. `flexor.live` has the loop itself.
    """
    model = calibrated(as_model(model), calibration)
    if log:
        _check_new_recording(log, force)
    with ExitStack() as stack:
        source = stack.enter_context(open_amplifier(amplifier))
        source.follow(model)
        limb = stack.enter_context(open_hand(os.fspath(hand), model.joints))
        signal, journal = source.signal, None
        if log:
            unit = core_unit(model, signal)
            journal = Journal(log, signal.rate, source.channel_names, unit, signal.envelope)
        lull, keep = Lull(screen.WAKE_S), journal.append if journal else None
        faults: Counter[tuple[str, int, str]] = Counter()

        def note(output: Output) -> None:
            lull.note_decision(output)
            faults.update(tally(output))

        control = ControlLoop(model, source, limb, on_output=note, on_samples=keep, seconds=seconds)
        if lsl is not None:
            control.outlet = stack.enter_context(closing(Outlet(lsl, model)))
        # Undone from the last to the first: the hand stops before anything slow is begun.
        stack.enter_context(screen.on_stop_signals(control.ask_to_stop))
        stack.enter_context(keeping(lambda: _ran(control, limb, log, faults)))
        if journal:
            stack.callback(journal.close)
        stack.callback(limb.close)
        # Text that happens to be piped in must not open a grip.
        typed = stack.enter_context(screen.keys()) if screen.has_keyboard() else lambda: ""
        _follow(control, limb, lull, typed)
    with keeping(lambda: _ran(control, limb, log, faults)):
        limb.check()
    return _ran(control, limb, log, faults)


def _follow(control: ControlLoop, limb: Hand, lull: Lull, typed: Callable[[], str]) -> None:
    draw = RunView(control)
    try:
        with screen.view() as update, control:
            while not control.wait(screen.WAKE_S):
                if "o" in typed().lower():
                    _release(control)
                if lull.has_come():
                    update(draw)
    except DeviceError as error:
        limb.check()
        if screen.has_keyboard():
            _offer_release(control, typed, error)
        raise


def _release(control: ControlLoop) -> None:
    try:
        control.release()
    except FlexorError as error:  # control goes on, or ends by itself if the hand has failed
        _warn([str(error)])


def _offer_release(control: ControlLoop, typed: Callable[[], str], error: DeviceError) -> None:
    """The amplifier is gone, and the hand may be holding something."""
    ends_at = time.monotonic() + _LAST_CHANCE_S

    def end() -> None:
        nonlocal ends_at
        ends_at = 0

    screen.note(f"{error}\nThe hand has stopped. O opens the grip; any other key ends.")
    with screen.on_stop_signals(end):
        while time.monotonic() < ends_at:
            if "o" in (keys := typed().lower()):
                _release(control)
                ends_at = time.monotonic() + RELEASE_S
            elif keys:
                end()
            time.sleep(screen.WAKE_S)


@contextmanager
def keeping(result: Callable[[], Result]) -> Iterator[None]:
    """An error in the block carries what was done until then, as its `result`."""
    try:
        yield
    except FlexorError as error:
        error.result = result()
        raise


def _ran(control: ControlLoop, limb: Hand, log: PathLike | None, faults: Tally) -> Result:
    end = control.snapshot()
    _warn(rate_warnings(control.amplifier))
    saved = str(log) if log and end.seconds else None
    counts = ("seconds", "decisions", "lost_samples", "skipped_bytes", "stalls", "latency_ms")
    data = {name: getattr(end, name) for name in counts}
    facts = {
        "Ran": f"{end.seconds:.1f} s, {end.decisions} decisions",
        "Latency": latency_text(end.latency_ms),
        "Losses": losses_text(end),
        **({"Log": saved} if saved else {}),
    }
    data |= {"positions": limb.positions, "log": saved, "faults": tally_data(faults)}
    stops = tally_text(faults, "stopped").splitlines()
    return PlainResult(data, [facts, tally_text(faults, "ignored")], stops)


def _check_signal(source: Amplifier) -> None:
    screen.note("Checking the signal. Relax the arm.")
    found = check_signal(source)
    for fact in found.channels:
        hum = f"{fact.hum_share:.0%} of it {fact.mains_hz} Hz hum" if fact.mains_hz else "no hum"
        verdict = found.unusable.get(fact.name, hum)
        screen.note(f"  {fact.name:<5}{level_text(fact.level):>8} {source.signal.unit}  {verdict}")
    _warn(found.warnings)
    if found.unusable:
        option = found.usable_option
        leave_out = option and f"use the others by adding ,{option} to --amplifier, "
        raise DeviceError(
            f"{found.faults}. Check the electrodes and their leads, {leave_out}or record anyway "
            "with --no-check."
        )


def _check_new_recording(path: PathLike, force: bool) -> None:
    check_writable(path, force)
    if Path(path).suffix.lower() != ".npz":
        _warn([f"{path} will be a NumPy archive. Other programs expect .npz."])


def _warn(doubts: Iterable[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, FlexorWarning, stacklevel=3)
