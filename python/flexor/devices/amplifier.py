"""The protocol that amplifier drivers follow, and what is done to every driver's samples."""

import math
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from flexor.devices import drivers
from flexor.devices.delivery import Delivery
from flexor.devices.kind import KindWatch
from flexor.errors import DeviceError, RecordingError
from flexor.model.model import Model

Samples = NDArray[np.float64]

SILENCE_LIMIT_S = 5.0
_STRAY_BYTES = 100  # more than a packet that a dying link cut short
_PACE_VARIES = 0.05  # as a sketch paced by delay() does, with the length of its lines
_DC_CORNER_HZ = 1.0
_DC_PIECE = 512  # short enough that the product of the decays cannot underflow


@dataclass(frozen=True)
class Signal:
    """What an amplifier delivers. `rails` are the lowest and highest reading, in `unit`."""

    rate: float
    channels: int
    unit: str
    rails: tuple[float, float] | None = None
    envelope: bool = False
    remove_dc: bool = True


class AmplifierDriver(Protocol):
    """A driver is called as `Driver(port, *, option=...)` and returns with the stream running.

    It may set these attributes to True: `raw_only`, if no envelope sensor can be behind it; `ring`,
    if its channels go round the arm in order; `rate_measured`, if its rate is only an estimate.
    """

    signal: Signal

    @property
    def skipped_bytes(self) -> int:
        """How many bytes were dropped so far to find the start of a packet."""

    def read(self, timeout_s: float) -> Samples:
        """The (n, channels) samples that have arrived, with a row of NaN for each one lost.

        Waits up to `timeout_s` for the first, and n is 0 if none came. Raises DeviceError if the
        device is gone, and EOFError at the end of a recording.
        """

    def flush(self) -> None:
        """Drop what arrived while nobody was reading."""

    def close(self) -> None:
        """Stop the stream and free the port, even if the device is gone."""


@dataclass(frozen=True)
class Block:
    """Samples (n, channels). `lost` (n,) marks stand-ins; `railed` (n, channels) full scale.

    `readings` are the samples before any DC removal.
    """

    samples: Samples
    lost: NDArray[np.bool_]
    railed: NDArray[np.bool_]
    readings: Samples | None = None


