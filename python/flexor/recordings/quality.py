"""Signal quality per channel: levels, and the faults that make a channel bad.

All of it works on a second or more of signal, with or without labels.

A channel's faults are reported when:

- `flat`: The samples stay the same for 0.25 s. An envelope must stay the same throughout.
- `stuck`: An envelope stays high while the others rest, or a raw channel stays far below the
  others' rest.
- `clipping`: 0.1 % of the samples are at the amplifier's limit. For a Myo, which has no gain to
  lower, 5 %.
- `hum`: Mains lines hold a quarter of the power at rest. With labels, some channel's hum must
  also reach a quarter of a usual contraction's level.
- `noise`: The channel is loud while the others rest: all along, or in a fifth of the rest.
- `spikes`: A brief peak as high as a contraction's stands 12 times above its surroundings, or
  smaller pops come every 5 s or more often.

`stuck` and `noise` need a second channel and 10 s of signal. A spike in the middle of a strong
contraction can go unnoticed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from flexor.model.signal_kind import is_envelope
from flexor.movements import REST
from flexor.recordings.artefacts import find_artefacts
from flexor.recordings.myo import myo_channels
from flexor.recordings.recording import Recording

MAINS_HZ = (50, 60)
FLAT_S = 0.25

_FRAME_S = 0.25  # levels are taken about each frame's own mean, which leaves out offset and drift
_MOST_FRAMES = 600  # spread over a long recording, so that the cost stays bounded
_HUM_BAND_HZ = 1.5  # each side of a line: the Hann window's main lobe, and drift of the mains
_FLOOR_BAND_HZ = 8.0
_HUM_PRESENT = 0.1  # of the power at rest
HUM_WARNED = 0.25
_HUM_FELT = 0.25  # of a usual contraction's level
CLIPPING_WARNED = 0.001
_MYO_CLIPPING_WARNED = 0.05  # it has no gain to lower, and any firm contraction reaches its limit
_LOWEST_EMG_HZ = 10

_MOST_LEVEL_RATIO = 200  # the channels share one scale of 16 bits
# Unlike --channels, this keeps the model's inputs those of the amplifier or the board.
_OR_LEAVE_OUT = "or train on the others with the setting use_channels."


@dataclass(frozen=True)
class ChannelQuality:
    """Levels are RMS in the recording's unit (the mean, of an envelope), or None if unlabelled."""

    name: str
    level: float
    rest_level: float | None
    contraction_level: float | None
    mains_hz: int | None
    hum_share: float  # of the power above 10 Hz, at rest where rest is labelled
    clipped_share: float  # of the samples
    flat_s: float
    flat_stretches: int
    first_flat_s: float | None
    spikes: int = 0
    first_spike_s: float | None = None
    faults: tuple[str, ...] = ()  # of flat, stuck, clipping, hum, noise and spikes


def channel_quality(recording: Recording) -> tuple[ChannelQuality, ...]:
    everything, rest, active = (_levels(recording, spans) for spans in spans_by_activity(recording))
    assert everything is not None
    hum = _hum_shares(recording)
    mains = _strongest(hum)
    artefacts = find_artefacts(recording)
    shares = hum[mains] if mains else np.zeros(recording.channels)
    # Beside a very quiet rest, a trace of hum is most of the power, and harms nothing.
    hum_is_felt = (
        rest is None
        or active is None
        or (np.sqrt(shares) * rest).max() >= _HUM_FELT * np.median(active)
    )
    is_myo = myo_channels(recording.samples, recording.rate)
    facts = []
    for channel, name in enumerate(recording.channel_names):
        signal = np.ascontiguousarray(recording.samples[:, channel])
        starts, lengths = _flat_stretches(signal, recording)
        share, spikes_s = float(shares[channel]), artefacts.spikes_s[channel]
        clipped = _clipped_share(signal, recording.envelope)
        is_humming = share >= HUM_WARNED and hum_is_felt
        faults = {
            "flat": len(starts),
            "stuck": artefacts.is_stuck[channel] and not len(starts),
            "clipping": clipped >= (_MYO_CLIPPING_WARNED if is_myo[channel] else CLIPPING_WARNED),
            "hum": is_humming,
            "noise": artefacts.is_noisy[channel] and not is_humming,
            "spikes": len(spikes_s),
        }
        facts.append(
            ChannelQuality(
                name,
                float(everything[channel]),
                None if rest is None else float(rest[channel]),
                None if active is None else float(active[channel]),
                mains if share >= _HUM_PRESENT else None,
                share,
                clipped,
                float(lengths.sum() / recording.rate),
                len(starts),
                float(starts[0] / recording.rate) if len(starts) else None,
                len(spikes_s),
                float(spikes_s[0]) if len(spikes_s) else None,
                tuple(fault for fault, is_present in faults.items() if is_present),
            )
        )
    return tuple(facts)


