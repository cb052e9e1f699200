"""Devices without hardware, each on a loopback port: the posix board, and real images."""

import os
import select
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from flexor.embedded.boards import BOARDS, emulated_boards
from flexor.embedded.firmware.bootloader import flash_contents
from flexor.embedded.firmware.build import build_firmware
from flexor.embedded.firmware.events import Events
from flexor.embedded.firmware.pico import HIGHEST_READING, USUAL_EMG, PicoBoard
from flexor.embedded.firmware.posix import PosixBoard
from flexor.embedded.link.device import Device
from flexor.embedded.link.wiring import Use, Wiring
from flexor.embedded.toolchain import arm_tool, find_tool, run_tool
from flexor.errors import DeviceError, FlexorError, ToolError
from flexor.files import PathLike
from flexor.model.model import Model
from flexor.recordings.recording import Recording

_LOOPBACK = "127.0.0.1"
_BOOT_S = 20
_LONGEST_STEP_MS = 20

SteppedBoard = PosixBoard | PicoBoard


@dataclass(frozen=True)
class Surroundings:
    """What is on the pins of a board whose emulator has pins."""

    wiring: Wiring | None = None
    signal: Recording | None = None
    watch: Callable[[str], object] | None = None
    events: Iterable[str] | None = None

    def script(self) -> Events:
        """Lines that are all there are checked at once. Others are taken as they come."""
        script = Events(self.wiring, self.emg_pins())
        if isinstance(self.events, Sequence):
            for line in self.events:
                script.add(line)
        elif self.events is not None:
            script.follow(self.events, self.watch)
        return script

    def emg_pins(self) -> list[str]:
        uses = {it.pin: it.use for it in self.wiring.connections} if self.wiring else {}
        stated = [pin for pin, use in uses.items() if use == Use.EMG]
        return stated or [pin for pin in USUAL_EMG if pin not in uses]

    def check(self) -> None:
        if self.signal is None:
            return
        if self.signal.channels > len(self.emg_pins()):
            raise FlexorError(
                f"The recording has {self.signal.channels} channels, and the board "
                f"{len(self.emg_pins())} pins for EMG. List a pin for each under emg in a hand's "
                "map, and give that as --hand."
            )
        low, high = self.signal.samples.min(), self.signal.samples.max()
        if not (low >= 0 and 1 < high <= HIGHEST_READING):
            raise FlexorError(
                f"The recording runs from {low:g} to {high:g}, and the ADC reads counts from "
                f"0 to {HIGHEST_READING}. Scale it to those, and train on the scaled one."
            )


def emulate(
    board: str = "posix",
    model: Model | None = None,
    *,
    image: PathLike | None = None,
    tcp_port: int = 0,
    around: Surroundings = Surroundings(),  # noqa: B008
) -> AbstractContextManager[str]:
    """Run a board, and yield the port to give to `Device`. It takes one connection at a time.

    `model` is built into the firmware. `image` is an .elf or a .uf2 to run instead of a new one.
    """
    if board not in emulated_boards():
        cause = f"Nothing emulates {board}" if board in BOARDS else f"There is no board {board!r}"
        raise FlexorError(f"{cause}. Choose {', '.join(emulated_boards())}.")
    machine = BOARDS[board].qemu_machine
    if image is not None and (not BOARDS[board].chip or model):
        raise FlexorError(
            "An image runs as it is, on the board that it was built for. Name that board, and "
            "leave out the model."
        )
    if image is not None and not Path(image).is_file():
        raise ToolError(f"There is no image at {image}. Make one with `flexor firmware`.")
    if BOARDS[board].in_rp2040js:
        around.check()
        return _in_rp2040js(board, model, image, tcp_port, around, around.script())
    if around.wiring or around.signal is not None or around.events is not None:
        raise FlexorError(f"The pins of {board} are not emulated. Give --board pico.")
    if machine:
        return _in_qemu(board, machine, model, image, tcp_port)
    return serve(PosixBoard(model), tcp_port)


@contextmanager
def serve(board: SteppedBoard, tcp_port: int = 0) -> Iterator[str]:
    """Run a board in a thread, in real time if it can keep up, and yield its port."""
    ending = threading.Event()
    with _listen(tcp_port) as listener:
        thread = threading.Thread(target=_attend, args=(board, listener, ending), daemon=True)
        thread.start()
        try:
            yield _url(listener)
        finally:
            ending.set()
            thread.join()


def _listen(tcp_port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, tcp_port))
    except (OSError, OverflowError) as error:
        raise DeviceError(
            f"Cannot listen on port {tcp_port}: it is in use or not allowed. Choose another."
        ) from error


