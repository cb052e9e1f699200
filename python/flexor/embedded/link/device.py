"""A board that runs flexor's firmware, real or emulated."""

import struct
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexor.embedded.link import protocol
from flexor.embedded.link.connection import Link
from flexor.embedded.link.describe import calibration_obstacle, failed_calibration
from flexor.embedded.link.details import (
    Calibrating,
    Details,
    parse_details,
    parse_usage,
    parse_verdict,
)
from flexor.embedded.link.flash import (
    ERASE_S,
    TEST_DECISIONS,
    Progress,
    download_record,
    refuse_on_first_firmware,
    telling_samples,
    upload,
    upload_record,
)
from flexor.embedded.link.framing import MAX_PAYLOAD
from flexor.embedded.link.protocol import (
    Identity,
    Record,
    RefusalError,
    Request,
    Status,
    StoredModel,
)
from flexor.embedded.link.remote import AdcStream, Motors, check_stream
from flexor.embedded.link.wiring import Pin, Wiring, emg_misfit, parse_pins
from flexor.errors import DeviceError, RecordingError
from flexor.model.calibrated import calibration_of
from flexor.model.calibration import Calibration, Verdict, misfit_error, verdict_of
from flexor.model.controller import Controller, Output
from flexor.model.model import Model
from flexor.movements import bits_of

_FOLLOW_EVERY_S = 0.05


@dataclass(frozen=True)
class Flashed:
    written: bool  # False if the device held this model already
    tested_decisions: int
    retries: int


def _unseen(done: int, total: int) -> None:
    pass


