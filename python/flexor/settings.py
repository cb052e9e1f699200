"""The one validator: of recipes, layouts, hand maps and drivers' options.

A check gives a value in its settled form, or raises ValueError with what it wants.
"""

import difflib
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import field, fields
from numbers import Real
from typing import Any

from flexor.errors import FlexorError

Check = Callable[[Any], Any]


def validate(
    given: Mapping[str, Any],
    checks: Mapping[str, Check],
    error: type[FlexorError],
    *,
    noun: str = "setting",
    where: str = "",
    spell: Callable[[str], str] = str,
) -> dict[str, Any]:
    """Each value, checked. A message names it by `noun`, by `spell` of its key, and by `where`."""
    checked = {}
    for key, value in given.items():
        if key not in checks:
            raise error(f"There is no {noun} {key!r}{where}. {_suggest(key, list(checks))}")
        try:
            checked[key] = checks[key](value)
        except ValueError as wanted:
            raise error(f"{spell(key)}{where} cannot be {value!r}. Give {wanted}.") from None
    return checked


def _suggest(key: str, known: list[str]) -> str:
    if close := [name for name in known if key in name] or difflib.get_close_matches(key, known):
        return f"Did you mean {' or '.join(close)}?"
    return f"Choose from: {', '.join(known)}." if known else "Leave it out."


def plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's own, which `random` and `json` insist on."""
    if isinstance(value, range):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else value


def setting(default: Any, check: Check) -> Any:
    """A field of a dataclass, with its check."""
    return field(default_factory=lambda: default, metadata={"check": check})


def checks_of(settings: Any) -> dict[str, Check]:
    """Of a dataclass whose fields are settings."""
    return {entry.name: entry.metadata["check"] for entry in fields(settings)}


def wanting(wanted: str, convert: Check) -> Check:
    """A check out of any function that fails on a wrong value."""

    def check(value: Any) -> Any:
        try:
            return convert(value)
        except (TypeError, ValueError, LookupError, OverflowError):
            raise ValueError(wanted) from None

    return check


def of_type(kinds: Any, wanted: str = "") -> Check:
    """To Python true and false are numbers too, but not here."""

    def check(value: Any) -> Any:
        if not isinstance(value, kinds) or (isinstance(value, bool) and kinds is not bool):
            raise ValueError(wanted)
        return value

    return check


text = of_type(str, "text")


def number(low: float, high: float, *, whole: bool = False) -> Check:
    def check(value: Any) -> float:
        if isinstance(value, Real) and not isinstance(value, bool):
            amount = float(value)
            if low <= amount <= high and math.isfinite(amount) and (amount % 1 == 0 or not whole):
                return int(amount) if amount % 1 == 0 else amount
        upper = f"to {high:g}" if high < math.inf else "up"
        raise ValueError(f"a {'whole ' * whole}number from {low:g} {upper}")

    return check


def share(value: Any) -> float:
    """From 0 to 1, or text such as "2%"."""
    try:
        if isinstance(value, str):
            value = float(value.strip().removesuffix("%")) / (100 if "%" in value else 1)
        return float(number(0, 1)(value))
    except ValueError:
        raise ValueError("a share from 0 to 1, or a percentage such as 2%") from None


def whole(low: int, high: float) -> Check:
    return number(low, high, whole=True)


def word(*choices: str) -> Check:
    def check(value: Any) -> str:
        spelled = value.strip().lower().replace("_", "-") if isinstance(value, str) else None
        if spelled not in choices:
            raise ValueError(f"one of {', '.join(choices)}" if choices[1:] else f'"{choices[0]}"')
        return str(spelled)

    return check


def flag(value: Any) -> bool:
    if isinstance(value, bool):
        return value
    spelled = wanting("true or false", word("true", "on", "yes", "false", "off", "no"))(value)
    return spelled in ("true", "on", "yes")


def either(*checks: Check) -> Check:
    def check(value: Any) -> Any:
        wanted = []
        for alternative in checks:
            try:
                return alternative(value)
            except ValueError as error:
                wanted.append(str(error))
        raise ValueError(", or ".join(wanted))

    return check


def auto_or(check: Check) -> Check:
    return either(word("auto"), check)


def several(each: Check) -> Check:
    """A list, one value, or text with commas between the values."""

    def check(value: Any) -> tuple[Any, ...]:
        if isinstance(value, str):
            parts = [part.strip() for part in value.strip("[]").split(",") if part.strip()]
            value = [float(p) if re.fullmatch(r"\d+(\.\d*)?", p) else p for p in parts]
        try:
            return tuple(map(each, value if isinstance(value, Iterable) else [value]))
        except ValueError as error:
            raise ValueError(f"a list, each {error}") from None

    return check


def table(each: Check) -> Check:
    def check(value: Any) -> dict[str, Any]:
        entries = of_type(Mapping, "a table by name")(value).items()
        return {str(name): each(entry) for name, entry in entries}

    return check


def per_movement(each: Check) -> Check:
    return either(each, table(each))