def mains_frequency(recording: Recording) -> int | None:
    """50 or 60 where some channel carries that hum, else None."""
    return _strongest(_hum_shares(recording))


def quality_warnings(
    recording: Recording, facts: Sequence[ChannelQuality] | None = None
) -> list[str]:
    """One warning for each kind of fault. Pass `facts` if `channel_quality` has run already."""
    facts = channel_quality(recording) if facts is None else facts
    sentences = []

    def having(fault: str) -> list[ChannelQuality]:
        return [fact for fact in facts if fault in fact.faults]

    live = sorted((it for it in facts if it.level and not it.flat_s), key=lambda it: it.level)
    if live and live[-1].level > _MOST_LEVEL_RATIO * live[0].level:
        sentences.append(
            f"{live[-1].name} is {live[-1].level / live[0].level:,.0f} times as strong as "
            f"{live[0].name}, which a model will hardly hear. Give all channels in one unit."
        )
    if humming := having("hum"):
        sentences.append(
            f"Mains hum at {humming[0].mains_hz} Hz on {_names(humming)}: up to "
            f"{max(fact.hum_share for fact in humming):.0%} of the power"
            f"{' at rest' if REST in recording.classes else ''}. Check the electrodes' contact "
            "and the reference lead."
        )
    if clipped := having("clipping"):
        sentences.append(
            f"Clipping on {_names(clipped)}: up to "
            f"{max(fact.clipped_share for fact in clipped):.1%} of the samples are at the "
            "amplifier's limit. Lower the gain."
        )
    if flat := having("flat"):
        sentences.append(
            f"Flat signal on {_names(flat)}: up to {max(fact.flat_s for fact in flat):.1f} s of "
            f"{recording.duration_s:.1f} s, first at "
            f"{min(fact.first_flat_s or 0 for fact in flat):.1f} s. Check the leads, "
            f"{_OR_LEAVE_OUT}"
        )
    if stuck := having("stuck"):
        sentences.append(
            f"Stuck signal on {_names(stuck)}: it holds a level that does not follow the muscles. "
            f"Check the sensor and its supply, {_OR_LEAVE_OUT}"
        )
    if noisy := having("noise"):
        sentences.append(
            f"Noise on {_names(noisy)}: it is loud while the other channels rest. Check the "
            f"electrode's contact, {_OR_LEAVE_OUT}"
        )
    if spiking := having("spikes"):
        sentences.append(
            f"Spikes on {_names(spiking)}: up to {max(fact.spikes for fact in spiking):,}, first "
            f"at {min(fact.first_spike_s or 0 for fact in spiking):.1f} s. Check for a loose lead, "
            "and for a radio or a motor near the leads."
        )
    if is_envelope(recording.samples, recording.rate) is (not recording.envelope):
        sentences.append(
            "The signal swings about its offset as raw EMG does, but is taken for an envelope. If "
            "it is raw, say so with --raw."
            if recording.envelope
            else "The signal rises from a floor and never swings below it, as an envelope does. If "
            "the sensor gives amplitudes and not raw EMG, say so with --envelope."
        )
    return sentences


