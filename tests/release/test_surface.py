"""All that users' programs may rely on. FLEXOR_PIN=1 adds what is new to surface.txt."""

import dataclasses
import inspect
import os
import re
from importlib import import_module
from pathlib import Path

import pytest
import typer

import flexor
from firmware.rig import needs
from flexor.cli.main import app
from flexor.model.controller import Output
from flexor.model.sources import source_root
from flexor.movements import Joint
from flexor.recordings.recording import Segment
from flexor.target.emulate import emulate
from flexor.training.recipe import FEATURES, SCORERS, SPEEDS, TOPOLOGIES, VOTES, Recipe
from flexor.training.recipe import built_in_recipes as recipes
from training.arm import brief

PINNED = Path(__file__).with_name("surface.txt")
HEADERS = (
    "csrc/include/flexor/flexor.h",
    "csrc/include/flexor/calibration.h",
    "firmware_host/app/board.h",
)


def call(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(bare))


def members(name, thing, instance=None):
    if not inspect.isclass(thing):
        yield f"{name}{call(thing)}"
    elif issubclass(thing, BaseException):
        yield from (f"{name} is {base.__name__}" for base in thing.__bases__)
    else:
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for member in {*dir(instance or thing), *(field.name for field in fields)}:
            if not member.startswith("_"):
                found = getattr(thing, member, None)
                yield f"{name}.{member}{call(found) if inspect.isfunction(found) else ''}"


def python():
    model = flexor.load_model(source_root() / "models/frozen/v1/lda.flx")
    instances = {flexor.Recording: brief(), flexor.Controller: flexor.Controller(model)}
    for home in ("flexor", "flexor.errors", "flexor.devices", "flexor.live"):
        module = import_module(home)
        for name in module.__all__:
            thing = getattr(module, name)
            yield from members(f"{home}.{name}", thing, instances.get(thing))
    for made in ("Recording", "Model", "Controller", "devices.Signal", "live.ControlLoop"):
        home, _, name = f"flexor.{made}".rpartition(".")
        yield f"flexor.{made}{call(getattr(import_module(home), name))}"
    for returned in (Output, Joint, Segment):
        yield from members(returned.__name__, returned)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            default = "" if parameter.default in (None, False) else f" = {parameter.default}"
            if parameter.param_type_name == "option":
                spellings = (*parameter.opts, *parameter.secondary_opts)
                yield from (f"{name} {spelling}{default}" for spelling in spellings)
        arguments = (p for p in command.params if p.param_type_name == "argument")
        yield " ".join([name, *(argument.metavar or argument.name for argument in arguments)])


def recipe():
    yield from (f"{key} = {value!r}" for key, value in vars(Recipe()).items())
    kinds = {"feature": FEATURES, "scorer": SCORERS, "topology": TOPOLOGIES, "vote": VOTES}
    for kind, names in {**kinds, "speed": SPEEDS, "recipe": recipes()}.items():
        yield from (f"{kind} {name}" for name in names)


def c():
    for header in HEADERS:
        code = re.sub(r"/\*.*?\*/", "", (source_root() / header).read_text("utf-8"), flags=re.S)
        yield from re.findall(r"(?m)^#define ((?:FLX|BOARD)_\w+ \S+)", code)
        yield from re.findall(r"\b(?:FLX|BOARD)_\w+ = \d+", code)
        functions = re.findall(r"(?m)^\w[\w ]*[ *](?:flx|board)_\w+\([^)]*\)", code)
        yield from (" ".join(function.split()) for function in functions)
        for body, name in re.findall(r"typedef struct \{(.*?)\} (\w+);", code, re.S):
            fields = enumerate(body.split(";")[:-1])
            yield from (f"{name} field {n}: {' '.join(field.split())}" for n, field in fields)


def keys(result, path, names):
    """Each key's path, with * for the user's own names and for numbers."""
    if isinstance(result, dict) and not path.endswith((".recipe", ".settings")):
        for key, value in result.items():
            own = "*" if key in names or key[0].isdigit() else key
            yield from keys(value, f"{path}.{own}", names)
    elif isinstance(result, list) and any(isinstance(each, dict) for each in result):
        for each in result:
            yield from keys(each, f"{path}[]", names)
    else:
        yield path


def earlier_forms(lines):
    """A call that was right stays right when an optional keyword is added at the end."""
    for line in lines:
        if "*, " in line and (shorter := re.sub(r"(, \*)?, \w+=(None|\(\))\)$", ")", line)) != line:
            yield from (shorter, *earlier_forms([shorter]))


def compare(kind, present):
    present, pinned = {f"{kind}: {line}" for line in present}, PINNED.read_text().splitlines()
    ours = {line for line in pinned if line.startswith(f"{kind}: ")}
    present |= ours & set(earlier_forms(present))
    assert sorted(ours - present) == [], "Users rely on these, so they must stay."
    if os.environ.get("FLEXOR_PIN"):
        PINNED.write_text("\n".join(sorted({*pinned, *present})) + "\n")
    else:
        assert sorted(present - ours) == [], "These would be public for ever. If so, pin them."


@pytest.mark.parametrize("part", [python, flags, recipe, c])
def test_names(part):
    compare(part.__name__, part())


@needs("arm-none-eabi-gcc")
def test_json_keys(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    brief().save("a.npz")
    brief(session=1).save("b.npz")
    quick, live = "--set tune=off --jobs 1", "--amplifier synthetic,rate=1000,speed=10"
    with emulate("posix") as port:
        lines = [
            "train a.npz -o m.flx --set ar_order=2 --set shrinkage=0.1",
            "tune m.flx b.npz -o n.flx",
            "calibrate m.flx b.npz -o m.cal",
            "inspect a.npz",
            "inspect m.flx",
            "replay m.flx b.npz",
            f"evaluate a.npz b.npz --recipe td-lda --vary vote_length=1,3 {quick}",
            f"sweep a.npz --recipe td-lda --windows 200 --increments 50 --votes 1 {quick}",
            "budget m.flx --ram 16K",
            "export m.flx a.npz --onnx m.onnx --features f.npz --c c",
            "firmware --board stm32f405",
            f"flash m.flx --port {port}",
            f"flash n.flx --port {port}",
            f"status --port {port}",
            "assess tac m.flx --simulate b.npz --trials 2 --condition none --condition ramp10",
            f"record {live} -o r.npz --repetitions 1 --hold 1 --rest 1 --no-practice",
            f"run m.flx {live} --seconds 1",
        ]
        results = [(line.split()[0], cli(*line.split(), "--json").json) for line in lines]
    model = flexor.load_model("m.flx")
    names = {*model.movements, *(joint.name for joint in model.joints), "Rest", "none", "ramp10"}
    compare("json", (key for command, result in results for key in keys(result, command, names)))
