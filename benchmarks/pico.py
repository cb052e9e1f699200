"""The Pico's image in rp2040js, on real recordings: delay to the pulse, and time awake.

    python benchmarks/pico.py

Times are the emulator's, which counts cycles and has no wait states for the model's flash.

The emulator has no wait states for flash. Repetitions that were not learnt are played. A start is
left out where the hand was already moving at its label, or never moved. A servo has a pulse only
every 20 ms, and its position must first build up from the ramp.
"""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import datasets
import numpy as np

import flexor
from flexor.devices.hand_map import parse_map
from flexor.embedded.firmware.build import build_firmware
from flexor.embedded.firmware.emulate import serve
from flexor.embedded.firmware.pico import HIGHEST_READING, PicoBoard
from flexor.embedded.link.device import Device
from flexor.embedded.link.wiring import Use, Wiring
from flexor.model.controller import Output
from flexor.recordings.synthetic import synthesize

ON_BOARD, MCP3208 = ["GP26", "GP27", "GP28"], [f"MCP{n}" for n in range(8)]
MAX_SPEED = 200
BOOT_MS = 60


@dataclass
class Case:
    model: flexor.Model
    samples: np.ndarray  # that the model has not seen, in ADC counts
    labels: np.ndarray


def case_of(samples: np.ndarray, rate: float, labels: np.ndarray, learnt: np.ndarray) -> Case:
    counts = np.clip(np.rint(samples), 0, HIGHEST_READING)
    known = flexor.Recording(counts, rate, np.where(learnt, labels, ""), unit="counts")
    return Case(flexor.train(known), counts[~learnt], labels[~learnt])


def unibo(user: int, channels: int, names: dict[str, str] | None = None) -> Case:
    """Eight of the file's units to a count. Repetitions 1 to 5 are learnt."""
    whole = datasets.unibo_inail(user, day=1)
    labels = np.array([names.get(it, "") for it in whole.labels], object) if names else whole.labels
    return case_of(whole.samples[:, :channels] / 8, whole.rate, labels, whole.repetitions <= 5)


def myo(sitting: dict[str, flexor.Recording]) -> Case:
    """Around the middle of the range, eight counts to the band's one. The first half is learnt."""
    parts = [sitting[name] for name in "127"]
    samples, labels, learnt = (
        np.concatenate([take(part) for part in parts])
        for take in (
            lambda part: 2048 + 8 * part.samples,
            lambda part: part.labels,
            lambda part: np.arange(len(part.samples)) < len(part.samples) / 2,
        )
    )
    return case_of(samples, 200, labels, learnt)


def motor_a_joint(model: flexor.Model, emg: Sequence[str], kind: str) -> Wiring:
    """Joint n is on GP(2n + 2) and GP(2n + 3). `kind` is "pwm", "bridge" or "servo"."""
    lines = ['[devices]\nboard = "firmware:auto"', f"[board]\nemg = {list(emg)}"]
    for n, joint in enumerate(model.joints):
        first, second = f'"GP{2 * n + 2}"', f'"GP{2 * n + 3}"'
        output = {
            "pwm": f"pwm = {first}\ndirection = {second}",
            "bridge": f"bridge = [{first}, {second}]",
            "servo": f"servo = {first}\nrange = [-300, 300]\npulse_us = [600, 2400]",
        }[kind]
        lines.append(f"[motors.m{n}]\nid = {n}\nmax_speed = {MAX_SPEED}\n{output}")
        lines.append(f'[joints."{joint.name}"]\nmotors = {{ m{n} = 1 }}')
    wiring = parse_map("\n".join(lines), "the map").wiring
    assert wiring
    return wiring


@contextmanager
def plugged_in(pico: PicoBoard) -> Iterator[Device]:
    """Meanwhile its time runs by itself."""
    with serve(pico) as port, Device(port, timeout_s=60) as device:
        yield device


