"""From the Pico's analogue pins to its motor pins in rp2040js, on real recordings."""

import queue
import runpy
import time
from contextlib import contextmanager, suppress

import datasets
import numpy as np
import pytest
from pico import MAX_SPEED, motor_a_joint, myo, plugged_in, run_until, switch_on, unibo

import flexor
from firmware.pico_rig import MCP3208, ON_BOARD, SlowWire, image, needs_pico, running_pico
from firmware.rig import switchboard, update_requests
from flexor.devices.hand_map import example_text, parse_map
from flexor.embedded.link.details import parse_details
from flexor.embedded.link.protocol import Request
from flexor.model.sources import source_root

pytestmark = [needs_pico, pytest.mark.filterwarnings("ignore::flexor.FlexorWarning")]

BUILD = parse_map(example_text("firmware-servos"), "the manual's build").wiring
THUMB, INDEX, FINGERS, RELEASE, CALIBRATE, BUZZER = "GP2", "GP3", "GP4", "GP10", "GP11", "GP15"
NAMES = {"Rest": "Rest", "Grip 2": "Close Hand", "Grip 6": "Open Hand"}
THREE_NAMES = NAMES | {"Grip 3": "Pinch"}
RATE = 500


@contextmanager
def flashed(model, wiring):
    with running_pico() as pico:
        with plugged_in(pico) as device:
            device.wire(wiring)
            device.flash(model)
        yield pico


def details(pico, motors=3):
    return parse_details(SlowWire(pico).ask(Request.DETAILS)[1:], (), motors)


def around_starts(case, before_s, after_s):
    """The first start of each movement, so that a short run has them all."""
    starts = [np.argmax(case.labels == label) for label in case.model.movements]
    before, after = (round(case.model.rate * it) for it in (before_s, after_s))
    return np.vstack([case.samples[max(0, at - before) : at + after] for at in starts])


@pytest.mark.parametrize("signal", ["unibo", "myo"])
def test_every_decision_gives_the_duty_that_the_pc_gives(data, signal):
    if signal == "unibo":
        case, emg, kind = unibo(datasets.unibo_users()[0], 3, THREE_NAMES), ON_BOARD, "pwm"
    else:
        case, emg, kind = myo(next(iter(datasets.myo_continuous().values()))), MCP3208, "bridge"
    wiring, samples = motor_a_joint(case.model, emg, kind), around_starts(case, 0.7, 1.8)
    with flashed(case.model, wiring) as pico:
        expected, due_us, _ = switch_on(pico, wiring, flexor.Controller(case.model), samples)
        found = []
        for time_us in due_us:
            run_until(pico, time_us + 10_000)
            pins = pico.outputs()
            duties = [pins[f"GP{2 + n}"].duty for n in range(2 * len(case.model.joints))]
            first, second = np.reshape(duties, (-1, 2)).T
            found.append(first * (2 * second - 1) if kind == "pwm" else first - second)
            assert {round(pin.period_us, 2) for pin in pins.values()} <= {0, 50}
        counters = SlowWire(pico).status().counters
    assert (counters.lost_samples, counters.stale_stops) == (0, 0)
    assert np.count_nonzero(expected.velocity) > 40
    assert expected.velocity.any(axis=0).sum() >= 2
    # A period has 6,000 steps.
    np.testing.assert_allclose(found, expected.velocity / MAX_SPEED, rtol=0, atol=0.7 / 6000)


@pytest.fixture(scope="module")
def wearer(data):
    return unibo(datasets.unibo_users()[0], 4, NAMES)


@pytest.fixture(scope="module")
def built(wearer):
    with flashed(wearer.model, BUILD) as pico:
        pico.call("saveFlash")
        yield pico


@pytest.fixture
def pico(built):
    """The manual's build, as it was flashed."""
    for pin in MCP3208[:4]:
        built.hold(pin, None)
    built.call("restoreFlash")
    return built


