"""Whether the class called Rest is one, and which class is if none is called so."""

from collections import defaultdict

import numpy as np

from flexor.movements import REST
from flexor.recordings.recording import Recording

_FRAME_S = 0.25
_MOST_FRAMES = 300  # of a class
_BY_FAR = 2.5  # in public sets, the weakest movement is at most 2.1 times below the next
_LOUDER = 1.15  # a weak movement can be as quiet as rest, but not this much quieter


def class_levels(recording: Recording) -> dict[str, float]:
    """Each class's usual amplitude, summed over the channels, from the quietest class up."""
    length = max(2, round(_FRAME_S * recording.rate))
    frames: dict[str, list[slice]] = defaultdict(list)
    for segment in recording.segments:
        margin = (segment.stop - segment.start) // 4  # people follow a prompt late
        start, stop = segment.start + margin, segment.stop - margin
        if segment.label and stop - start >= max(2, length // 4):
            starts = range(start, max(stop - length, start) + 1, length)
            frames[segment.label] += [slice(at, min(at + length, stop)) for at in starts]
    measure = np.mean if recording.envelope else np.std
    levels = {}
    for label, spans in frames.items():
        picked = spans[:: len(spans) // _MOST_FRAMES + 1]
        each = [np.abs(measure(recording.samples[span], axis=0)).sum() for span in picked]
        levels[label] = float(np.median(each))
    return dict(sorted(levels.items(), key=lambda item: item[1]))


def rest_warnings(recording: Recording) -> list[str]:
    """Taking a movement for rest gives a hand that moves when its wearer relaxes."""
    if not recording.classes:
        return []
    levels = class_levels(recording)
    quietest, lowest = next(iter(levels.items()), ("", 0.0))
    if len(levels) > 1 and REST in levels and max(levels.values()) < _LOUDER * lowest:
        return [
            f"No movement is stronger than {REST}, so the hand would move by itself. Check that "
            "the sensors lie on the muscles, and their gain and pins, and record again."
        ]
    if REST in recording.classes:
        if not 0 < _LOUDER * lowest < levels.get(REST, 0):
            return []
        return [
            f"{REST} is not the quietest class: it is {levels[REST] / lowest:.1f} times as strong "
            f"as {quietest!r}. If that one is the true rest, the hand would move when the wearer "
            "relaxes. Check the labels and the names in --classes."
        ]
    told = f"No class is named {REST}, so only a very weak signal will stop the hand. "
    blank = sum(it.stop - it.start for it in recording.segments if not it.label)
    if blank > len(recording.samples) / 4:
        return [
            f'{told}If the wearer relaxed wherever there is no label, give --classes "={REST}".'
        ]
    if len(levels) > 1 and list(levels.values())[1] > _BY_FAR * lowest > 0:
        return [
            f"{told}Class {quietest!r} is by far the quietest. If the wearer relaxed in it, give "
            f'--classes "{quietest}={REST}".'
        ]
    return [
        f"{told}No class stands out as the quietest. Call the one in which the wearer relaxed "
        f"{REST}, as with --classes, or record some rest."
    ]