def switch_on(
    pico: PicoBoard, wiring: Wiring, controller: flexor.Controller, samples: np.ndarray
) -> tuple[Output, np.ndarray, int]:
    """Plays the samples to a board that starts afresh. Returns what the PC decides, the time in us
    at which each window is complete, and the number of the first sample that the board took."""
    rate = controller.model.rate
    pico.connect(wiring)
    pico.play([it.pin for it in wiring.connections if it.use == Use.EMG], samples, rate)
    pico.power_cycle()
    pico.run(BOOT_MS)
    report = pico.call("report")
    controller.set_rails(0, HIGHEST_READING)
    output = controller.process(samples[report["first_frame"] :])
    due_us = report["scan_us"] + 1e6 * output.sample / rate + report["scan_lasts_us"]
    return output, due_us, report["first_frame"]


def run_until(pico: PicoBoard, time_us: float) -> None:
    pico.run((time_us - pico.call("report")["now_us"]) / 1000)


def measure(flash: bytes, case: Case, emg: Sequence[str], kind: str, seconds: float) -> str:
    wiring, rate = motor_a_joint(case.model, emg, kind), case.model.rate
    samples = case.samples[: round(seconds * rate)]
    with PicoBoard() as pico:
        pico.load(flash)
        with plugged_in(pico) as device:
            device.wire(wiring)
            device.flash(case.model)
        output, due_us, first = switch_on(pico, wiring, flexor.Controller(case.model), samples)
        started = pico.call("report")
        scan_ms = started["scan_lasts_us"] / 1000
        moving = output.velocity_cdps.any(axis=1)
        # The first decision to move after each labelled start, where the hand was at rest.
        labels = case.labels[first : len(samples)]
        onsets = np.flatnonzero((labels[1:] != "Rest") & (labels[:-1] == "Rest")) + 1
        from_window, from_onset = [], []
        for onset in onsets:
            before = np.searchsorted(output.sample, onset) - 1
            if before < 0 or moving[before] or not moving[before : before + 40].any():
                continue
            start = before + np.argmax(moving[before:])
            run_until(pico, due_us[start])
            still, waited_ms = pulses(pico, wiring), 0.0
            joint = np.flatnonzero(output.velocity_cdps[start])[0]
            if kind == "servo" and not 601 < (still[joint] or 1500) < 2399:
                continue  # it is at the end of its range
            while pulses(pico, wiring) == still:
                assert waited_ms < 500, "the pulses never changed"
                pico.run(0.1)
                waited_ms += 0.1
            from_window.append(waited_ms)
            from_onset.append(waited_ms + 1000 * (output.sample[start] - onset) / rate + scan_ms)
        run_until(pico, due_us[-1])
        ended = pico.call("report")
    awake = (ended["awake_us"] - started["awake_us"]) / (ended["now_us"] - started["now_us"])
    return (
        f"{awake:.1%} | {np.median(from_window):.1f}, {max(from_window):.1f} | "
        f"{np.median(from_onset):.0f}, {max(from_onset):.0f} | {len(from_onset)} of {len(onsets)}"
    )


def pulses(pico: PicoBoard, wiring: Wiring) -> list[float]:
    outputs = pico.outputs()
    return [round(outputs[it.pin].width_us, 2) for it in wiring.connections if it.use == Use.PWM]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        flash = build_firmware("pico", folder).bin.read_bytes()
    made = synthesize(combined=False, repetitions=4, hold_s=1.5, rest_s=1)
    gain = 2000 / np.abs(made.samples).max()
    cases = {
        "UniBo, 4 envelopes at 500 Hz": (unibo(datasets.unibo_users()[0], 4), 100),
        "Myo, 8 channels at 200 Hz": (myo(next(iter(datasets.myo_continuous().values()))), 90),
        "Synthetic, 8 channels at 2 kHz": (
            case_of(2048 + gain * made.samples, made.rate, made.labels, made.repetitions < 4),
            15,
        ),
    }
    print("| Signal | Output | Awake | From the window, ms | From the contraction, ms | Starts |")
    for name, (case, seconds) in cases.items():
        for kind in ("bridge", "servo"):
            emg = MCP3208[: case.model.channels]
            print(f"| {name} | {kind} | {measure(flash, case, emg, kind, seconds)} |", flush=True)


if __name__ == "__main__":
    main()
