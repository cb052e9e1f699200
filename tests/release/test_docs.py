"""The manual, followed literally on synthetic recordings."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import typer
from scipy.io import savemat

import flexor
from firmware.rig import needs
from flexor.cli.main import app
from flexor.recordings.synthetic import MOVEMENTS, SyntheticArm, synthesize

ROOT = Path(__file__).parents[2]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for pattern in ("*.md", "docs/*.md", "models/*.md")
    for path in sorted(ROOT.glob(pattern))
}
DRAWN = {"api.md", "commands.md"}  # `make docs` writes their headings, and checks links to them
# The tutorial's own way to rehearse with no hardware, which it must state.
REHEARSED = "docs/tutorial-hand.md"
BOARD, WEARER = "firmware:auto,rate=500", "synthetic,envelope=true,rate=500,channels=4,speed=10"
EMULATOR = "flexor emulate --board pico --hand hand.toml --port 5556"
PORT = "--port socket://127.0.0.1:5556"
SERVERS = ("flexor emulate", "flexor studio")


def blocks(page, *languages):
    found = re.findall(r"(?ms)^```(\w+)\n(.*?)^```$", PAGES[page])
    return [(language, text) for language, text in found if language in languages]


def lines_of(text):
    return [line for line in text.replace("\\\n", " ").splitlines() if line.strip()]


def rehearsed(steps):
    assert all(f"`{text}`" in PAGES[REHEARSED] for text in (BOARD, WEARER, EMULATOR, PORT))
    on_port = [re.sub("^flexor (flash|status)", rf"\g<0> {PORT}", step) for step in steps]
    write_map, *rest = (step.replace(BOARD, WEARER) for step in on_port)
    return [write_map, EMULATOR, *rest, f"flexor status {PORT} | grep '^Battery.*good'"]


def save_session(path, seed, movements=MOVEMENTS):
    arm = SyntheticArm(seed)
    held = [[arm.take(2400, label) for label in (name, "Rest") * 3] for name in movements]
    timing = {"sF": 2000, "cT": 1.2, "rT": 1.2, "nR": 3}
    samples = np.dstack([np.vstack(parts) for parts in held]) / 1e6
    savemat(path, {"recSession": {**timing, "mov": np.array(movements, object), "tdata": samples}})


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """What the pages take the reader to have."""
    folder = tmp_path_factory.mktemp("files")
    (folder / "data").mkdir()
    save_session(folder / "subject.mat", 0)
    for seed in (1, 2):
        save_session(folder / f"data/{seed}.mat", seed, MOVEMENTS[:2])
    (folder / "biopatrec-10mov").mkdir()
    for seed in (1, 3):
        save_session(folder / f"biopatrec-10mov/{seed}.mat", seed, MOVEMENTS[:2])
    flexor.train(flexor.load_recording(folder / "subject.mat")).save(folder / "hand.flx")
    later = synthesize(combined=False, repetitions=1, hold_s=1.5, rest_s=1, session=1)
    flexor.Recording(later.samples / 1e6, 2000, later.labels, unit="V").save(folder / "today.npz")
    shutil.copytree(ROOT / "models", folder / "models")
    return folder


@needs("cmake", "arm-none-eabi-gcc", "qemu-system-arm", "node")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh", "python")])
def test_the_commands_and_snippets_run(page, files, tmp_path):
    folder = shutil.copytree(files, tmp_path / "reader")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    place = {"cwd": folder, "env": os.environ | {"PATH": path, "BROWSER": "true"}, "text": True}
    steps = []
    found = blocks(page, "sh", "python")
    if page == "docs/tutorial-study.md":  # one session of Python
        found = [("python", "".join(text for _, text in found))]
    for language, text in found:
        if name := re.match(r"# (\w+\.py)\n", text):
            (folder / name[1]).write_text(text)
        else:
            steps += lines_of(text) if language == "sh" else [f"python -c {shlex.quote(text)}"]
    if page == REHEARSED:
        steps = rehearsed(steps)
    with ExitStack() as servers:
        for step in steps:
            if step.startswith(SERVERS):
                command = shlex.split(step, comments=True)
                server = subprocess.Popen(command, stdout=subprocess.PIPE, **place)
                servers.enter_context(server)
                servers.callback(server.send_signal, signal.SIGTERM)
                assert "://127.0.0.1:" in server.stdout.readline(), step
            else:
                done = subprocess.run(step, shell=True, capture_output=True, **place)
                assert done.returncode == 0, f"{step}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES)
def test_every_command_and_flag_that_a_page_names_exists(page):
    commands = typer.main.get_command(app).commands
    shown = [line for _, text in blocks(page, "sh", "console") for line in lines_of(text)]
    for text in (*shown, *re.findall(r"`(flexor [^`]+)`", PAGES[page])):
        if found := re.match(r"(?:\$ )?flexor ([a-z]+)([^#>]*)", text):
            known = {flag for p in commands[found[1]].params for flag in p.opts + p.secondary_opts}
            assert set(re.findall(r"\s(--?[a-z][\w-]*)", found[2])) - known <= {"--help"}, text


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    prose = re.sub(r"(?ms)^```.*?^```$", "", PAGES[page])
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor and target not in DRAWN:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert [p for p in PAGES if p.startswith("docs/") and f"({p})" not in PAGES["README.md"]] == []


def test_the_readme_has_no_figure_that_the_pages_lack():
    section = PAGES["README.md"].partition("## What a wearer gets")[2].partition("\n## ")[0]
    sources = "".join(PAGES[f"docs/{it}.md"] for it in ("performance", "electrodes", "calibration"))
    figures, measured = (set(re.findall(r"\d+[.,]\d+", text)) for text in (section, sources))
    assert figures
    assert figures - measured == set()
