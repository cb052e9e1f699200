"""The control loop: an amplifier, the C core, a hand.

A model whose rate, channel count or stated kind is not the amplifier's is refused. Volts,
millivolts and microvolts are converted to the model's unit; another unit or scale gets a
warning. Stops for stalls, clumps and lost samples act on the hand and not on the decisions, so
a replay may show a movement where the hand stood still. With basic guards, so do the
amplifier's rails.
"""

import sys
import threading
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from flexor.devices import Amplifier, Block, Hand, Signal
from flexor.devices.amplifier import Samples
from flexor.devices.latency import Latencies
from flexor.errors import DeviceError, FlexorWarning
from flexor.files import PathLike
from flexor.live.acquisition import Acquisition
from flexor.live.outlet import Outlet
from flexor.live.release import RELEASE_S, opening_velocities
from flexor.model.calibrated import CalibrationLike, calibrated, controller_for
from flexor.model.controller import Output
from flexor.model.model import Model, as_model, check_kind, spec_of
from flexor.model.signal_kind import is_envelope
from flexor.movements import REST

# A command lasts this many increments: long enough for the next to be a little late, and short
# enough for the stop to be on the wire within two.
COMMAND_LIFE_INCREMENTS = 1.6
# Python lets a thread keep the interpreter for 5 ms by default, which a display would add to ours.
_SWITCH_INTERVAL_S = 0.0002
_SCALE_CHECK_S, _KIND_CHECK_S = 2.0, 60.0
_LOSS_LINGERS_S = 3.0  # the core takes this long to trust channels that stand-ins made flat
_NO_SIGNAL, _CLUMPS = "no signal", "samples come in clumps"
_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "\N{MICRO SIGN}V": 1e-6, "\u03bcV": 1e-6}


@dataclass(frozen=True)
class Snapshot:
    """The loop at one moment. Channels are numbered from 1."""

    seconds: float
    levels: tuple[float, ...]  # per channel, in the amplifier's unit
    decision: str
    command: str
    velocity: dict[str, float]  # degrees/s by joint, as sent to the hand
    halted: str  # why the hand is held still, or ""
    flat_channels: tuple[int, ...]
    railed_channels: tuple[int, ...]
    decisions: int
    lost_samples: int
    skipped_bytes: int
    stalls: int
    latency_ms: dict[str, float]  # last sample read to command written: median, p99, max
    ignored_channels: tuple[int, ...] = ()  # failed, and left out while control goes on
    faults: dict[int, str] = field(default_factory=dict)  # the cause, by failed channel
    releasing: bool = False


def core_unit(model: Model, signal: Signal) -> str:
    """The unit in which the core is given this signal. One voltage is converted to another."""
    return model.unit if signal.unit in _VOLTS and model.unit in _VOLTS else signal.unit


def core_scale(model: Model, signal: Signal) -> tuple[float, Samples]:
    """The gain and the offsets that make an amplifier's samples like those of training."""
    gain, front = 1.0, spec_of(model).front_end
    if core_unit(model, signal) != signal.unit:
        gain = _VOLTS[signal.unit] / _VOLTS[model.unit]
    elif signal.unit and model.unit and signal.unit != model.unit:
        warnings.warn(
            f"The amplifier gives {signal.unit}, but the model was trained on {model.unit}. "
            "Record with this amplifier, and train on that.",
            FlexorWarning,
            stacklevel=4,
        )
    # The core takes off the training recording's offset, so a signal without DC is given it.
    return gain, np.ldexp(front.offsets, -front.scale_exponent) * signal.remove_dc


class _Core:
    """A controller, and how the amplifier's samples become those that its model was trained on."""

    def __init__(self, model: Model, signal: Signal) -> None:
        model.check_input(signal.rate, signal.channels)
        self.model = model
        self.controller = controller_for(model)
        front = spec_of(model).front_end
        self.gain, self.offset = core_scale(model, signal)
        # The full guard tells effort from a fault, as on a board. The basic one needs our help.
        self.rails_watched = 0 if front.guard else front.used_channels
        if front.guard and signal.rails and not signal.remove_dc:
            self.controller.set_rails(*(self.gain * rail for rail in signal.rails))


