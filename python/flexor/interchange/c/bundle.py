"""The core and a model as C sources, for a user's own firmware."""

import re
import tempfile
from importlib.metadata import version
from pathlib import Path
from string import Template

import numpy as np

from flexor import _core
from flexor.errors import FlexorError
from flexor.files import PathLike, full_path, write_atomically
from flexor.interchange.c.check import check_bundle
from flexor.model.model import Model, spec_of
from flexor.model.sources import source_root

_TEMPLATES = Path(__file__).with_name("templates")
_MARK = "src/flexor_model.h"  # shows that a folder holds an earlier export
_CORE_FOLDERS = ("core", "kernels")
_USERS_TO_EDIT = ("CMakeLists.txt", "example.c", "examples/Control/Control.ino")


def write_bundle(model: Model, folder: PathLike, arduino: bool = False) -> int | None:
    """Write the core, the model and an example, as a CMake project or an Arduino library.

    With a compiler at hand the sources are first built, and run against the PC; the result is on
    how many decisions. Exporting again replaces the core and the model, and leaves the example and
    the CMake file as they are.
    """
    target, files = full_path(folder), _render(model, arduino)
    earlier = (target / _MARK).is_file()
    present = [name for name in files if (target / name).exists()]
    if present and not earlier:
        raise FlexorError(
            f"{target / present[0]} exists and is not from an export. Name a folder of its own, "
            f"such as {target / 'flexor'}."
        )
    with tempfile.TemporaryDirectory(prefix="flexor-") as scratch:
        for name, content in files.items():
            Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, name).write_bytes(content)
        checked = check_bundle(Path(scratch, "src"), model)
    for name in sorted(files, key=lambda name: name != _MARK):
        if name not in present or name not in _USERS_TO_EDIT:
            write_atomically(target / name, files[name])
    # Sources that an older core had would be compiled along with this one.
    for part in _CORE_FOLDERS if earlier else ():
        for path in (target / "src" / part).glob("*.[ch]"):
            if path.relative_to(target).as_posix() not in files:
                path.unlink()
    return checked


def _render(model: Model, arduino: bool) -> dict[str, bytes]:
    csrc = source_root() / "csrc"
    files = {
        f"src/{path.relative_to(root).as_posix()}": path.read_bytes()
        for root, parts in ((csrc, _CORE_FOLDERS), (csrc / "include", ("flexor",)))
        for part in parts
        for path in sorted((root / part).glob("*.[ch]"))
    }
    own = (
        ("library.properties", "src/Flexor.h", "examples/Control/Control.ino")
        if arduino
        else ("CMakeLists.txt", "example.c")
    )
    values = _values(model)
    for name in (_MARK, "src/flexor_model.c", *own):
        plain = _TEMPLATES / Path(name).name
        if plain.exists():
            files[name] = plain.read_bytes()
        else:
            template = Template(plain.with_name(f"{plain.name}.in").read_text("utf-8"))
            files[name] = template.substitute(values).encode()
    return files


def _values(model: Model) -> dict[str, object]:
    data, front = model.to_bytes(), spec_of(model).front_end
    words = [f"0x{word:08X}," for word in np.frombuffer(data, "<u4").tolist()]
    core, top = _core.Controller(data), (max(front.offsets) + 4096) / 2**front.scale_exponent
    return {
        "calibrator_bytes": core.calibrator_bytes(),
        "calibration_bytes": core.calibration_bytes(),
        "highest_reading": next((it for it in (1023, 4095, 16383) if top <= it), 65535),
        # The basic guard would take an envelope's rest at 0 V for a rail.
        "lowest_rail": "INT32_MIN" if model.envelope and front.guard is None else 0,
        "version": ".".join(re.findall(r"\d+", version("flexor"))[:3]),
        "checksum": f"0x{model.checksum:08x}",
        "model_bytes": len(data),
        "memory_bytes": _core.check(data)[1],
        "rate_millihz": front.rate_millihz,
        "channels": model.channels,
        "window_frames": model.window_frames,
        "increment_frames": model.increment_frames,
        "movements": len(model.movements),
        "joints": len(model.joints),
        "movement_names": "\n".join(f"    {_c_string(name)}," for name in model.movements),
        "joint_names": "\n".join(f"    {_c_string(joint.name)}," for joint in model.joints),
        "unit": _c_string(model.unit),
        "offsets": ", ".join(map(str, front.offsets)),
        "scale": repr(2.0**front.scale_exponent),
        "pins": ", ".join(f"A{channel}" for channel in range(model.channels)),
        "words": "\n".join("    " + " ".join(words[n : n + 8]) for n in range(0, len(words), 8)),
    }


def _c_string(text: str) -> str:
    """Octal escapes, because a hex escape would swallow the letters after it."""
    escaped = re.sub(
        rb"[^A-Za-z0-9 _+.,()'-]",
        lambda match: b"\\%03o" % match[0][0],
        text.encode(errors="replace"),
    )
    return f'"{escaped.decode()}"'
