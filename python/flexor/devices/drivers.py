"""Finding a driver from a name such as `cyton:/dev/ttyUSB0,gain=12`."""

import inspect
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from flexor.errors import DeviceError
from flexor.settings import Check, flag, number, validate, wanting

Kind = Literal["amplifier", "hand"]

_BUILT_IN = {
    "amplifier": {
        "cyton": "cyton:Cyton",
        "daisy": "cyton:Daisy",
        "myo": "myo:Myo",
        "chords": "chords:Chords",
        "ascii": "ascii_lines:AsciiLines",
        "ads-bp": "ads_bp:AdsBp",
        "firmware": "firmware:FirmwareAdc",
        "brainflow": "brainflow:BrainFlowBoard",
        "lsl": "lsl:LslStream",
        "file": "played:PlayedFile",
        "synthetic": "played:Synthetic",
    },
    "hand": {
        "ability": "ability:AbilityHand",
        "dynamixel": "dynamixel:Dynamixel",
        "maestro": "maestro:Maestro",
        "firmata": "firmata:Firmata",
        "biopatrec": "biopatrec:BioPatRecMotors",
        "firmware": "firmware:FirmwareMotors",
        "virtual": "virtual:VirtualHand",
    },
}
# By the type of a driver's parameter. An option is always given as text.
OPTION_CHECKS: dict[type, Check] = {
    bool: lambda text: flag({"1": True, "0": False}.get(text, text)),
    int: wanting("a whole number", lambda text: int(text, 16 if text[:2].lower() == "0x" else 10)),
    float: wanting("a number", lambda text: float(number(-math.inf, math.inf)(float(text)))),
}


@dataclass(frozen=True)
class DeviceName:
    """`driver:port,option=value`. For the `file` driver the port is a path."""

    driver: str
    port: str
    options: dict[str, str]

    @classmethod
    def parse(cls, text: str) -> "DeviceName":
        driver, *tail = re.split(r"[:,]", text.strip(), maxsplit=1)
        # Options are taken from the end, so that a path may hold commas and colons.
        parts, options = "".join(tail).split(","), {}
        while parts and (match := re.fullmatch(r"\s*([A-Za-z_][\w-]*)\s*=(.*)", parts[-1])):
            options[match[1].lower().replace("-", "_")] = match[2].strip()
            parts.pop()
        return cls(driver.lower().replace("_", "-"), ",".join(parts).strip(), options)


@dataclass(frozen=True)
class Description:
    name: str
    usage: str
    summary: str
    options: list[str]  # with their defaults
    set_up: str = ""


def known_drivers(kind: Kind) -> dict[str, EntryPoint]:
    """Built-in drivers, then those of other packages, which cannot replace one."""
    group = f"flexor.{kind}s"
    known = {
        name: EntryPoint(name, f"flexor.devices.{kind}s.{home}", group)
        for name, home in _BUILT_IN[kind].items()
    }
    for entry in entry_points(group=group):
        known.setdefault(DeviceName.parse(entry.name).driver, entry)
    return known


def load_driver(kind: Kind, name: str) -> Callable[..., Any]:
    known = known_drivers(kind)
    if name not in known:
        raise DeviceError(
            f"There is no {kind} driver called {name!r}. Write DRIVER:PORT, with one of: "
            f"{', '.join(known)}. `flexor devices` lists the ports."
        )
    try:
        driver: Callable[..., Any] = known[name].load()
    except Exception as error:  # another package's import can raise anything
        raise DeviceError(
            f"The {kind} driver {name!r} ({known[name].value}) does not load: {error}. "
            "Reinstall or remove its package."
        ) from error
    return driver


def describe_drivers(kind: Kind) -> list[Description]:
    described = []
    for name in known_drivers(kind):
        try:
            driver = load_driver(kind, name)
        except DeviceError as error:
            described.append(Description(name, name, str(error), []))
            continue
        options = [
            option if it.default in (it.empty, None, "") else f"{option}={str(it.default).lower()}"
            for option, it in driver_options(driver).items()
        ]
        summary, _, set_up = (inspect.getdoc(driver) or "").partition("\n")
        usage = f"{name}:{_place(driver)}" if needs_port(driver) else name
        described.append(Description(name, usage, summary, options, set_up.strip()))
    return described


def driver_options(driver: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """A driver's options are its keyword-only parameters."""
    parameters = inspect.signature(driver, eval_str=True).parameters
    return {name: it for name, it in parameters.items() if it.kind is it.KEYWORD_ONLY}


def needs_port(driver: Callable[..., Any]) -> bool:
    return len(inspect.signature(driver).parameters) > len(driver_options(driver))


def connect(driver: Callable[..., Any], name: DeviceName, common: Iterable[str] = ()) -> Any:
    """Call a driver with its port and options. `common` names options that the caller took."""
    accepted = driver_options(driver)
    checks = {option: _option_check(parameter) for option, parameter in accepted.items()}
    values = checked_options(name, name.options, dict.fromkeys(common, str) | checks)
    if needs_port(driver) and not name.port:
        raise DeviceError(
            f"Say which device it is, as in {name.driver}:{_place(driver)}. "
            "`flexor devices` lists the ports and the drivers."
        )
    if name.port and not needs_port(driver):
        raise DeviceError(
            f"{name.driver} takes no port. Leave out {name.port!r}, or write it as option=value."
        )
    for option, parameter in accepted.items():
        if parameter.default is parameter.empty and option not in name.options:
            raise DeviceError(
                f"{name.driver} cannot find out its {option}. "
                f"State it, as in {name.driver}:{name.port},{option}=VALUE."
            )
    return driver(*([name.port] if name.port else []), **values)


def checked_options(
    name: DeviceName, options: dict[str, str], checks: dict[str, Check]
) -> dict[str, Any]:
    return validate(options, checks, DeviceError, noun="option", where=f" of {name.driver}")


def _place(driver: Callable[..., Any]) -> str:
    return next(iter(inspect.signature(driver).parameters)).upper()


def _option_check(parameter: inspect.Parameter) -> Check:
    stated = getattr(parameter.annotation, "__args__", (parameter.annotation,))
    candidates = (*stated, type(parameter.default))
    return next((OPTION_CHECKS[kind] for kind in candidates if kind in (bool, int, float)), str)
