import dataclasses
import shutil
import subprocess

import numpy as np
import pytest

import flexor
from firmware.rig import gestures, needs, switchboard
from flexor.errors import FlexorError, ModelError
from flexor.interchange.c import bundle as c_bundle
from flexor.interchange.c.bundle import write_bundle
from flexor.model.controller import Controller
from flexor.model.model import from_spec, spec_of

STRICT = ["-Wall", "-Wextra", "-Wconversion", "-Werror"]
AWKWARD = ('"); evil(); /*', "*/ ??/ \\", "Öffnen 手\tA1", "${words} %s")

# Just enough of Arduino to run the sketch: readings come from standard input, one a call.
ARDUINO = """
#include <cstdint>
#include <cstdio>
#include <cstdlib>
enum { A0, A1, A2, A3 };
static uint32_t now_us = 0xFFF00000;
unsigned long micros() { return now_us; }
void delay(unsigned long) { exit(1); }
int analogRead(uint8_t) { int value; if (scanf("%d", &value) != 1) exit(0); return value; }
struct {
    void begin(long) {}
    int availableForWrite() { return 64; }
    void print(long value) { printf("%ld", value); }
    void print(char letter) { putchar(letter); }
    void println(const char *text = "") { puts(text); }
} Serial;
#include "examples/Control/Control.ino"
int main() { for (setup();; now_us += 250) loop(); }
"""


def run(*command, folder=None, text=None):
    done = subprocess.run(command, cwd=folder, input=text, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def no_compiler(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)


@needs("cc", "cmake")
def test_the_example_builds_with_cmake_and_prints_the_pcs_decisions_and_any_name(tmp_path):
    spec = spec_of(switchboard())
    in_volts = dataclasses.replace(spec.front_end, scale_exponent=20, offsets=(-70, 0, 5, 900))
    model = from_spec(dataclasses.replace(spec, front_end=in_volts, movement_names=AWKWARD))
    volts = (gestures() * 0.93 + in_volts.offsets) / 2**20
    folder = tmp_path / "my hand"

    assert write_bundle(model, folder) == 100
    run("cmake", "-B", "build", f"-DCMAKE_C_FLAGS={' '.join(STRICT)}", folder=folder)
    run("cmake", "--build", "build", folder=folder)
    text = "".join(", ".join(map(repr, frame)) + "\n" for frame in volts.tolist())
    printed = run(folder / "build" / "example", text=text)

    output = Controller(model).process(volts)
    assert np.bitwise_or.reduce(output.command_bits) == 0b1111
    assert printed.splitlines() == [
        "\t".join(map(str, [at, *speeds, *(n for m, n in enumerate(AWKWARD) if bits >> m & 1)]))
        for at, speeds, bits in zip(
            output.sample, output.velocity_cdps, output.command_bits, strict=True
        )
    ]


@needs("cc", "g++")
def test_the_arduino_sketch_gives_the_pcs_velocities_across_a_wrap_of_micros(tmp_path, monkeypatch):
    model, readings = switchboard(offset=512), np.clip(gestures() // 3, -500, 500) + 512
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        write_bundle(model, tmp_path, arduino=True)
    lines = (tmp_path / "library.properties").read_text().splitlines()
    properties = dict(line.split("=", 1) for line in lines)
    assert {"name", "version", "author", "maintainer", "sentence", "url"} < set(properties)

    # The Arduino IDE compiles all that is under src/, with only src/ on the include path.
    run("cc", "-c", "-Isrc", *(tmp_path / "src").rglob("*.c"), folder=tmp_path)
    (tmp_path / "main.cpp").write_text(ARDUINO)
    objects = tmp_path.glob("*.o")
    run("g++", "-std=gnu++11", "-Wall", "-Werror", "-Isrc", "main.cpp", *objects, folder=tmp_path)
    printed = run(tmp_path / "a.out", text=" ".join(map(str, readings.ravel())))

    expected = Controller(model).process(readings).velocity_cdps
    assert expected.any()
    assert np.loadtxt(printed.splitlines()).tolist() == [[0, 0], *expected.tolist()]


@needs("cc")
def test_the_header_sizes_a_calibrator_and_the_sketch_suits_the_readings(
    recording, tmp_path, no_compiler
):
    counts = 2048 + 2000 * recording.samples / np.abs(recording.samples).max()
    model = flexor.train(flexor.Recording(counts.round(), recording.rate, recording.labels))
    write_bundle(model, tmp_path, arduino=True)
    made = Controller(model).calibrate(counts.round(), recording.labels).calibration.to_bytes()
    assert (
        f"FLEXOR_CALIBRATION_BYTES {len(made)}\n" in (tmp_path / "src/flexor_model.h").read_text()
    )
    assert "HIGHEST_READING = 4095;" in (tmp_path / "examples/Control/Control.ino").read_text()
    assert f"{len(made):,} to keep the result" in str(flexor.budget(model))


def test_a_bundle_that_decides_otherwise_is_not_written(tmp_path, monkeypatch):
    shutil.copytree(c_bundle.source_root() / "csrc", tmp_path / "csrc")
    table = tmp_path / "csrc/core/controller.c"
    altered = table.read_text().replace("frames_seen - 1", "frames_seen")
    assert altered != table.read_text()
    table.write_text(altered)
    monkeypatch.setattr(c_bundle, "source_root", lambda: tmp_path)
    with pytest.raises(ModelError, match="do not decide as the PC does"):
        write_bundle(switchboard(), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_without_a_compiler_the_bundle_is_written_and_said_to_be_unchecked(tmp_path, no_compiler):
    assert write_bundle(switchboard(), tmp_path) is None
    assert (tmp_path / "src/flexor/flexor.h").is_file()


@needs("clang")
@pytest.mark.parametrize("chip", ["avr", "msp430"])
def test_where_int_has_16_bits_the_first_error_says_so(chip, tmp_path, monkeypatch):
    monkeypatch.setattr(c_bundle, "check_bundle", lambda *_: None)
    write_bundle(switchboard(), tmp_path)
    for source in ("src/flexor_model.c", "src/core/load.c", "src/core/controller.c"):
        command = ["clang", f"--target={chip}", "-ffreestanding", "-fsyntax-only", "-Isrc", source]
        said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
        assert said.partition("error: ")[2].startswith('"int has 16 bits here')


def test_exporting_again_keeps_edits_and_drops_old_core_files(tmp_path, no_compiler):
    write_bundle(switchboard(), tmp_path)
    (tmp_path / "example.c").write_text("mine")
    (tmp_path / "src/core/retired.c").write_text("old")
    newer = switchboard(speed=1234)
    write_bundle(newer, tmp_path)
    assert (tmp_path / "example.c").read_text() == "mine"
    assert not (tmp_path / "src/core/retired.c").exists()
    assert f"{newer.checksum:08x}" in (tmp_path / "src/flexor_model.h").read_text()


def test_a_users_own_project_is_not_overwritten(tmp_path, no_compiler):
    (tmp_path / "CMakeLists.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(FlexorError, match="Name a folder of its own"):
        write_bundle(switchboard(), tmp_path)
    with pytest.raises(FlexorError, match="Cannot write"):
        write_bundle(switchboard(), tmp_path / "CMakeLists.txt")
    assert contents(tmp_path) == before