def acted(wearer, *script):
    """For each (label, seconds), the middles of that label's stretches. Steps fade in over 0.2 s,
    since no muscle jumps as a splice would."""
    parts, fade = [], np.linspace(0, 1, RATE // 5)[:, None]
    for label, seconds in script:
        inside = np.convolve(wearer.labels == label, np.ones(RATE), "same") == RATE
        part = np.resize(wearer.samples[inside], (round(seconds * RATE), 4))
        if parts:
            part[: len(fade)] = fade * part[: len(fade)] + (1 - fade) * parts[-1][-1]
        parts.append(part)
    return np.rint(np.vstack(parts))


def wear(pico, wearer, *script):
    return switch_on(pico, BUILD, flexor.Controller(wearer.model), acted(wearer, *script))


def width_us(pico, pin=INDEX):
    return pico.outputs()[pin].width_us


def press(pico, pin, milliseconds):
    pico.set_switch(pin, False)
    pico.run(milliseconds)
    pico.set_switch(pin, None)


def assert_servos_follow(pico, model, expected, due_us):
    """Returns the index finger's angle after each decision."""
    closing = 1 if model.joints[0].positive == "Close Hand" else -1
    angles, trace, gains = np.zeros(3), [], np.array([0.7, 1, 1])
    for time_us, (speed,) in zip(due_us, expected.velocity, strict=True):
        run_until(pico, time_us + 1000)
        widths = np.array([width_us(pico, pin) or 1000 for pin in (THUMB, INDEX, FINGERS)])
        # The last whole pulse is up to 23 ms old, and a degree is 11 us.
        allowed_us = 11.1 * 0.025 * np.abs(expected.velocity).max() + 2
        np.testing.assert_allclose(widths, 1000 + angles * 1000 / 90, atol=allowed_us, rtol=0)
        angles = np.clip(angles + gains * closing * speed * model.increment_frames / RATE, 0, 90)
        trace.append(angles[1])
    return np.array(trace)


def test_the_manual_s_servos_go_where_the_pc_s_speeds_lead(pico, wearer):
    script = [("Rest", 0.6), ("Close Hand", 1.2), ("Rest", 0.6), ("Open Hand", 0.8), ("Rest", 0.6)]
    expected, due_us, _ = wear(pico, wearer, *script)
    assert width_us(pico) == 0
    angles = assert_servos_follow(pico, wearer.model, expected, due_us)
    assert angles.max() > 30
    assert angles[-1] < angles.max() - 15
    assert pico.outputs()[INDEX].period_us == pytest.approx(20_000)


def test_a_lost_electrode_moves_the_hand_only_as_on_the_pc_and_is_reported(pico, wearer):
    samples = acted(wearer, ("Rest", 2), ("Close Hand", 1.5))
    samples[RATE:, 1] = 4095  # its output goes to the supply
    expected, due_us, _ = switch_on(pico, BUILD, flexor.Controller(wearer.model), samples)
    angles = assert_servos_follow(pico, wearer.model, expected, due_us)
    assert not angles[expected.sample < 1.9 * RATE].any()
    assert [fault.channel for fault in details(pico).faults] == [2]


def test_a_stalled_finger_stops_while_the_others_close_and_the_button_lets_go(pico, wearer):
    wear(pico, wearer, ("Rest", 0.3), ("Close Hand", 9))
    assert any(pico.run(10) or width_us(pico) >= 1300 for _ in range(300))
    pico.hold("MCP5", round(4096 * 500 / 3300))  # 500 mA
    pico.run(60)
    pico.hold("MCP5", 0)
    pico.run(40)
    stalled_us = width_us(pico)
    pico.run(300)
    assert width_us(pico) == stalled_us < 1400 < width_us(pico, FINGERS)
    assert details(pico).blocked_motors == (2,)
    press(pico, RELEASE, 700)
    assert [width_us(pico, pin) for pin in (THUMB, INDEX, FINGERS)] == pytest.approx(
        [1000] * 3, abs=1
    )


def test_a_low_battery_beeps_and_an_empty_one_only_opens(pico, wearer):
    wear(pico, wearer, ("Close Hand", 1), ("Rest", 5), ("Close Hand", 1), ("Open Hand", 1))
    pico.run(1000)
    pico.hold("GP26", round(4096 * 6.3 / 3 / 3.3))
    states, tones = [], set()
    for _ in range(45):
        pico.run(100)
        states.append(details(pico).battery)
        tones.add(round(pico.outputs()[BUZZER].period_us))
    assert (list(dict.fromkeys(states)), tones) == (["good", "low", "empty"], {0, 250})
    assert details(pico).battery_v == pytest.approx(6.3, abs=0.05)
    closed_us = width_us(pico)
    pico.run(1200)
    assert 1200 < width_us(pico) == closed_us < 1990
    pico.run(1000)
    assert width_us(pico) < closed_us - 100


def test_the_button_calibrates_and_after_a_restart_the_hand_follows_the_calibration(pico, wearer):
    """The electrodes have lost contact unevenly since the training."""
    gains = np.array([0.6, 1, 0.8, 1.1])
    wear(pico, wearer, ("Rest", 1))
    pico.run(100)
    press(pico, CALIBRATE, 2200)
    pico.run(40)
    shown = []
    while (now := SlowWire(pico).ask(Request.DETAILS)[1:]) and (
        state := parse_details(now, wearer.model.movements, 3).calibrating
    ).phase:
        if shown[-1:] != [label := state.movement if state.phase == "show" else "Rest"]:
            script = [((shown or ["Rest"])[-1], 0.2), (label, 6)]
            pico.play(MCP3208[:4], acted(wearer, *script) * gains, RATE)
            shown.append(label)
        pico.run(200)
    assert (state.outcome, sorted(set(shown))) == ("accepted", sorted(NAMES.values()))
    with plugged_in(pico) as device:
        calibration = device.read_calibration()
    script = [("Rest", 0.5), ("Close Hand", 1.2), ("Rest", 0.5)]
    samples = np.rint(acted(wearer, *script) * gains).clip(0, 4095)
    controller = flexor.Controller(wearer.model)
    controller.set_calibration(calibration)
    expected, due_us, _ = switch_on(pico, BUILD, controller, samples)
    assert assert_servos_follow(pico, wearer.model, expected, due_us).max() > 30
    assert details(pico).calibration == f"{calibration.checksum:08x}"


@pytest.mark.parametrize(
    ("instruction", "within_ms", "cause"), [(0xE7FE, 251, "watchdog"), (0xDE00, 0.1, "fault")]
)
def test_a_hang_or_a_fault_ends_the_pulses_and_the_hand_comes_back(
    pico, wearer, instruction, within_ms, cause
):
    wear(pico, wearer, ("Close Hand", 5))
    pico.run(500)
    assert width_us(pico) > 1000
    address = pico.call("divert", instruction)
    pico.run(within_ms)
    assert not any(pin.duty for name, pin in pico.outputs().items() if name in (THUMB, INDEX))
    pico.run(700)
    assert width_us(pico) > 1000
    found = details(pico)
    assert (found.reset_cause, found.fault_address) == (cause, address * (cause == "fault"))


def test_servos_are_off_in_an_update_and_a_power_cut_leaves_the_old_hand(pico, wearer):
    wear(pico, wearer, ("Close Hand", 5))
    pico.run(500)
    wire, requests = SlowWire(pico), update_requests(switchboard(padding=400))
    assert wire.send(requests[:3]) == 0
    assert [width_us(pico, pin) for pin in (THUMB, INDEX, FINGERS)] == [0] * 3
    pico.call("cutPowerAt", 2)
    assert wire.send(requests[3:]) != 0
    pico.run(500)
    assert width_us(pico) > 1000
    assert wire.status().model.checksum == wearer.model.checksum


def test_emulate_plays_a_recording_into_the_build_and_shows_its_pulses(built, wearer, tmp_path):
    (hand := tmp_path / "hand.toml").write_text(example_text("firmware-servos"))
    signal, lines = flexor.Recording(acted(wearer, ("Close Hand", 5)), RATE), queue.SimpleQueue()
    with flexor.emulate("pico", image=image().uf2, hand=hand, play=signal, watch=lines.put) as port:
        flexor.flash(wearer.model, port)
        assert any("GP3 2000 us" in lines.get(timeout=60) for _ in range(200))
        assert flexor.status(port).status.details.battery == "good"


def test_emulate_takes_the_flags_that_the_reader_asks_for(cli, tmp_path):
    (table := tmp_path / "volts.csv").write_text("a,b\n" + "0.1,-0.2\n-0.3,0.4\n" * 50)
    playing = ("emulate", "--board", "pico", "--play", table)
    assert "--rate" in cli(*playing).err
    assert "4095" in cli(*playing, "--rate", 100).err  # it was read, and is not in counts


def test_emulate_presses_buttons_and_makes_faults_as_they_are_typed(built, wearer, tmp_path):
    (hand := tmp_path / "hand.toml").write_text(example_text("firmware-servos"))
    signal = flexor.Recording(acted(wearer, ("Close Hand", 5)), RATE)
    typed, told = queue.SimpleQueue(), []
    around = {"hand": hand, "play": signal, "watch": told.append, "events": iter(typed.get, None)}

    def after(line, condition):
        typed.put(line)
        for _ in range(600):
            with suppress(flexor.FlexorError):  # while it hangs
                if condition(flexor.status(port).status.details):
                    return True
            time.sleep(0.05)
        return False

    with flexor.emulate("pico", image=image().uf2, **around) as port:
        flexor.flash(wearer.model, port)
        assert after("set MCP5 0.5", lambda now: now.blocked_motors == (2,))
        assert after("press gp10 1", lambda now: now.releasing)
        assert after("press GP9", lambda _: any("GP9 is not wired" in line for line in told))
        assert after("set MCP1 3.3", lambda now: [it.channel for it in now.faults] == [2])
        assert after("restore MCP1", lambda now: not now.releasing)
        assert after("hang", lambda now: now.reset_cause == "watchdog")
        assert after("cut", lambda now: now.reset_cause == "power")
        typed.put("wait 0.5")
        assert after("press GP11", lambda now: now.calibrating.phase)
        assert after("set GP26 2,1", lambda now: now.battery == "empty")
    typed.put(None)


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ("wait 1; jump", "'jump' is not an event"),
        ("wait nan", "not an event"),
        ("cut -1", "not an event"),
        ("press GP11", "Give a map with one"),
        ("set GP2 1", "Name one of GP26, GP27, GP28"),
    ],
)
def test_emulate_refuses_a_wrong_event_before_it_starts(cli, events, words):
    refused = cli("emulate", "--board", "pico", "--events", events)
    assert (refused.status, words in refused.err) == (1, True)


@pytest.mark.parametrize(
    ("board", "samples", "words"),
    [
        ("pico", np.full((9, 4), 100), "3 pins for EMG"),
        ("pico", [[-3], [9]], "from -3 to 9"),
        ("pico", [[0.1], [0.9]], "Scale it"),
        ("posix", [[1], [9]], "--board pico"),
    ],
)
def test_emulate_refuses_what_it_could_not_play_truly(board, samples, words):
    with pytest.raises(flexor.FlexorError, match=words):
        flexor.emulate(board, play=flexor.Recording(samples, RATE))


def test_the_manual_s_diagram_is_that_of_its_map():
    draw = runpy.run_path(source_root() / "scripts/wiring_diagram.py")["draw"]
    assert draw(BUILD) == (source_root() / "docs/pico.svg").read_text("utf-8")
