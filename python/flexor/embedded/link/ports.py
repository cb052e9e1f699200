"""Finding serial ports, and opening one with a failure that says what to do."""

import errno
import re
import socket
import sys
from dataclasses import dataclass

import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from flexor.errors import DeviceError

_RECEIVE_BYTES = 1 << 18
_OUR_BOARD = "firmware (flexor on a Pico)"
_USB_HINTS = {
    (0x2458, 0x0001): "myo",
    (0x0403, 0x6015): "cyton, daisy, or another FTDI adapter",
    (0x0403, 0x6014): "dynamixel, or another FTDI adapter",
} | {(0x1FFB, product): "maestro" for product in range(0x0089, 0x008D)}


@dataclass(frozen=True)
class FoundPort:
    port: str
    description: str
    usb_id: str
    likely: str


def find_ports() -> list[FoundPort]:
    """The serial ports that the system knows of. None is opened."""
    return [
        FoundPort(
            found.device,
            "" if found.description == "n/a" else found.description,
            "" if found.vid is None else f"{found.vid:04x}:{found.pid:04x}",
            _likely(found),
        )
        for found in sorted(list_ports.comports())
    ]


def _likely(found: ListPortInfo) -> str:
    # Any Pico may have these identifiers. Of its strings, every system shows the serial number.
    if (found.vid, found.pid) == (0x2E8A, 0x000A):
        ours = (found.serial_number or "").upper().startswith("FLEXOR")
        return _OUR_BOARD if ours else "a Pico with other firmware"
    return _USB_HINTS.get((found.vid or 0, found.pid or 0), "")


def board_ports() -> list[str]:
    """Of the boards that say over USB that they run flexor's firmware."""
    return [found.port for found in find_ports() if found.likely == _OUR_BOARD]


def only_board_port() -> str:
    """For when no port is named. No other device is guessed at, since it would be written to."""
    boards = board_ports()
    if len(boards) > 1:
        raise DeviceError(f"There are boards on {' and '.join(boards)}. Name one with --port.")
    if not boards:
        ports = ", ".join(found.port for found in find_ports()) or "none"
        raise DeviceError(
            "No Pico with flexor's firmware is plugged in. To install it, plug the Pico in with "
            "BOOTSEL held, open the drive that appears, and run `flexor flash --hand hand.toml`. "
            "Name any other board with --port, or in place of auto in firmware:auto, which a "
            f"hand's map may hold too. Ports now: {ports}."
        )
    return boards[0]


def open_serial(name: str, baud: int, read_s: float, write_s: float) -> serial.Serial:
    """8N1, with these time-outs, and locked against other programs that ask for a lock."""
    try:
        if baud <= 0:
            raise ValueError(f"{baud} is not a baud rate")
        port = serial.serial_for_url(
            name, baud, timeout=read_s, write_timeout=write_s, exclusive=True
        )
        # Or a request that follows an unanswered one waits 40 ms for an acknowledgement.
        if name.lower().startswith("socket://"):
            port._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[attr-defined]
        # Only on Windows, where pyserial asks for 4,096 bytes: a tenth of a second at 460800 baud.
        if resize := getattr(port, "set_buffer_size", None):
            resize(rx_size=_RECEIVE_BYTES, tx_size=4096)
        return port
    except (OSError, ValueError, OverflowError, TypeError, KeyError) as error:
        raise DeviceError(_why_not_open(name, error)) from error


def _why_not_open(name: str, error: Exception) -> str:
    # On Windows pyserial gives the cause only as text, and a port in use as a lack of permission.
    code, text = getattr(error, "errno", None), str(error)
    if "://" in name:
        return (
            f"Cannot open {name}: {getattr(error.__context__, 'strerror', None) or text}. Give "
            "an address such as socket://127.0.0.1:5000, as `flexor emulate` prints it."
        )
    if address := re.fullmatch(r"(?:([\w.-]+):)?(\d+)", name):
        return f"There is no port {name}. Write socket://{address[1] or '127.0.0.1'}:{address[2]}."
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        ports = ", ".join(found.port for found in find_ports()) or "none"
        return (
            f"There is no port {name}. Plug the device in and check the name with "
            f"`flexor devices`. Ports now: {ports}."
        )
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return (
            f"{name} is busy. Close the program that is using it, such as a serial monitor, "
            "the vendor's app or another flexor."
        )
    if code in (errno.EACCES, errno.EPERM):
        remedy = "Ask for read and write access to it."
        if sys.platform == "linux":
            remedy = (
                "Join the group that owns it (`sudo usermod -aG dialout $USER`; the group is "
                "uucp on Arch), then log out and in."
            )
        return f"You lack permission to open {name}. {remedy}"
    return f"Cannot open {name} as a serial port: {text}. Check the name with `flexor devices`."
