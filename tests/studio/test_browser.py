"""The studio in Chromium. Every wait is for a condition."""

import re
import time
from contextlib import contextmanager
from io import BytesIO

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

import flexor
from devices.terminal_device import eventually
from firmware.rig import needs
from flexor.assessment.log import read_log
from flexor.embedded.firmware.emulate import serve
from flexor.embedded.firmware.posix import PosixBoard
from flexor.embedded.link.device import Device
from flexor.model.describe import describe
from flexor.recordings.synthetic import MOVEMENTS, SyntheticArm
from studio.driving import (
    LAPTOP,
    PATIENCE_S,
    choose,
    chromium,
    fill,
    go_to,
    open_page,
    press,
    running_studio,
)

pytestmark = needs("chromium")

# Whatever the browser made of this as HTML, or NiceGUI as code, would show as an element or error.
MARKUP = "<img id=made src=x> ${a} `b` {{c}} \"d'"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@contextmanager
def visiting(browser, studio):
    """No script may fail, and nothing may be asked of any other place than the studio."""
    faults, asked = [], []
    with browser.new_context(viewport=LAPTOP) as context:
        context.on("weberror", lambda it: faults.append(str(it.error)))
        context.on("console", lambda it: it.type == "error" and faults.append(it.text))
        context.on("request", lambda request: asked.append(request.url))
        yield context
        assert not faults
        assert [url for url in asked if not url.startswith((studio.url, "data:"))] == []


def says(page, text):
    expect(page.get_by_text(text).first).to_be_visible()


def assert_fits_the_window(page):
    expect(page.get_by_role("button", name="Stop")).to_be_in_viewport(ratio=1)
    overflow = "it => [it.scrollWidth - it.clientWidth, it.scrollHeight - it.clientHeight]"
    assert page.locator(".screen").evaluate(overflow) == [0, 0]


def skin_on_the_stage(page):
    """The share of skin-coloured pixels in the stage's left and in its right quarter."""
    expect(page.locator("[data-drawn]")).to_be_visible()
    picture = imread(BytesIO(page.screenshot(clip=page.locator(".stage").bounding_box())))
    skin = picture[..., 0] > picture[..., 2] + 0.1
    return [float(part.mean()) for part in np.array_split(skin, 4, axis=1)[::3]]


def record(page, folder):
    expect(page.locator(".badge")).to_have_count(8)
    says(page, "8 channels of raw EMG")
    assert_fits_the_window(page)
    fill(page, Repetitions=2, Hold=2, Rest=1, Countdown=600)
    page.get_by_text("Practice round").click()
    page.get_by_text("Check the signal").click()
    says(page, "12 contractions, 10 min 36 s")
    fill(page, Countdown=30)
    says(page, "1 min 6 s")
    press(page, "Start recording")
    says(page, "Next: Open Hand")
    assert_fits_the_window(page)
    page.reload()
    press(page, "Fast-forward")
    says(page, "36 s, 7 classes")
    recording = flexor.load_recording(folder / "synthetic-1.npz")
    assert set(recording.classes) == {"Rest", *MOVEMENTS}


def train(page, folder):
    go_to(page, "Train")
    choose(page, "Recipes", "auto")
    choose(page, "Windows, in ms", "200")
    fill(page, **{"Delay limit": "soon"})
    press(page, "Train and compare")
    expect(page.get_by_role("alert")).to_contain_text("cannot be 'soon'")
    fill(page, **{"Delay limit": "125ms"})
    press(page, "Train and compare")
    rows = page.locator(".picking tr[tabindex]")
    expect(rows).to_have_text([re.compile(r"td-lda150 ms.*yesbest"), re.compile("no: delay")])
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(page.locator(".chart:has(canvas)")).to_have_count(2)
    assert_fits_the_window(page)
    rows.last.click()
    expect(rows.last).to_have_attribute("aria-selected", "true")
    press(page, "Use this model")
    expect(page.locator(".chip", has_text="model-1.flx")).to_be_visible()
    assert flexor.load_model(folder / "model-1.flx").delay_ms == (150 + 3 * 50) / 2