def spectrum(
    recording: Recording, spans: Sequence[tuple[int, int]]
) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
    """Frequencies, and power per hertz as (frames, frequencies, channels), from 1 s Hann frames."""
    length = round(recording.rate)
    frames = list(_frames(recording, spans, length, hop=length // 2)) if length >= 8 else []
    if not frames:
        return None
    window = np.hanning(length + 1)[:-1, np.newaxis]
    scale = 2 / (recording.rate * np.square(window).sum())
    power = [np.abs(np.fft.rfft((f - f.mean(axis=0)) * window, axis=0)) ** 2 for f in frames]
    hertz = np.fft.rfftfreq(length, 1 / recording.rate).astype(np.float64)
    return hertz, np.array(power) * scale


def spans_by_activity(recording: Recording) -> tuple[list[tuple[int, int]], ...]:
    """Every unbroken stretch, and the middles of the rests and of the contractions."""
    rest: list[tuple[int, int]] = []
    active: list[tuple[int, int]] = []
    for segment in recording.segments:
        # People follow a prompt late, so a segment's ends belong to its neighbours.
        margin = (segment.stop - segment.start) // 4
        if segment.label:
            middle = (segment.start + margin, segment.stop - margin)
            (rest if segment.label == REST else active).append(middle)
    return list(pairwise([0, *recording.breaks, len(recording.samples)])), rest, active


def _frames(
    recording: Recording, spans: Sequence[tuple[int, int]], length: int, hop: int
) -> Iterator[NDArray[np.float64]]:
    starts = [at for start, stop in spans for at in range(start, stop - length + 1, hop)]
    for index in np.linspace(0, len(starts) - 1, min(len(starts), _MOST_FRAMES)).round():
        yield recording.samples[starts[int(index)] : starts[int(index)] + length]


def _levels(recording: Recording, spans: list[tuple[int, int]]) -> NDArray[np.float64] | None:
    if not spans:
        return None
    longest = max(stop - start for start, stop in spans)
    length = min(max(2, round(_FRAME_S * recording.rate)), longest)
    frames = _frames(recording, spans, length, hop=length)
    if recording.envelope:
        return np.asarray(np.mean([frame.mean(axis=0) for frame in frames], axis=0))
    return np.asarray(np.sqrt(np.mean([frame.var(axis=0) for frame in frames], axis=0)))


def _hum_shares(recording: Recording) -> dict[int, NDArray[np.float64]]:
    """For each mains frequency, each channel's share of power in its lines above the floor."""
    everything, rest, _ = spans_by_activity(recording)
    found = spectrum(recording, rest) or spectrum(recording, everything)
    if found is None or recording.envelope:
        return {}
    hertz, frames = found
    # Each frame counts alike, so that a burst of contraction does not hide the hum around it.
    total = frames[:, hertz >= _LOWEST_EMG_HZ].sum(axis=1, keepdims=True)
    power = np.divide(frames, total, out=np.zeros_like(frames), where=total > 0).mean(axis=0)
    # Noise alone raises a line of a few frames well above its floor, now and then.
    needed_prominence = 2 + 10 / np.sqrt(len(frames))
    shares = {}
    for mains in MAINS_HZ:
        shares[mains] = np.zeros(recording.channels)
        for line in range(mains, 5 * mains, mains):  # below 300 Hz, which both kinds share
            if line + _HUM_BAND_HZ >= recording.rate / 2:
                break
            distance = np.abs(hertz - line)
            peak = power[distance <= _HUM_BAND_HZ]
            floor = power[(distance > _HUM_BAND_HZ + 1) & (distance <= _FLOOR_BAND_HZ)].mean(axis=0)
            is_line = peak.mean(axis=0) > needed_prominence * floor
            shares[mains] += is_line * (peak - floor).sum(axis=0)
    return shares


def _strongest(hum: dict[int, NDArray[np.float64]]) -> int | None:
    present = [mains for mains, shares in hum.items() if shares.max() >= _HUM_PRESENT]
    return max(present, key=lambda mains: hum[mains].sum(), default=None)


def _flat_stretches(
    signal: NDArray[np.float64], recording: Recording
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    still = np.concatenate([[False], signal[1:] == signal[:-1], [False]])
    edges = np.flatnonzero(still[1:] != still[:-1])
    starts, lengths = edges[::2], edges[1::2] - edges[::2] + 1
    long = lengths >= FLAT_S * recording.rate
    if recording.envelope:  # a relaxed muscle's envelope does sit still, so only a dead one counts
        long &= lengths == len(signal)
    return starts[long], lengths[long]


def _clipped_share(signal: NDArray[np.float64], envelope: bool) -> float:
    """The share of samples piled up at an extreme. An intact signal thins out towards it."""
    clipped = 0
    for side in (signal,) if envelope else (signal, -signal):
        rail = side.max()
        inner = side[side != rail]
        if not inner.size:
            continue
        _, counts = np.unique(inner[inner >= inner.max() - np.ptp(side) / 50], return_counts=True)
        at_rail, nearby = len(side) - len(inner), counts.max()
        if at_rail > 2 * nearby + 3 * np.sqrt(nearby):  # more than chance gives
            clipped += at_rail
    return clipped / len(signal)


def _names(facts: Sequence[ChannelQuality]) -> str:
    return ", ".join(fact.name for fact in facts)
