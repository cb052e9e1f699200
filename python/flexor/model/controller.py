"""The C core, running on the PC."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexor import _core
from flexor.errors import FlexorWarning, RecordingError
from flexor.files import PathLike
from flexor.model import format as file_format
from flexor.model import spool
from flexor.model.calibration import (
    Calibration,
    Verdict,
    classes_of,
    load_calibration,
    misfit_error,
    verdict_of,
)
from flexor.model.features import Windows, guarded_stretches
from flexor.model.model import Model, as_model, check_kind, spec_of
from flexor.model.samples import as_frames, label_text, not_finite, with_blanks
from flexor.model.spec import CONFIDENCE_ONE, FAULTS, Spec
from flexor.movements import bits_of

_MOST_IGNORED = 0.25  # of a calibration's decisions; sound signal stays far under it
_UNLABELLED = 2**32 - 1
_FIRST_LOOK_S, _LAST_LOOK_S = 2, 64  # for the kind of signal, which shows in a contraction


def _causes(*planes: int) -> dict[int, str]:
    channels = range((planes[0] | planes[1] | planes[2]).bit_length())
    codes = (sum((plane >> c & 1) << bit for bit, plane in enumerate(planes)) for c in channels)
    return {channel: FAULTS[code] for channel, code in enumerate(codes) if code}


class Output:
    """The decisions that some samples completed, one row each. There may be none."""

    __slots__ = ("_joints", "_label", "_rows")

    def __init__(self, rows: NDArray[np.int64], joints: int, label: Callable[[int], str]) -> None:
        self._rows, self._joints, self._label = rows, joints, label

    def __len__(self) -> int:
        return len(self._rows)

    def __reduce__(self) -> tuple[object, ...]:
        """A controller's cache of labels cannot be pickled."""
        return Output, (self._rows, self._joints, getattr(self._label, "__wrapped__", self._label))

    @property
    def sample(self) -> NDArray[np.int64]:
        """The index of each window's last sample since the start or the last reset."""
        return self._rows[:, 0]

    @property
    def decision(self) -> NDArray[np.object_]:
        """Labels before the vote."""
        return self._labels(1)

    @property
    def command(self) -> NDArray[np.object_]:
        """Labels after the vote."""
        return self._labels(2)

    @property
    def velocity(self) -> NDArray[np.float64]:
        """Degrees per second, a column for each of the model's joints."""
        return _core.velocities(self._rows, self._joints)

    @property
    def confidence(self) -> NDArray[np.float64]:
        """From 0 to 1, a column for each of the model's movements. Zeros under the rest gate."""
        return self._rows[:, 5 + self._joints : -4] / CONFIDENCE_ONE

    @property
    def decision_bits(self) -> NDArray[np.int64]:
        return self._rows[:, 1]

    @property
    def command_bits(self) -> NDArray[np.int64]:
        return self._rows[:, 2]

    @property
    def flat_channels(self) -> NDArray[np.int64]:
        """Bit c is channel c. A flat or railed channel makes the decision and the command rest."""
        return self._rows[:, 3]

    @property
    def railed_channels(self) -> NDArray[np.int64]:
        return self._rows[:, 4]

    @property
    def ignored_channels(self) -> NDArray[np.int64]:
        """Bit c is channel c, which has failed and is left out while control goes on."""
        return self._rows[:, -4]

    @property
    def faults(self) -> list[dict[int, str]]:
        """For each decision, the cause by channel, of those that are flat, railed or ignored."""
        return [_causes(*planes) for planes in self._rows[:, -3:].tolist()]

    @property
    def velocity_cdps(self) -> NDArray[np.int64]:
        """As the core gives it, in 0.01 degree/s."""
        return self._rows[:, 5 : 5 + self._joints]

    def _labels(self, column: int) -> NDArray[np.object_]:
        if len(self._rows) == 1:  # as in a live run, where this is twice as quick
            labels = np.empty(1, object)
            labels[0] = self._label(self._rows.item(0, column))
            return labels
        return np.array(list(map(self._label, self._rows[:, column].tolist())), dtype=object)

    def __repr__(self) -> str:
        return f"<Output: {len(self)} decisions>"