class Amplifier:
    """A driver's chosen channels, with DC removed and each lost sample replaced by the last one.

    The stand-ins keep time true to the sample count, and make a long gap a flat signal, at which
    the core stops the hand. An envelope keeps its DC. Unless `envelope` or the driver says which
    kind it is, `signal` changes with what the readings show. One thread at a time may read.
    """

    _last: Samples | None

    def __init__(
        self,
        driver: AmplifierDriver,
        name: str = "The amplifier",
        channels: Sequence[int] | None = None,
        remove_dc: bool | None = None,
        envelope: bool | None = None,
    ) -> None:
        self.driver = driver
        self.name = name
        given = driver.signal
        self._columns = [number - 1 for number in channels or range(1, given.channels + 1)]
        if max(self._columns) >= given.channels:
            raise DeviceError(
                f"{name} has {given.channels} channels, so there is no channel "
                f"{max(self._columns) + 1}. Change the option channels."
            )
        self.channel_names = tuple(f"ch{column + 1}" for column in self._columns)
        # Part of a band, or its channels in another order, is no ring.
        self.ring = getattr(driver, "ring", False) and self._columns == [*range(given.channels)]
        raw = getattr(driver, "raw_only", False) and remove_dc is not False
        if envelope is None and (given.envelope or raw):
            envelope = given.envelope
        self.kind = KindWatch(given.rate, envelope)
        self.signal, self._remove_dc_asked = given, remove_dc
        self.follow(None)
        self._restart()

    @property
    def skipped_bytes(self) -> int:
        """Since the last `flush`."""
        return self.driver.skipped_bytes - self._skipped_before

    @property
    def simulated(self) -> bool:
        """Whether its wearer is one that `act` can tell what to do."""
        return hasattr(self.driver, "act")

    @property
    def arrival_rate(self) -> float | None:
        """A device's samples a second by the clock, once there are 2 s and 20 clumps to go by."""
        elapsed_s = self._heard_at - self._first_heard_at
        if elapsed_s < max(2, 20 * self.delivery.clump_s) or getattr(self.driver, "paced", False):
            return None
        return self._samples_since_first / elapsed_s

    def follow(self, model: Model | None) -> None:
        """Take from a model what is not stated: the kind of signal, and a rate that was measured.

        Refuses a model for another signal. None leaves the kind to the readings again.
        """
        rate, envelope = self.signal.rate, self.kind.stated
        if model:
            rate = self.driver.signal.rate
            measured = getattr(self.driver, "rate_measured", False)
            rate = model.rate if measured and abs(rate / model.rate - 1) <= _PACE_VARIES else rate
            model.check_input(rate, len(self._columns))
            if envelope is not None and model.envelope not in (None, envelope):
                kinds = ("raw EMG", "an envelope")
                raise RecordingError(
                    f"{self.name} gives {kinds[envelope]}, but the model learnt "
                    f"{kinds[not envelope]}. Train on this signal or, if that is wrong, give the "
                    f"amplifier the option envelope={str(not envelope).lower()}."
                )
        if envelope is None:
            envelope = bool(model.envelope if model else self.kind.seen)
        self._judging = model is None and self.kind.stated is None
        self.signal = self._signal_as(envelope, rate)

    def flush(self) -> None:
        """Start afresh: drop what is waiting, and count losses from now."""
        self.driver.flush()
        self._restart()

    def read(self, timeout_s: float) -> Block:
        """What has arrived; empty if nothing came in time. Raises as `AmplifierDriver.read`."""
        raw = np.asarray(self.driver.read(timeout_s), dtype=np.float64)
        raw = raw.reshape(-1, self.driver.signal.channels)[:, self._columns]
        lost = np.asarray(~np.isfinite(raw).all(axis=1))
        self.lost_samples += int(lost.sum())
        if self._last is None:  # there is nothing yet to stand in for a lost sample
            first = len(raw) if lost.all() else int(lost.argmin())
            raw, lost = raw[first:], lost[first:]
        self._keep_time(len(raw), heard=len(raw) - int(lost.sum()))
        if not len(raw):
            return Block(raw, lost, np.zeros(raw.shape, dtype=bool), raw)
        if self._last is None:
            self._last, self._dc = raw[0].copy(), raw[0].copy()
        joined = np.vstack([self._last, raw])
        if lost.any():
            joined[1:] = joined[np.maximum.accumulate(np.arange(1, len(joined)) * ~lost)]
        readings, self._last = joined[1:], joined[-1].copy()
        if self.kind.stated is None:
            self.kind.add(readings.copy())
        if self._judging and self.kind.look() != self.signal.envelope:
            self.signal = self._signal_as(not self.signal.envelope, self.signal.rate)
        signal = self.signal
        if signal.remove_dc:
            samples, self._dc = without_dc(signal, joined, self._dc)
        else:
            samples, self._dc = readings, self._last
        return Block(samples, lost, _railed(signal, readings), readings)

    def act(self, label: str, effort: float = 0.7) -> None:
        """Tell a simulated wearer what to do, from any thread. A real one is not affected."""
        if obey := getattr(self.driver, "act", None):
            obey(label, effort)

    def hurry(self) -> None:
        """Let a played signal come as fast as it is read, until the next flush."""
        if hasattr(self.driver, "hurried"):
            self.driver.hurried = True

    def close(self) -> None:
        """Free the port."""
        self.driver.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _signal_as(self, envelope: bool, rate: float) -> Signal:
        given, asked = self.driver.signal, self._remove_dc_asked
        remove_dc = given.remove_dc and not envelope if asked is None else asked
        return replace(
            given, rate=rate, channels=len(self._columns), envelope=envelope, remove_dc=remove_dc
        )

    def _restart(self) -> None:
        self.lost_samples = 0
        self._skipped_before = self.driver.skipped_bytes
        self._last = None
        self._dc = np.zeros(self.signal.channels)
        self._heard_at = self._first_heard_at = time.monotonic()
        self._samples_since_first = 0
        self._skipped_when_heard = self._skipped_before
        self.delivery = Delivery()

    def _keep_time(self, count: int, heard: int) -> None:
        now = time.monotonic()
        if heard:
            self._heard_at, self._skipped_when_heard = now, self.driver.skipped_bytes
            if not getattr(self.driver, "paced", False):
                self.delivery.note(now, heard / self.signal.rate)
        elif now - self._heard_at > SILENCE_LIMIT_S:
            if self.driver.skipped_bytes - self._skipped_when_heard > _STRAY_BYTES:
                raise DeviceError(
                    f"{self.name} is sending, but for {SILENCE_LIMIT_S:g} s nothing has had the "
                    "form that its samples began with. It may have restarted, or changed its "
                    "number of columns. Start again."
                )
            raise DeviceError(
                f"{self.name} has sent no samples for {SILENCE_LIMIT_S:g} s. "
                "Check its battery, cable and radio range, then start again."
            )
        if self._last is None:
            self._first_heard_at = self._heard_at
        else:
            self._samples_since_first += count


