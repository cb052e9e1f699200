"""Failed channels in words: which, why, and whether the hand goes on or stops."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from flexor.live.loop import Snapshot
from flexor.model.controller import Output
from flexor.words import counted

Tally = Mapping[tuple[str, int, str], int]  # decisions by effect, channel from 1, and cause


def stop_text(now: Snapshot, names: Sequence[str] = ()) -> str:
    """Why the hand is held still, or ""."""
    failed = sorted({*now.flat_channels, *now.railed_channels})
    return _named(now, failed, names) if failed and "channel" in now.halted else now.halted


def ignored_text(now: Snapshot, names: Sequence[str] = ()) -> str:
    return _named(now, now.ignored_channels, names)


def _named(now: Snapshot, channels: Sequence[int], names: Sequence[str]) -> str:
    by_cause: dict[str, list[str]] = {}
    for number in channels:
        # An amplifier's channels keep its numbers when only some are used.
        name = names[number - 1].removeprefix("ch") if names else str(number)
        by_cause.setdefault(now.faults[number], []).append(name)
    return "; ".join(
        f"channel{'s' * (len(alike) > 1)} {', '.join(alike)} ({cause})"
        for cause, alike in by_cause.items()
    )


def tally(output: Output) -> Tally:
    if not (output.flat_channels | output.railed_channels | output.ignored_channels).any():
        return {}
    return Counter(
        ("ignored" if ignored >> channel & 1 else "stopped", channel + 1, cause)
        for ignored, faults in zip(output.ignored_channels.tolist(), output.faults, strict=True)
        for channel, cause in faults.items()
    )


def tally_data(found: Tally) -> list[dict[str, Any]]:
    return [
        {"channel": channel, "cause": cause, "effect": effect, "decisions": count}
        for (effect, channel, cause), count in sorted(found.items())
    ]


def tally_text(found: Tally, effect: str) -> str:
    lead = {"ignored": "Went on without", "stopped": "Stopped by"}[effect]
    return "\n".join(
        f"{lead} channel {channel} ({cause}) for {counted(count, 'decision')}."
        for (its_effect, channel, cause), count in sorted(found.items())
        if its_effect == effect
    )