class Controller:
    """Turns samples into decisions, exactly as a device with the same model does.

    It keeps its state between calls, and how a stream is cut into calls changes nothing.
    """

    def __init__(self, model: Model | PathLike) -> None:
        self.model = model = as_model(model)
        self._core = _core.Controller(model.to_bytes())
        self._channels, self._joints = model.channels, len(model.joints)
        self._label = cache(model.label)
        self._warn_at_clipped: float = model.window_frames
        self._calibration: Calibration | None = None
        self._early: list[NDArray[np.float64]] | None = None if model.envelope is None else []
        self._early_frames, self._look_at_frames = 0, _FIRST_LOOK_S * model.rate

    def process(self, samples: ArrayLike) -> Output:
        """Take samples of shape (n, channels), in the unit of the training recording.

        It releases the GIL. Use a controller from one thread at a time.

        The result has a row for each decision that those samples completed, which may be none:

        - `sample`: The index of the window's last sample, since the start or `reset()`.
        - `decision`, `command`: Labels before and after the vote, spelled as in the recording.
        - `decision_bits`, `command_bits`: The same as sets of movements.
        - `velocity`, `velocity_cdps`: A column per joint, in degrees/s, and in the core's 0.01
          degree/s.
        - `confidence`: A column per movement, from 0 to 1.
        - `flat_channels`, `railed_channels`: Bit c is channel c, from 0. While one is set, the
          output is rest.
        - `ignored_channels`: Failed channels that are left out while control goes on.
        - `faults`: For each decision, the cause by channel from 0, such as `{2: "hum"}`.
        """
        rows: NDArray[np.int64] | None
        try:
            if spool.is_long(samples):
                rows = self._process_in_parts(as_frames(samples, self._channels))
            elif (rows := self._core.process(samples)) is None:
                rows = self._core.process(as_frames(samples, self._channels))
                assert rows is not None
        except FloatingPointError:
            raise not_finite(as_frames(samples, self._channels)) from None
        if self._core.clipped_samples() >= self._warn_at_clipped:
            self._warn_at_clipped = np.inf
            warnings.warn(
                "Many samples are beyond the model's input range, and were clipped. Check that "
                "the signal has the unit, gain and offset that it had in training.",
                FlexorWarning,
                stacklevel=2,
            )
        if self._early is not None:
            self._look_at_kind(self._early, as_frames(samples, self._channels))
        return Output(rows, self._joints, self._label)

    def _process_in_parts(self, frames: NDArray[np.float64]) -> NDArray[np.int64]:
        """So that a table which is kept in a file is never in memory whole."""
        if not spool.all_finite(frames):
            raise FloatingPointError
        parts = [self._core.process(frames[rows]) for rows in spool.in_parts(frames)]
        return np.concatenate([part for part in parts if part is not None])

    def _look_at_kind(self, early: list[NDArray[np.float64]], frames: NDArray[np.float64]) -> None:
        most = _LAST_LOOK_S * self.model.rate
        early.append(frames[: round(most)].copy())
        self._early_frames += len(frames)
        if self._early_frames >= self._look_at_frames:
            self._look_at_frames = 2 * self._early_frames
            if check_kind(self.model, np.concatenate(early)) or self._early_frames >= most:
                self._early = None

    def process_counts(self, counts: NDArray[np.int16]) -> Output:
        """Take samples that `Model.to_counts` has scaled, as a device does."""
        return Output(self._core.process_counts(counts), self._joints, self._label)

    def reset(self) -> None:
        """Forget all input, as after a gap in the signal. The calibration stays."""
        self._core.reset()

    @property
    def calibration(self) -> Calibration | None:
        """The one in use, or None for the model as trained."""
        return self._calibration

    def calibrate(
        self, samples: ArrayLike, labels: ArrayLike, *, breaks: Sequence[int] = ()
    ) -> Verdict:
        """Fit the model to how the electrodes sit now, from one movement, some or all.

        `labels` has an entry for each sample, with "" where nothing was asked for, or is the one
        label of them all. `breaks` are a recording's, where the signal is not continuous. An
        accepted calibration is put to use. The controller is reset.
        """
        counts = self.model.to_counts(samples)
        found = self._core.calibrate(counts, prompts(self.model, labels, len(counts), breaks))
        verdict = verdict_of(self.model, *found, had_one=self._calibration is not None)
        if verdict.accepted:
            self.set_calibration(verdict.calibration)
            self._warn_of_ignored(np.split(counts, sorted(breaks)))
        return verdict

    def _warn_of_ignored(self, stretches: list[NDArray[np.int16]]) -> None:
        """The speeds are then set for the channels that were left."""
        ignored: Counter[tuple[int, str]] = Counter()
        decisions = 0
        for counts in stretches:
            output = self.process_counts(counts)
            self.reset()
            decisions += len(output)
            ignored.update(fault for each in output.faults for fault in each.items())
        for (channel, cause), count in ignored.most_common(1):
            if count > _MOST_IGNORED * decisions:
                warnings.warn(
                    f"Channel {channel + 1} has failed ({cause}), and the calibration did without "
                    "it. Mend that electrode, and then calibrate again.",
                    FlexorWarning,
                    stacklevel=3,
                )

    def set_calibration(self, calibration: Calibration | PathLike | None) -> None:
        """Use a stored calibration or, with None, the model as trained. Resets the controller."""
        if calibration is not None and not isinstance(calibration, Calibration):
            calibration = load_calibration(calibration)
        refused = self._core.set_calibration(calibration.to_bytes() if calibration else b"")
        if refused and calibration:
            raise misfit_error(self.model, calibration)
        self._calibration = calibration

    def set_rails(self, lowest: float, highest: float) -> None:
        """State the sensor's limits in the recording's unit, so that a railed channel is seen."""
        self._core.set_rails(
            self.model.to_counts([[lowest] * self._channels, [highest] * self._channels])
        )