def try_out(page, folder):
    says(page, "Feature map")
    press(page, "If one fails")
    expect(page.get_by_role("row", name="channel 8")).to_contain_text("points")
    press(page, "Close")
    fingers, elbow = skin_on_the_stage(page)
    assert elbow > max(fingers, 0.1)
    assert_fits_the_window(page)
    page.keyboard.down("q")
    expect(page.get_by_label("Command")).to_have_text("Open Hand")
    expect(page.get_by_label("Hand", exact=True)).to_have_value("0")
    page.keyboard.up("q")
    expect(page.get_by_label("Command")).to_have_text("Rest")

    page.get_by_label("Threshold of Pronation").fill("0.4")
    says(page, "model-1.flx, adjusted")
    page.locator(".slider", has_text="Vote").locator("[tabindex='0']").press("PageDown")
    says(page, "a delay of 100 ms")
    press(page, "Save")
    expect(page.locator(".chip", has_text="model-2.flx")).to_be_visible()
    tuned = flexor.load_model(folder / "model-2.flx")
    assert (tuned.delay_ms, describe(tuned)["thresholds"]["Pronation"]) == (100, 0.4)
    return tuned


def assess(page, folder):
    go_to(page, "Assess")
    fill(page, Trials=1)
    page.get_by_text("plays by itself").click()
    press(page, "Start the test")
    press(page, "Save a report")
    says(page, "not a person's results")
    expect(page.get_by_role("row", name="model")).to_contain_text("100.0 %")
    assert_fits_the_window(page)
    eventually((folder / "tac-1.csv").exists, PATIENCE_S)
    results = read_log(folder / "tac-1.jsonl")
    assert (results.simulated, [it.trial.completed for it in results.trials]) == (True, [True])


def flash(page, tuned, earlier):
    with serve(PosixBoard()) as port:
        with Device(port, PATIENCE_S) as device:
            device.flash(earlier)
        go_to(page, "Flash")
        fill(page, Port=port)
        press(page, "Connect")
        says(page, f"{earlier.checksum:08x}")
        says(page, "It fits this board.")
        press(page, "Upload")
        says(page, f"now holds model {tuned.checksum:08x}. Verified on the device")
        assert_fits_the_window(page)
        with Device(port, PATIENCE_S) as device:
            assert device.read_model() == tuned
        press(page, "Stop")
        says(page, "STOPPED by a PC")
        assert_fits_the_window(page)
        press(page, "Resume the board")
        expect(page.get_by_text("Board stopped")).to_have_count(0)
        press(page, "Roll back")
        says(page, "Rolled back")
        with Device(port, PATIENCE_S) as device:
            assert device.read_model() == earlier


def test_from_recording_to_flashing(browser, tmp_path, model):
    with running_studio(tmp_path / "studio") as studio, visiting(browser, studio) as context:
        page = open_page(context, studio)
        record(page, studio.folder)
        train(page, studio.folder)
        tuned = try_out(page, studio.folder)
        assess(page, studio.folder)
        flash(page, tuned, earlier=model)


def test_ending_the_studio_leaves_a_board_to_its_wearer(browser, tmp_path, model):
    with serve(PosixBoard()) as port:
        flexor.flash(model, port)
        with running_studio(tmp_path / "studio") as studio, visiting(browser, studio) as context:
            page = open_page(context, studio)
            go_to(page, "Flash")
            fill(page, Port=port)
            press(page, "Connect")
            says(page, f"{model.checksum:08x}")
        assert not flexor.status(port).status.details.halted