def _url(listener: socket.socket) -> str:
    return f"socket://{_LOOPBACK}:{listener.getsockname()[1]}"


def _attend(board: SteppedBoard, listener: socket.socket, ending: threading.Event) -> None:
    client: socket.socket | None = None
    started, ran_ms = time.monotonic(), 0
    while not ending.is_set():
        ready = select.select([client or listener], [], [], 0.002)[0]
        due_ms = int(1000 * (time.monotonic() - started))
        slow = isinstance(board, PicoBoard)  # it would never catch up, and the link would starve
        board.run(min(due_ms - ran_ms, _LONGEST_STEP_MS) if slow else due_ms - ran_ms)
        ran_ms = due_ms
        if client is None:
            board.read()  # as on a serial line, what nobody hears is gone
            if ready:
                client = listener.accept()[0]
                client.setblocking(False)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        elif not _exchange(board, client, bool(ready)):
            client.close()
            client = None
    if client:
        client.close()


def _exchange(board: SteppedBoard, client: socket.socket, readable: bool) -> bool:
    """Returns whether the client is still there."""
    try:
        if readable:
            received = client.recv(65536)
            if not received:
                return False
            board.write(received)
        if sent := board.read():
            with suppress(BlockingIOError):  # a client that does not read loses bytes
                client.send(sent)
    except OSError:
        return False
    return True


@contextmanager
def _in_rp2040js(
    board: str,
    model: Model | None,
    image: PathLike | None,
    tcp_port: int,
    around: Surroundings,
    events: Events,
) -> Iterator[str]:
    with PicoBoard() as pico:
        with tempfile.TemporaryDirectory(prefix="flexor-") as scratch:
            pico.load(_flash_of(image or build_firmware(board, scratch, model).elf, scratch))
        if around.wiring:
            pico.connect(around.wiring)
        with serve(pico) as url:
            try:
                device = Device(url, timeout_s=_BOOT_S / 2)
            except DeviceError as error:
                raise ToolError(
                    f"The firmware did not start. Check that the image was built for {board}."
                ) from error
            with device:
                if around.wiring:
                    device.wire(around.wiring)
        if (signal := around.signal) is not None:
            pico.play(around.emg_pins()[: signal.channels], signal.samples, signal.rate)
            pico.power_cycle()  # or the jump from silence would look like a failing electrode
        pico.start_watching(around.watch)
        pico.after_run = events.happen
        with serve(pico, tcp_port) as url:
            yield url


def _flash_of(image: PathLike, scratch: str) -> bytes:
    if not (data := Path(image).read_bytes()).startswith(b"\x7fELF"):
        return flash_contents(data)
    run_tool([arm_tool("objcopy"), "-O", "binary", image, flash := Path(scratch, "flash.bin")])
    return flash.read_bytes()


@contextmanager
def _in_qemu(
    board: str, machine: str, model: Model | None, image: PathLike | None, tcp_port: int
) -> Iterator[str]:
    qemu = find_tool("qemu-system-arm")
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="flexor-")))
        listener = stack.enter_context(_listen(tcp_port))
        url, log = _url(listener), scratch / "qemu.log"
        image = image or build_firmware(board, scratch, model).elf
        # Where QEMU can inherit the socket, nothing else can take the port in between.
        inherited = [] if os.name == "nt" else [listener.fileno()]
        if inherited:
            address = f"fd={listener.fileno()}"
        else:
            address = f"host={_LOOPBACK},port={listener.getsockname()[1]}"
            listener.close()
        command = [
            *(qemu, "-M", machine, "-kernel", os.fspath(image)),
            *("-display", "none", "-monitor", "none", "-nic", "none", "-serial", "chardev:link"),
            *("-chardev", f"socket,id=link,{address},server=on,wait=off,nodelay=on"),
        ]
        with log.open("wb") as said:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=said, stderr=said, pass_fds=inherited
            )
        stack.callback(process.wait)
        stack.callback(process.kill)
        listener.close()
        _await_boot(url, process, log)
        yield url


def _await_boot(url: str, process: subprocess.Popen[bytes], log: Path) -> None:
    deadline = time.monotonic() + _BOOT_S
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(DeviceError), Device(url):
            return
        time.sleep(0.1)
    said = log.read_text(errors="replace").strip().partition("\n")[0]
    raise ToolError(
        "The firmware did not start in QEMU. Give the .elf that was built for this board."
        + (f" QEMU said: {said}" if said else "")
    )
