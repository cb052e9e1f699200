"""A trained model: the checked bytes of a .flx file."""

import warnings
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexor import _core
from flexor.errors import FlexorWarning, ModelError, RecordingError
from flexor.files import PathLike, as_path, write_atomically
from flexor.model import format as file_format
from flexor.model.samples import as_frames, is_other_scale, not_finite, quiet_and_loud
from flexor.model.signal_kind import is_envelope
from flexor.model.spec import Spec
from flexor.movements import Joint, join_label, name_key
from flexor.words import level_text

_RAW_STEP_COUNTS = 50  # of a peak of 4,096 to 8,192
MAX_MODEL_BYTES = 64 << 20
_RATE_TOLERANCE = 0.01  # amplifiers' clocks and rates read from time stamps are off by less

_AGAIN = "Copy it again from its source, or train it again."
_OTHER_VERSION, _DAMAGED = 4, 5
_REFUSALS = {  # by flx_status
    2: "is not a flexor model. Name a .flx file made by `flexor train`.",
    3: f"is truncated: part of it is missing. {_AGAIN}",
    4: "has a format version that this flexor does not read. Upgrade flexor.",
    5: f"is damaged: its checksum does not match. {_AGAIN}",
    6: "uses a method that this flexor lacks. Upgrade flexor.",
    7: f"is invalid: a size or value in it is out of range. {_AGAIN}",
}