def test_recalibrating_letting_go_and_arm_positions(browser, tmp_path, recording):
    flexor.train(recording, "td-lda", scorer="rda").save(tmp_path / "hand.flx")
    fist = SyntheticArm().take(20_000, "Close Hand")[2000:]
    fist[:, [2, 5]] = 0
    flexor.Recording(fist, 2000, unit="uV").save(tmp_path / "lifted.npz")
    with (
        running_studio(tmp_path / "studio", tmp_path / "hand.flx") as studio,
        visiting(browser, studio) as context,
    ):
        page = open_page(context, studio)
        page.get_by_text("In several arm positions").click()
        fill(page, Countdown=600)
        page.get_by_text("Check the signal").click()
        says(page, "78 contractions")
        press(page, "Start recording")
        says(page, "Elbow bent")
        press(page, "Finish and save")

        go_to(page, "Try")
        press(page, "Recalibrate")
        press(page, "Start")
        press(page, "Fast-forward")
        expect(page.locator(".chip", has_text="Calibrated")).to_be_visible()
        assert_fits_the_window(page)
        assert flexor.inspect(
            tmp_path / "hand.flx", calibration=studio.folder / "calibration-1.cal"
        )

        go_to(page, "Record")
        press(page, "Change amplifier")
        choose(page, "Driver", "file")
        fill(page, File=tmp_path / "lifted.npz", Options="loop=true")
        press(page, "Connect")
        go_to(page, "Try")
        says(page, "Held still: channels 3, 6 (flat)")
        page.keyboard.press("o")
        expect(page.get_by_label("Hand", exact=True)).to_have_value("0")


def stands_still(board):
    """For longer than a late command could explain."""
    ends_at = time.monotonic() + 0.3
    while not any(board.motor_cdps) and time.monotonic() < ends_at:
        time.sleep(0.002)
    return not any(board.motor_cdps)


def drive(page, board):
    """On a busy machine the page can fall silent, which rightly stops the hand. So press again."""

    def moving():
        page.get_by_role("button", name="Drive").dispatch_event("click")
        return not stands_still(board)

    eventually(moving, PATIENCE_S)


def test_a_hand_stops_with_its_page_and_names_stay_text(browser, tmp_path, recording):
    labels = np.where(recording.labels == "Close Hand", f"Close {MARKUP}", recording.labels)
    named = flexor.Recording(recording.samples, recording.rate, labels, unit="uV")
    files = [tmp_path / f"{MARKUP}.npz", tmp_path / f"{MARKUP}.flx"]
    named.save(files[0])
    flexor.train(named, "td-lda").save(files[1])
    # This wearer never lets go, so only the studio can stop the hand.
    fist = SyntheticArm().take(20_000, "Close Hand")[2000:]
    flexor.Recording(fist, 2000, unit="uV").save(tmp_path / "fist.npz")
    board, played = PosixBoard(range_cdeg=0), f"file:{tmp_path / 'fist.npz'},loop=true"

    with (
        serve(board) as port,
        running_studio(tmp_path / "studio", *files, "--amplifier", played) as studio,
        visiting(browser, studio) as context,
    ):
        page = open_page(context, studio)
        says(page, f"{MARKUP}.npz")
        says(page, f"Close {MARKUP}")
        press(page, "Open a file")
        fill(page, **{"File or folder": f"{MARKUP}.csv"})
        press(page, "Stop")  # which no dialog may cover
        press(page, "Open")
        expect(page.get_by_role("alert")).to_contain_text(f"{MARKUP}.csv")
        assert page.locator("#made").count() == 0

        go_to(page, "Try")
        expect(page.get_by_label("Command")).to_have_text(f"Close {MARKUP}")
        assert page.locator("#made").count() == 0
        press(page, "Connect a hand")
        choose(page, "Driver", "firmware")
        fill(page, Port=port)
        press(page, "Connect")
        expect(page.get_by_role("button", name="Drive")).to_be_enabled()
        assert stands_still(board)

        # The space bar must stop, and not press the button that has the focus.
        for stop in (lambda: press(page, "Stop"), lambda: page.keyboard.press("Space")):
            drive(page, board)
            page.get_by_role("button", name="Hold").focus()
            stop()
            says(page, "Stopped")
            eventually(lambda: stands_still(board))
        drive(page, board)
        page.close()
        eventually(lambda: stands_still(board))

        page = open_page(context, studio)
        expect(page.get_by_role("button", name="Drive")).to_be_enabled()
        assert stands_still(board)
        go_to(page, "Assess")
        for test, view in (("Fitts", "compass"), ("Block stacking", "stage")):
            page.get_by_role("radio", name=test, exact=True).click()
            expect(page.get_by_role("radio", name=test, exact=True)).to_be_checked()
            press(page, "Start the test")
            expect(page.locator(f"[data-view={view}]")).to_be_visible()
            says(page, "Trial 1 of")
            assert_fits_the_window(page)
            assert page.locator("#made").count() == 0
            press(page, "End the test")
