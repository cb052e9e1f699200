"""Numbers as messages give them."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def level_text(level: float) -> str:
    """Three digits, but an ADC's thousands of counts in full."""
    return f"{level:.0f}" if 100 <= level < 1e9 else f"{level:.3g}"