def without_dc(signal: Signal, readings: Samples, dc: Samples) -> tuple[Samples, Samples]:
    """All but the first of the readings, less their DC, and the DC after them."""
    samples = readings[1:].copy()
    # dc += g (x - dc), solved for a block at a time. The estimate waits while a channel is
    # stuck or railed, so that it comes out exactly flat and not as a slow decay.
    alive = (samples != readings[:-1]) & ~_railed(signal, samples)
    step = 1 - math.exp(-2 * math.pi * min(_DC_CORNER_HZ / signal.rate, 0.02))
    for start in range(0, len(samples), _DC_PIECE):
        piece = samples[start : start + _DC_PIECE]
        gain = step * alive[start : start + _DC_PIECE]
        kept = np.cumprod(1 - gain, axis=0)
        estimates = kept * (dc + np.cumsum(gain * piece / kept, axis=0))
        piece -= estimates
        dc = estimates[-1]
    return samples, dc


def _railed(signal: Signal, readings: Samples) -> NDArray[np.bool_]:
    """An envelope's floor is rest."""
    low, high = signal.rails or (-math.inf, math.inf)
    return (readings >= high) | (readings <= (-math.inf if signal.envelope else low))


def open_amplifier(name: str) -> Amplifier:
    """Connect to an amplifier named like `cyton:/dev/ttyUSB0,channels=1-4` or `synthetic`."""
    parsed = drivers.DeviceName.parse(name)
    make = drivers.load_driver("amplifier", parsed.driver)
    flag = drivers.OPTION_CHECKS[bool]
    checks = {"channels": _channel_numbers, "remove_dc": flag, "envelope": flag}
    given = {option: parsed.options.pop(option) for option in checks.keys() & parsed.options}
    common = drivers.checked_options(parsed, given, checks)
    if "channels" in common and "channels" in drivers.driver_options(make):
        parsed.options["channels"] = str(max(common["channels"]))
    if "envelope" in common and "envelope" in drivers.driver_options(make):
        parsed.options["envelope"] = given["envelope"]
    driver = drivers.connect(make, parsed, checks)
    try:
        return Amplifier(driver, name, **common)
    except BaseException:
        driver.close()
        raise


def _channel_numbers(text: str) -> list[int]:
    numbers: list[int] = []
    for part in (f"1-{text}" if text.isdigit() else text).split("+"):
        match = re.fullmatch(r"([1-9]\d{0,2})(?:-([1-9]\d{0,2}))?", part.strip())
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else ()
        if not span or set(span) & set(numbers):
            raise ValueError("a count (4), or each channel once, numbered from 1 (3-6, or 1+2+7-8)")
        numbers += span
    return numbers