class Model:
    """Everything that the core needs to turn EMG into joint velocities. It never changes."""

    def __init__(self, data: bytes, *, source: str = "The model") -> None:
        data = bytes(data)
        status, _ = _core.check(data)
        if status == _OTHER_VERSION and file_format.only_version_is_damaged(data):
            status = _DAMAGED
        if data.startswith(b"FLXC"):
            raise ModelError(f"{source} is a calibration, and no model. Give it as --calibration.")
        if status:
            raise ModelError(f"{source} {_REFUSALS[status]}")
        self._data = data[: int.from_bytes(data[8:12], "little")]
        try:
            self._spec = file_format.decode(self._data)
        except ValueError as error:
            raise ModelError(f"{source} is invalid: {error}. {_AGAIN}") from error

    def to_bytes(self) -> bytes:
        """Those of its file."""
        return self._data

    def save(self, path: PathLike) -> None:
        """Write a .flx file."""
        write_atomically(path, self._data)

    @property
    def checksum(self) -> int:
        """Identifies the model, here and on a device."""
        return int.from_bytes(self._data[12:16], "little")

    @property
    def rate(self) -> float:
        """Samples per second."""
        return self._spec.front_end.rate_millihz / 1000

    @property
    def channels(self) -> int:
        """In each frame, used or not."""
        return len(self._spec.front_end.offsets)

    @property
    def unit(self) -> str:
        """The unit of the recording that it was trained on, or "" where that was not known."""
        return str(self._spec.notes.get("unit", ""))

    @property
    def envelope(self) -> bool | None:
        """Whether it learnt an envelope or raw EMG. A model from version 0.1.0 may not say."""
        front_end, noted = self._spec.front_end, self._spec.notes.get("envelope")
        if front_end.guard is not None:
            return front_end.guard.envelope
        return noted if isinstance(noted, bool) else front_end.flat_frames == 0xFFFF or None

    @property
    def window_frames(self) -> int:
        """Behind one decision."""
        return self._spec.front_end.window_frames

    @property
    def increment_frames(self) -> int:
        """Between decisions."""
        return self._spec.front_end.increment_frames

    @property
    def delay_ms(self) -> float:
        """What the wearer feels, without processing time: (window + votes x increment) / 2."""
        frames = self.window_frames + self._spec.control.vote_length * self.increment_frames
        return 500 * frames / self.rate

    @property
    def movements(self) -> tuple[str, ...]:
        """Bit m of a set of movements stands for movements[m]."""
        return self._spec.movement_names

    @property
    def joints(self) -> tuple[Joint, ...]:
        """In the order of the velocities."""
        driver = {
            (movement.joint, movement.sign): name
            for movement, name in zip(self._spec.control.movements, self.movements, strict=True)
        }
        return tuple(
            Joint(name, driver.get((joint, 1), ""), driver.get((joint, -1)))
            for joint, name in enumerate(self._spec.joint_names)
        )

    def label(self, bits: int) -> str:
        """A set of movements, spelled as in the training recording."""
        order = self._spec.notes.get("spellings", {}).get(str(bits)) or [
            m for m in range(len(self.movements)) if bits >> m & 1
        ]
        return join_label(self.movements[m] for m in order)

    def to_counts(self, samples: ArrayLike) -> NDArray[np.int16]:
        """Samples in the recording's unit, as the 16-bit counts that the core takes."""
        frames = as_frames(samples, self.channels)
        try:
            return _core.Controller(self._data).to_counts(frames)
        except FloatingPointError:
            raise not_finite(frames) from None

    def check_input(
        self,
        rate: float,
        channels: int,
        samples: ArrayLike | None = None,
        channel_names: Sequence[str] = (),
    ) -> None:
        """Refuse another rate or channel count, and warn of another kind, scale or order."""
        if channels != self.channels:
            raise RecordingError(
                f"The signal has {channels} channels, but the model takes {self.channels}. "
                "Use the same channels as in training, or train on this signal."
            )
        if not abs(rate / self.rate - 1) <= _RATE_TOLERANCE:
            raise RecordingError(
                f"The signal's rate is {rate:g} Hz, but the model was trained at {self.rate:g} Hz. "
                "Sample at the model's rate, or train on this signal."
            )
        given, learnt = order_of(channel_names), self._spec.notes.get("order")
        if isinstance(learnt, list) and learnt[:1] == given[:1] and learnt != given:
            warnings.warn(
                "The channels have the names that they had in training, but in another order, so "
                "the decisions will be wrong. List them in the old order with --channels.",
                FlexorWarning,
                stacklevel=2,
            )
        if samples is not None:
            check_kind(self, as_frames(samples, channels))
        if samples is not None and "levels" in self._spec.notes:
            self._check_scale(as_frames(samples, channels))

    def _check_scale(self, frames: NDArray[np.float64]) -> None:
        if len(frames) < self.window_frames:
            return
        trained_quiet, trained_loud = self._spec.notes["levels"]
        quiet, loud = quiet_and_loud(frames, self.window_frames, self._spec.front_end.used)
        if is_other_scale((quiet, loud), (trained_quiet, trained_loud)):
            unit = f" ({self.unit})" if self.unit else ""
            now = f"{level_text(quiet)} to {level_text(loud)}"
            before = f"{level_text(trained_quiet)} to {level_text(trained_loud)}"
            warnings.warn(
                f"The signal is at another scale than the model's: its level is {now}, against "
                f"{before} in training. Give it in the same unit{unit} and gain, or train on this "
                "signal.",
                FlexorWarning,
                stacklevel=3,
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._data == other._data

    def __hash__(self) -> int:
        return self.checksum

    def __repr__(self) -> str:
        return (
            f"<Model {self.checksum:08x}: {self.channels} channels, {self.rate:g} Hz, "
            f"{len(self.movements)} movements>"
        )


def load_model(path: PathLike) -> Model:
    """Read a .flx file."""
    try:
        with as_path(path, "model", "Name a .flx file.", ModelError).open("rb") as stream:
            return Model(stream.read(MAX_MODEL_BYTES), source=str(path))
    except OSError as error:
        raise ModelError(
            f"Cannot read {path}: {error.strerror or error}. Name a model's .flx file."
        ) from error


def as_model(model: Model | PathLike) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def check_kind(model: Model, frames: NDArray[np.float64]) -> bool:
    """Warns of a signal of the other kind. False while the signal does not show its kind."""
    if model.envelope is None or model._spec.notes.get("overruled"):
        return True
    found = is_envelope(frames[:, model._spec.front_end.used], model.rate)
    if found is False and model.envelope:
        # An envelope's noise at rest looks raw, and is far too small to matter.
        steps = np.diff(model.to_counts(frames)[:, model._spec.front_end.used].astype(int), axis=0)
        found = False if np.percentile(np.abs(steps), 98) > _RAW_STEP_COUNTS else None
    if found is not None and found != model.envelope:
        kinds = ("raw EMG", "an envelope")
        warnings.warn(
            f"The signal looks like {kinds[found]}, but the model learnt {kinds[not found]}, so "
            "its decisions will be wrong. Use the sensors of training, or train on this signal.",
            FlexorWarning,
            stacklevel=4,
        )
    return found is not None


def spec_of(model: Model) -> Spec:
    return model._spec


def from_spec(spec: Spec) -> Model:
    return Model(file_format.encode(spec))


def fingerprint(counts: NDArray[np.int16]) -> int:
    """Identifies a contraction without holding any of it."""
    return zlib.crc32(counts.astype("<i2").tobytes())


def order_of(channel_names: Sequence[str]) -> list[int]:
    """Identifies the names, and then their order, without holding any of them."""
    keys = [name_key(name) for name in channel_names]
    return [zlib.crc32(ascii(each).encode()) for each in (sorted(keys), keys)]


def was_trained_on(model: Model, segment_samples: ArrayLike) -> bool:
    """Whether the samples of one whole segment were among the model's training contractions."""
    return fingerprint(model.to_counts(segment_samples)) in model._spec.trained_on