class ControlLoop(Acquisition):
    """Runs a model on an amplifier's signal, in its own thread, and drives a hand if given one.

    `on_samples` gets exactly what the core does, so those samples replay to the same decisions.
    `on_output` gets each Output that holds a decision. Both run in the loop's thread, after the
    hand has its command: pass a queue's `put`. The loop ends when it is stopped, after `seconds`
    of signal, at the end of a file, or at an error, and always stops the hand.

    It lowers Python's thread switch interval to 0.2 ms, so that other threads delay it less.
    """

    def __init__(
        self,
        model: Model | PathLike,
        amplifier: Amplifier,
        hand: Hand | None = None,
        *,
        on_output: Callable[[Output], object] | None = None,
        on_samples: Callable[[Samples], object] | None = None,
        seconds: float | None = None,
    ) -> None:
        super().__init__(amplifier)
        model = as_model(model)
        amplifier.follow(model)
        self._core = _Core(model, amplifier.signal)
        self._on_output, self._on_samples = on_output, on_samples
        self._seconds = seconds
        self._changing = threading.Lock()
        self._hand: Hand | None = None
        self._released_until = 0.0
        self.set_hand(hand)
        self.outlet: Outlet | None = None
        self._no_latencies = Latencies()
        self._latest: tuple[Model, Output | None, str, int] = (model, None, "", 0)
        self._samples = self._decisions = self._stalls = 0
        self._stalled = self._clumps_named = False
        self._kind_shown = False
        # The counts of samples at which the last stall and the last loss have worn off.
        self._paused_until = self._lost_until = 0
        self._heard_at: float | None = None
        self._first_samples: list[Samples] | None = []
        self._forget_faults()

    @property
    def model(self) -> Model:
        """The one in use."""
        return self._core.model

    def swap_model(self, model: Model | PathLike) -> None:
        """Go on with another model. The hand rests until its first decision, a window later."""
        model = as_model(model)
        _check_joints(model, self._hand)
        self.amplifier.follow(model)
        core = _Core(model, self.amplifier.signal)
        with self._changing:
            _check_joints(model, self._hand)
            self._stop_hand()
            self._core, self._latest = core, (model, None, "", 0)

    def set_calibration(self, calibration: CalibrationLike | None) -> None:
        """Go on with a calibration or, with None, the model as trained. It acts as `swap_model`."""
        self.swap_model(calibrated(self.model, calibration))

    def release(self) -> None:
        """Open the grip for two seconds, whatever the signal is, and even if the loop has ended."""
        with self._changing:
            velocities = opening_velocities(self.model.joints)
            if self._hand:
                self._hand.drive(velocities, RELEASE_S)
            self._released_until = time.monotonic() + RELEASE_S

    def set_hand(self, hand: Hand | None) -> None:
        """Stop the present hand, which stays open, and drive this one."""
        with self._changing:
            _check_joints(self.model, hand)
            self._stop_hand()
            self._hand = hand

    def snapshot(self) -> Snapshot:
        """The loop as it is now."""
        self._check_scale()
        (model, output, halted, railed), hand = self._latest, self._hand
        if self._life_s() is None:
            halted = _CLUMPS
            if not self._clumps_named:
                self._clumps_named = True
                warnings.warn(self.amplifier.delivery.complaint(), FlexorWarning, stacklevel=2)
        elif self._stalled:
            halted = _NO_SIGNAL
        flat = ignored = 0
        faults: dict[int, str] = {}
        if output and halted not in (_NO_SIGNAL, _CLUMPS):
            flat, ignored = int(output.flat_channels[-1]), int(output.ignored_channels[-1])
            faults = {channel + 1: cause for channel, cause in output.faults[-1].items()}
        faults = dict.fromkeys(_numbers(railed), "railed") | faults
        moving = output is not None and not halted and not self._ended.is_set()
        speeds = output.velocity[-1].tolist() if output and moving else [0.0] * len(model.joints)
        if releasing := self._releasing:
            speeds = opening_velocities(model.joints)
        return Snapshot(
            seconds=self._samples / self.amplifier.signal.rate,
            levels=self._levels.now(),
            decision=output.decision[-1] if output else REST,
            command=output.command[-1] if output else REST,
            velocity={joint.name: it for joint, it in zip(model.joints, speeds, strict=True)},
            halted=halted,
            flat_channels=_numbers(flat),
            railed_channels=_numbers(railed),
            decisions=self._decisions,
            lost_samples=self.amplifier.lost_samples,
            skipped_bytes=self.amplifier.skipped_bytes,
            stalls=self._stalls,
            latency_ms=(hand.latencies if hand else self._no_latencies).summary_ms(),
            ignored_channels=_numbers(ignored),
            faults=faults,
            releasing=releasing,
        )

    def start(self) -> None:
        """As entering a `with` block does."""
        sys.setswitchinterval(min(sys.getswitchinterval(), _SWITCH_INTERVAL_S))
        super().start()

    @property
    def _releasing(self) -> bool:
        return time.monotonic() < self._released_until

    def _stop_hand(self) -> None:
        self._released_until = 0.0
        if self._hand:
            self._hand.stop()

    def _life_s(self) -> float | None:
        """Of a command: longer if the samples come in clumps, and None if those are too long."""
        increment_s = self.model.increment_frames / self.model.rate
        return self.amplifier.delivery.life_s(increment_s, COMMAND_LIFE_INCREMENTS * increment_s)

    def _take(self, block: Block, read_at: float) -> None:
        core = self._core
        if not len(block.samples):
            if hand := self._hand:
                hand.check()
            # The hand stops by itself when its command expires.
            life_s = self._life_s() or 2 * self.amplifier.delivery.clump_s
            silent = self._heard_at is not None and read_at - self._heard_at > life_s
            if silent and not self._stalled:
                self._stalls, self._stalled = self._stalls + 1, True
                with self._changing:
                    self._latest = (*self._latest[:2], _NO_SIGNAL, 0)
                if self.outlet:
                    self.outlet.halt(_NO_SIGNAL)
            return
        samples = block.samples * core.gain + core.offset
        self._samples += len(samples)
        if self._stalled:
            # The hand waits for a window after any backlog. A reset would not show in the log.
            settling = core.model.window_frames + 2 * core.model.increment_frames
            self._paused_until = self._samples + settling
        self._heard_at = read_at
        self._fresh += len(block.lost)
        self._lost += int(block.lost.sum())
        self._railed += block.railed.sum(axis=0)
        output = core.controller.process(samples)
        if len(output):
            self._command(core, output, read_at)
        self._stalled = False
        if self._on_samples:
            self._on_samples(samples)
        if self._on_output and len(output):
            self._on_output(output)
        first = self._first_samples
        if first is not None and self._samples <= _SCALE_CHECK_S * core.model.rate:
            first.append(samples)
        if self._seconds is not None and self._samples >= self._seconds * core.model.rate:
            self.ask_to_stop()

    def _command(self, core: _Core, output: Output, read_at: float) -> None:
        # With DC removed, the core cannot know the amplifier's rails, nor a stand-in from a sample.
        at_rail = sum(1 << int(c) for c in np.flatnonzero(2 * self._railed > self._fresh))
        railed = at_rail & core.rails_watched | int(output.railed_channels[-1])
        halted, life_s = "", self._life_s()
        if life_s is None:
            halted = _CLUMPS
        elif 2 * self._lost > self._fresh:
            halted = "samples lost"
            self._lost_until = self._samples + round(_LOSS_LINGERS_S * core.model.rate)
        elif railed:
            halted = "railed channel"
        elif output.flat_channels[-1]:
            halted = "samples lost" if self._samples < self._lost_until else "flat channel"
        elif self._samples <= self._paused_until:
            halted = _NO_SIGNAL
        self._forget_faults()
        self._decisions += len(output)
        with self._changing:
            if core is not self._core:
                return
            if self._hand and not self._releasing:
                velocity = output.velocity[-1] * (not halted and not self._stopping)
                self._hand.drive(velocity.tolist(), life_s or 0, read_at)
            self._latest = (core.model, output, halted, railed)
        if self.outlet:
            self.outlet.send(output, halted)

    def _forget_faults(self) -> None:
        self._fresh = self._lost = 0
        self._railed = np.zeros(self.amplifier.signal.channels, dtype=np.int64)

    def wait(self, timeout_s: float | None = None) -> bool:
        """Whether the loop has ended by then."""
        ended = super().wait(timeout_s)
        self._check_scale()
        return ended

    def _check_scale(self) -> None:
        """Warn once of another scale or kind of signal, in a thread that has time for it."""
        first, model = self._first_samples, self.model
        # With the DC gone, the controller's own look would take an envelope for raw EMG.
        hidden = self.amplifier.signal.remove_dc and not self._kind_shown
        if hidden and (readings := self.amplifier.kind.due()) is not None:
            # A resting envelope can pass for raw EMG, so only time ends the looking.
            shown = is_envelope(readings, model.rate) and check_kind(model, readings)
            self._kind_shown = shown or self._samples > _KIND_CHECK_S * model.rate
        if first and self._samples > _SCALE_CHECK_S * model.rate:
            self._first_samples = None
            model.check_input(model.rate, model.channels, np.vstack(first))

    def _finish(self) -> None:
        with self._changing:
            self._stop_hand()
        if self.outlet:
            self.outlet.halt("ended")


def _check_joints(model: Model, hand: Hand | None) -> None:
    if hand and hand.joints != model.joints:
        raise DeviceError(
            "The hand was opened for other joints than this model's. Close the hand, and open it "
            "again with the model's joints."
        )


def _numbers(channels: int) -> tuple[int, ...]:
    return tuple(bit + 1 for bit in range(channels.bit_length()) if channels >> bit & 1)
