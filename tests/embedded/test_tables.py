"""Chips and boards are rows of data, and nothing else knows their names."""

import re
import sys
from dataclasses import replace

import pytest
import speed_prices

import flexor
from firmware.rig import Wire, needs, switchboard
from flexor.embedded.boards import BOARDS, boards_with_images
from flexor.embedded.chips import CHIPS, Chip
from flexor.embedded.cost.estimate import estimate
from flexor.embedded.cost.measure import measure
from flexor.embedded.firmware.build import build_firmware
from flexor.embedded.firmware.emulate import serve
from flexor.embedded.firmware.posix import PosixBoard
from flexor.errors import FlexorError, FlexorWarning, RecipeError
from flexor.model.sources import source_root
from flexor.training.recipe import load_recipe
from flexor.training.train import train
from training.arm import brief

ROOT = source_root()


@needs("arm-none-eabi-gcc")
def test_a_chip_is_added_by_a_row_and_a_file_as_contributing_says(cli, tmp_path, monkeypatch):
    row = re.search(r'(?ms)^"cortex-m3": (Chip\(.*?^\))', (ROOT / "CONTRIBUTING.md").read_text())
    monkeypatch.setitem(CHIPS, "cortex-m3", eval(row[1], {"Chip": Chip, "_PRICES": tmp_path}))
    model = switchboard()
    model.save(saved := tmp_path / "hand.flx")
    assert "cortex-m3 has no prices" in cli("budget", saved, "--target", "cortex-m3").err
    with pytest.raises(RecipeError, match="target cannot be"):
        flexor.train(brief(), target="cortex-m3")

    monkeypatch.setattr(sys, "argv", ["speed_prices.py", "cortex-m3", "--models", "1"])
    monkeypatch.setattr(speed_prices, "random_model", lambda _: model)
    speed_prices.main()
    priced = cli("budget", saved, "--target", "cortex-m3", "--json").json["instructions"]
    assert priced == pytest.approx(measure(model, "cortex-m3").instructions, rel=0.01)
    for other in ("cortex-m4", "cortex-m0plus"):
        assert priced != pytest.approx(estimate(model, other).instructions, rel=0.05)


def test_auto_keeps_to_the_allowance_and_the_prices_in_the_row(monkeypatch):
    def afforded(target):
        tried = train(brief(), load_recipe(target=target, tune="off")).alternatives
        return [each.instructions for each in tried if each.accuracy is not None]

    usual = afforded("cortex-m4")
    allowance = (min(usual) + max(usual)) // 2
    monkeypatch.setitem(CHIPS, "small", replace(CHIPS["cortex-m4"], auto_instructions=allowance))
    assert afforded("small") == [cost for cost in usual if cost <= allowance]


def test_a_chip_without_prices_is_not_priced_as_its_neighbour(monkeypatch):
    monkeypatch.setitem(CHIPS, "cortex-m0", replace(CHIPS["cortex-m0"], prices=None))
    with pytest.raises(FlexorError, match="cortex-m0 has no prices"):
        estimate(switchboard(), "cortex-m0")


def test_no_code_tests_for_the_name_of_a_chip_or_a_board():
    name = '"(?:{})"'.format("|".join([*CHIPS, *BOARDS]))
    test = re.compile(rf"(?:[=!]=|\bin [(\[{{]) ?{name}|{name} (?:[=!]=|in\b)")
    assert test.search('dsp = target == "cortex-m4"')
    sources = (ROOT / "python").rglob("*.py")
    assert [path.name for path in sources if test.search(path.read_text("utf-8"))] == []


@pytest.mark.parametrize("board", boards_with_images())
def test_cmake_alone_builds_a_board_for_the_chip_in_its_row(board):
    stated = (ROOT / "firmware_host/boards" / board / "board.cmake").read_text()
    cpu = re.search(r"FLEXOR_CPU ([\w-]+)", stated)[1]
    assert f"-mcpu={cpu}" in CHIPS[BOARDS[board].chip].flags


def test_flashing_warns_of_a_slow_clock(monkeypatch):
    monkeypatch.setitem(BOARDS, "posix", replace(BOARDS["posix"], chip="cortex-m4", mhz=0.01))
    with serve(PosixBoard()) as port, pytest.warns(FlexorWarning, match="may not finish"):
        flexor.flash(switchboard(), port)


def test_the_posix_board_reports_its_row():
    assert Wire(PosixBoard()).identify().limits == BOARDS["posix"].limits


@needs("arm-none-eabi-gcc")
def test_a_build_ignores_the_pcs_flags_and_warns_of_a_slow_clock(tmp_path, monkeypatch):
    monkeypatch.setenv("CFLAGS", "-march=nocona")
    monkeypatch.setitem(BOARDS, "stm32f405", replace(BOARDS["stm32f405"], mhz=0.01))
    with pytest.warns(FlexorWarning, match="may not finish a decision"):
        image = build_firmware("stm32f405", tmp_path, switchboard())
    assert switchboard().to_bytes() in image.bin.read_bytes()