def prompts(
    model: Model, labels: ArrayLike, count: int, breaks: Sequence[int] = ()
) -> NDArray[np.uint32]:
    """For each run of one label, its length and its movements. A break is a run of no length."""
    known, given = classes_of(model).movements, np.asarray(with_blanks(labels), object)
    if given.ndim > 0 and given.shape != (count,):
        raise RecordingError(
            f"Labels of shape {given.shape} do not match {count} samples. Give one per sample, or "
            "a single label for all."
        )
    given = given.reshape(-1)
    starts = np.flatnonzero(np.append(len(given) > 0, given[1:] != given[:-1]))
    texts = [label_text(label).strip() for label in given[starts]]
    bits = {text: bits_of(text, model.movements) if text else _UNLABELLED for text in set(texts)}
    if strange := sorted(text for text in bits if text and bits[text] not in known):
        raise RecordingError(
            f"{strange[0]!r} was not among the recorded classes, so it cannot be calibrated. Leave "
            f"it unlabelled, or use: {', '.join(map(model.label, known))}."
        )
    inside = np.array([at for at in breaks if 0 < at < count], int)
    cuts = np.sort([*np.union1d(starts, inside), *inside]).astype(int)
    movements = np.array([bits[t] for t in texts])[np.searchsorted(starts, cuts, "right") - 1]
    return np.column_stack([np.diff(cuts, append=count), movements]).astype("u4")


def process_stretches(
    controller: Controller, samples: NDArray[np.float64], breaks: Sequence[int]
) -> Output:
    """As `process` on a new controller, but with the full guard starting afresh at each break."""
    model = controller.model
    counts = model.to_counts(samples)
    output = controller.process_counts(counts)
    for first, frames in guarded_stretches(spec_of(model).front_end, breaks, len(counts)):
        controller.reset()
        afresh = controller.process_counts(counts[frames])._rows
        output._rows[first : first + len(afresh), 1:] = afresh[:, 1:]
    return output


def conclude(spec: Spec, windows: Windows) -> Output:
    """Run the core from the features on, over windows in the order given."""
    rows = _core.Controller(file_format.encode(spec)).conclude(windows.rows)
    return Output(rows, spec.control.joints, str)