class Device:
    """Use it as a context manager. `port` is a serial port's name or a pyserial URL.

    Flashing, replaying, streaming and driving suspend the device's own control, with the motors
    stopped; it takes over again afterwards, or five seconds after the PC falls silent.
    """

    def __init__(self, port: str, timeout_s: float = 5) -> None:
        self._link = Link(port, timeout_s)
        self._names: dict[int, tuple[str, ...]] = {}  # by the model's checksum
        self._recent: bool | None = None
        self._held_still = ExitStack()
        try:
            self._identity = protocol.parse_identity(self._link.greet())
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._held_still.close()
        self._link.close()

    def identify(self) -> Identity:
        return self._identity

    def status(self) -> Status:
        reply = self._link.request(Request.STATUS)
        status = protocol.parse_status(reply, self._identity.limits.motors)
        if not self._is_recent():
            return status
        names = self._movement_names(status.model)
        details = parse_details(self._link.request(Request.DETAILS), names, len(status.motor_cdps))
        usage = parse_usage(self._link.request(Request.USAGE), names)
        return replace(status, details=details, usage=usage)

    def misfit(self, model: Model) -> str | None:
        """Why the model does not fit this device, and the remedy; None if it does."""
        limits, details = self._identity.limits, self._details()
        if problem := emg_misfit(self._record(Record.WIRING), model.channels):
            return problem
        # A wiring may give a motor to several joints, or to none.
        return (replace(limits, motors=0) if details and details.wiring else limits).misfit(model)

    def read_model(self) -> Model | None:
        """The active model, read back from the device."""
        stored = self.status().model
        if stored is None:
            return None
        return Model(self._read_model(0, stored.model_bytes), source="The device's model")

    def flash(self, model: Model, progress: Progress = _unseen) -> Flashed:
        """Make the model the active one, verified on the device. `progress` gets (done, total)."""
        if not self._is_recent():
            refuse_on_first_firmware(model)
        if problem := self.misfit(model):
            board = self._identity.board
            if board.endswith(" in QEMU") and not self._identity.keeps_models_unpowered:
                problem += " The real board has more room; here, use `flexor emulate --model`."
            raise DeviceError(f"The model does not fit {board}. {problem}")
        self._identity.limits.warn_of_foreign_signal(model)
        before, active = self._link.unanswered, self.status().model
        # A second copy would push out the model that a rollback returns to.
        written = active is None or active.checksum != model.checksum
        if written:
            upload(self._link, model, progress)
        else:
            self.verify(model, progress)
        if calibration := calibration_of(model):
            self.write_calibration(calibration)
        return Flashed(written, TEST_DECISIONS, self._link.unanswered - before)

    def verify(self, model: Model, progress: Progress = _unseen) -> int:
        """Check that the device holds this model and runs it as the PC does. Returns how many
        decisions were compared."""
        counts = telling_samples(model)
        expected = protocol.output_records(Controller(model).process_counts(counts), model)
        opening = (Request.REPLAY, struct.pack("<I?", model.checksum, False))
        if self._replay(model, opening, counts, False, progress) != expected:
            raise DeviceError(f"The device's decisions differ from the PC's. {protocol.REBUILD}")
        return TEST_DECISIONS

    def rollback(self) -> StoredModel:
        """Erase the active model and return to the one before it, which is the result."""
        active = self.status().model
        checksum = active.checksum if active else 0
        self._link.request(Request.ROLLBACK, struct.pack("<I", checksum), ERASE_S)
        restored = self.status().model
        if restored is None:
            raise protocol.nonsense()
        return restored

    def reset(self) -> None:
        """Restart the device, and wait until it answers again."""
        self._link.request(Request.RESET, b"", ERASE_S / 2)
        self._identity = protocol.parse_identity(self._link.greet())

    def replay(
        self,
        model: Model,
        samples: ArrayLike,
        drive: bool = False,
        progress: Progress = _unseen,
        *,
        calibration: Calibration | None = None,
        rails: bool = False,
    ) -> Output:
        """What a fresh `Controller(model).process(samples)` gives, but computed by the device.

        The device must hold the model. With `drive` the samples go in real time and the decisions
        move the motors; without it, the motors stay off. As when it is worn, it can use the
        `calibration` that it holds, and its ADC's limits as `rails`.
        """
        if drive:
            self._take_motors()
        if calibration or rails:
            self._need_recent("replay with a calibration or its rails")
        opening = (Request.REPLAY, struct.pack("<I?", model.checksum, drive))
        if recent := self._is_recent():
            checksums = (model.checksum, calibration.checksum if calibration else 0)
            opening = (Request.REHEARSE, struct.pack("<2IB", *checksums, drive + 2 * rails))
        records = self._replay(model, opening, model.to_counts(samples), drive, progress)
        return protocol.parse_outputs(records, model, with_faults=recent)

    @contextmanager
    def stream(self, channels: int, rate_hz: float) -> Iterator[AdcStream]:
        """Readings of the device's own ADC. It can be open together with `motors`."""
        details = self._details()
        most = details.link_bytes_per_s if details else self._link.bytes_per_s
        check_stream(self._identity, most, channels, rate_hz)
        with self._link.session():
            self._link.request(Request.STREAM, struct.pack("<IB", round(rate_hz * 1000), channels))
            try:
                yield AdcStream(self._link, self._identity, channels)
            finally:
                with suppress(DeviceError):
                    self._link.try_request(Request.STREAM, bytes(5))

    @contextmanager
    def motors(self, hold_ms: float = 100) -> Iterator[Motors]:
        """The device's motors. It stops them by itself `hold_ms` after the last command."""
        self._take_motors()
        motors = Motors(self._link, hold_ms)
        with self._link.session():
            motors.stop()
            try:
                yield motors
            finally:
                with suppress(DeviceError):
                    motors.drive([])

    def stop(self) -> bool:
        """Stop the hand, whoever is moving it, until `resume`, its button or a restart.

        False means that the firmware is that of 0.1.0, which stays stopped only until `close`.
        """
        if self._is_recent():
            self._link.request(Request.HALT, b"\1")
            return True
        self._held_still.enter_context(self._link.session())
        self._link.request(Request.DRIVE, struct.pack("<H", 1))
        return False

    def resume(self) -> None:
        """End a `stop`. Opening the motors, or starting a calibration, does that too."""
        self._held_still.close()
        if self._is_recent():
            self._link.request(Request.HALT, b"\0")

    def release(self, seconds: float = 3) -> None:
        """Open the grip for up to 10 s, as its button does. It returns at once; 0 ends it."""
        self._need_recent("open the grip on request")
        if not 0 <= seconds <= 10:
            raise DeviceError(f"A release cannot last {seconds:g} s. Give 0 to 10.")
        self._link.request(Request.RELEASE, struct.pack("<H", round(1000 * seconds)))

    def pins(self) -> list[Pin]:
        """Those that a wiring may use."""
        pins: list[Pin] = []
        details = self._details()
        while details and len(pins) < details.pins:
            if not (more := parse_pins(self._link.request(Request.READ_PINS, bytes([len(pins)])))):
                raise protocol.nonsense()
            pins += more
        return pins

    def wire(self, wiring: Wiring | None) -> None:
        """Store a wiring and put it to use. None goes back to the board's fixed motors."""
        self._need_recent("take a wiring")
        if not (pins := self.pins()):
            raise DeviceError(f"{self._identity.board} has no pins to wire. Use a board that has.")
        if wiring:
            wiring.check(pins, self._identity.board)
        data = wiring.data if wiring else b""
        details = self._details()
        if wiring and details and not details.journal_bytes:
            raise DeviceError(f"{self._identity.board} cannot be wired. {protocol.NO_RECORDS}")
        if (details and details.wiring == "refused") or data != self._record(Record.WIRING):
            upload_record(self._link, Record.WIRING, data)
        self._identity = protocol.parse_identity(self._link.request(Request.IDENTIFY))

    def start_calibration(self, movement: str | None = None, *, every: bool = False) -> None:
        """Do what the button does. The hand shows `every` class, or `movement`, or else a fist.

        It returns at once, and the board goes on by itself.
        """
        self._need_recent("calibrate")
        status = self.status()
        if obstacle := calibration_obstacle(self._identity, status):
            raise DeviceError(f"{self._identity.board} cannot calibrate: {obstacle}")
        names = self._movement_names(status.model)
        unknown = DeviceError(
            f"{movement!r} cannot be calibrated alone. Name one of: {', '.join(names)}."
        )
        try:
            bits = 0 if movement is None else bits_of(movement, names)
        except RecordingError:
            raise unknown from None
        if movement is not None and (every or not bits):
            raise unknown
        self.resume()
        try:
            self._link.request(Request.CALIBRATE, struct.pack("<BI", 1 + every, bits))
        except RefusalError as refusal:
            raise (unknown if refusal.code == protocol.MALFORMED else refusal) from None

    def follow_calibration(self, report: Callable[[Calibrating], None] | None = None) -> Verdict:
        """Wait for a calibration to end. `report` gets each new phase.

        If the wait is interrupted, as by Ctrl-C or an error in `report`, the calibration stops.
        """
        self._need_recent("calibrate")
        names, last = self._movement_names(self.status().model), None
        with ExitStack() as interrupted:
            interrupted.callback(self.stop_calibration)
            while True:
                reply = self._link.request(Request.DETAILS, b"", ERASE_S / 4)
                if not (now := parse_details(reply, names, 0).calibrating).phase:
                    break
                if report and now != last:
                    report(last := now)
                time.sleep(_FOLLOW_EVERY_S)
            interrupted.pop_all()
        if now.outcome in ("accepted", "rejected") and (model := self.read_model()):
            code, bits, other_bits = parse_verdict(reply)
            in_use = self._record(Record.CALIBRATION)
            return verdict_of(model, code, bits, other_bits, in_use, had_one=bool(in_use))
        return Verdict(False, now.outcome or "stopped", "", failed_calibration(now), None)

    def stop_calibration(self) -> None:
        """Give up one that is under way. The old calibration stays."""
        self._need_recent("calibrate")
        self._link.request(Request.CALIBRATE, bytes(5))

    def read_calibration(self) -> Calibration | None:
        """The one in use. With it a Controller gives the board's decisions."""
        data = self._record(Record.CALIBRATION)
        return Calibration(data, source="The device's calibration") if data else None

    def write_calibration(self, calibration: Calibration) -> None:
        """Store one that was made on the PC for the active model, and put it to use."""
        self._need_recent("keep a calibration")
        stored = self.status().model
        foreign = stored and stored.checksum != calibration.model_checksum
        if foreign and (model := self.read_model()):
            raise misfit_error(model, calibration)
        upload_record(self._link, Record.CALIBRATION, calibration.to_bytes())

    def drop_calibration(self) -> None:
        """Go back to the model as flashed."""
        if self._record(Record.CALIBRATION):
            upload_record(self._link, Record.CALIBRATION, b"")

    def _is_recent(self) -> bool:
        """Whether the firmware is later than 0.1.0."""
        if self._recent is None:
            try:
                self._recent = bool(self._link.request(Request.DETAILS))
            except RefusalError as refusal:
                if refusal.code != protocol.UNKNOWN_REQUEST:
                    raise
                self._recent = False
        return self._recent

    def _need_recent(self, job: str) -> None:
        if not self._is_recent():
            raise DeviceError(
                f"The board runs the firmware of flexor 0.1.0, and needs newer firmware to {job}. "
                + protocol.REBUILD
            )

    def _details(self) -> Details | None:
        if not self._is_recent():
            return None
        return parse_details(self._link.request(Request.DETAILS), (), 0)

    def _record(self, kind: Record) -> bytes:
        return download_record(self._link, kind) if self._is_recent() else b""

    def _read_model(self, start: int, size: int) -> bytes:
        pieces = (
            struct.pack("<IH", offset, min(256, start + size - offset))
            for offset in range(start, start + size, 256)
        )
        return b"".join(self._link.request(Request.READ_MODEL, piece) for piece in pieces)

    def _movement_names(self, stored: StoredModel | None) -> tuple[str, ...]:
        """From the one section, since a whole model can take seconds to read."""
        at = 16
        while stored and stored.checksum not in self._names and at < stored.model_bytes:
            head = self._read_model(at, 8)
            (size,) = protocol.unpack("<I", head, 4)
            if head[:4] == b"name":
                names = self._read_model(at + 8, size).decode(errors="replace").split("\0")
                self._names[stored.checksum] = tuple(names[: stored.movements])
            at += 8 + size + -size % 4
        return self._names.get(stored.checksum, ()) if stored else ()

    def _take_motors(self) -> None:
        if self._identity.limits.motors == 0:
            details = self._details()
            wirable = details and details.pins
            remedy = "Wire it with `flexor flash --hand`." if wirable else "Use a board that has."
            raise DeviceError(f"{self._identity.board} has no motors. {remedy}")
        self.resume()

    def _replay(
        self,
        model: Model,
        opening: tuple[Request, bytes],
        counts: NDArray[np.int16],
        drive: bool,
        progress: Progress,
    ) -> bytes:
        most = MAX_PAYLOAD // (2 * model.channels)
        if drive:
            most = min(most, max(1, model.increment_frames // 4))
        records, done, frames = [], 0, most
        with self._link.session():
            self._link.request(*opening)
            started = time.monotonic()
            while done < len(counts):
                piece, unanswered = counts[done : done + frames], self._link.unanswered
                if drive:
                    time.sleep(max(0, started + done / model.rate - time.monotonic()))
                reply = self._link.request(Request.SAMPLES, piece.astype("<i2").tobytes())
                (taken,) = protocol.unpack("<H", reply)
                if not 0 < taken <= len(piece):
                    raise protocol.nonsense()
                records.append(reply[2:])
                done += taken
                progress(done, len(counts))
                # Small packets get through a noisy link.
                clean = self._link.unanswered == unanswered
                frames = min(most, frames + 1) if clean else max(1, frames // 2)
        return b"".join(records)
