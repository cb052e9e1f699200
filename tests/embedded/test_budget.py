"""What a decision costs: the counts, the estimate of them, and the command.

If a reference count moves and that is wanted, put the new counts here, fit every chip's prices
again with `python benchmarks/speed_prices.py`, and rewrite the figures in docs/performance.md.
"""

from functools import cache

import numpy as np
import pytest

import flexor
from firmware.rig import needs, switchboard
from flexor.embedded import toolchain
from flexor.embedded.chips import targets
from flexor.embedded.cost.budget import Budget, estimate, parse_budget
from flexor.embedded.cost.counter import build_image
from flexor.embedded.cost.measure import measure
from flexor.embedded.firmware.build import build_firmware
from flexor.errors import FlexorError
from flexor.model.features import feature_names
from flexor.model.model import spec_of
from flexor.recordings.synthetic import synthesize
from flexor.training.recipe import load_recipe
from flexor.training.train import train

CROSS = needs("arm-none-eabi-gcc")
RICH = {"features": ("log-mav", "log-wl", "zc", "ssc", "ar", "correlation"), "scorer": "rda"}
BASIC = {"guards": "basic"}
VOTING = {"recipe": "td-mlp", "vote_length": 3}
WORKLOADS = {
    "reference": {**VOTING, "filters": False, **BASIC},
    "filtered": {**VOTING, "notch_hz": 50, **BASIC},
    "richest": {"recipe": "td-lda", "notch_hz": 50, "ar_order": 12, **RICH, **BASIC},
    "guarded": {**VOTING, "notch_hz": 50},
    "default": {"notch_hz": 50},
    # The dearest that `auto` may choose for this signal.
    "dearest": {"notch_hz": 50, "ar_order": 6, "features": RICH["features"][:-1], "scorer": "rda"},
}
# With arm-none-eabi-gcc 12. After a gain, lower these and run benchmarks/speed_prices.py.
COUNTS = {
    ("reference", "cortex-m4"): 13_755,
    ("filtered", "cortex-m4"): 24_600,
    ("richest", "cortex-m4"): 56_300,
    ("guarded", "cortex-m4"): 28_792,
    ("default", "cortex-m4"): 28_125,
    ("dearest", "cortex-m4"): 43_010,
    ("reference", "cortex-m0plus"): 25_738,
    ("filtered", "cortex-m0plus"): 82_000,
    ("richest", "cortex-m0plus"): 255_667,
    ("default", "cortex-m0plus"): 81_898,
    ("dearest", "cortex-m0plus"): 163_335,
}
CEILINGS = {
    ("reference", "cortex-m4"): 14_000,
    ("filtered", "cortex-m4"): 35_000,
    ("richest", "cortex-m4"): 60_000,
    ("guarded", "cortex-m4"): 30_000,
    ("dearest", "cortex-m4"): 45_000,
    ("reference", "cortex-m0plus"): 28_000,
    ("dearest", "cortex-m0plus"): 180_000,
}


@pytest.fixture(scope="module")
def workload(recording):
    return cache(lambda name: flexor.train(recording, **WORKLOADS[name]))


@CROSS
@pytest.mark.parametrize(("name", "target"), COUNTS)
def test_no_count_grows_by_more_than_three_percent(workload, name, target):
    cost = measure(workload(name), target)
    assert cost.instructions == pytest.approx(COUNTS[name, target], rel=0.03)
    assert cost.instructions <= CEILINGS.get((name, target), np.inf)
    assert estimate(workload(name), target).instructions == pytest.approx(
        cost.instructions, rel=0.02
    )
    assert cost.code_bytes <= 34 * 1024
    assert cost.ram_bytes <= 8192 or name == "richest"
    if name in ("reference", "filtered"):
        assert cost.ram_bytes <= 2688
        assert cost.model_bytes <= 6 * 1024


def test_auto_affords_nothing_dearer_and_takes_the_cheapest_that_does_as_well(recording):
    tried = train(recording, load_recipe(notch_hz=50))
    afforded = [each for each in tried.alternatives if each.accuracy is not None]
    dearest = max(afforded, key=lambda each: each.instructions).recipe
    assert (dearest.features, dearest.ar_order) == (WORKLOADS["dearest"]["features"], 6)
    as_good = [each.instructions for each in afforded if each.accuracy >= afforded[0].accuracy]
    assert estimate(tried.model).instructions < min(as_good) < 0.8 * afforded[0].instructions
    assert "log_mav_1" in feature_names(spec_of(tried.model).front_end)


MLP = {"scorer": "mlp", "iterations": 15}
SHAPES = [
    (1, 2000, {"filters": False}),
    (2, 1000, {"window_ms": 100, "increment_ms": 25, "hidden": (8,), **MLP}),
    (3, 500, {"window_ms": 150, "increment_ms": 40, "low_pass_hz": 100}),
    (4, 2000, {"increment_ms": 10, "hidden": (64, 20), "activation": "relu", **MLP}),
    (8, 200, {"window_ms": 250, "vote": "mv2", "vote_length": 9, "hidden": (17, 9, 33), **MLP}),
    (8, 2000, {"window_ms": 300, "increment_ms": 125, "notch_hz": (50, 100), "speed": "rms"}),
    (8, 1000, {"use_channels": (1, 2, 4, 7, 8), "features": ("tdar",), "ar_order": 4}),
    (16, 1000, {"window_ms": 50, "filters": False, "hidden": (128,), **MLP}),
    (32, 500, {"filters": False, "pca": 10, "vote": "bayes", "vote_length": 5}),
    (4, 1000, {"scorer": "gmm", "features": ("log-mav", "rms", "correlation")}),
    (4, 500, {"scorer": "som", "map_side": 6, "vote": "classic", "vote_length": 5}),
    (4, 200, {"scorer": "rfn", "passes": 3}),
    (6, 200, {"topology": "ovo", "vote": "hybrid", "vote_length": 5}),
    (6, 200, {"topology": "ova", "combined": True}),
    (8, 200, {"combined": True, **RICH}),
    (8, 200, {"scorer": "regression", "speed": "effort"}),
]


@needs("arm-none-eabi-gcc", "riscv64-unknown-elf-gcc")
@pytest.mark.parametrize(("channels", "rate", "settings"), SHAPES)
def test_the_estimate_is_within_five_percent_of_the_count(channels, rate, settings):
    settings = {"tune": "off", **settings}
    combined = settings.pop("combined", False)
    recording = synthesize(1, rate, combined, 2, hold_s=2, rest_s=1, channels=channels)
    model = flexor.train(recording, "td-lda", **settings)
    for target in targets():
        counted, guessed = measure(model, target), estimate(model, target)
        assert guessed.instructions == pytest.approx(counted.instructions, rel=0.05)
        assert guessed.total.cycles == pytest.approx(counted.total.cycles, rel=0.05)
        assert guessed.total.worst_cycles == pytest.approx(counted.total.worst_cycles, rel=0.15)
        assert guessed.ram_bytes == pytest.approx(counted.ram_bytes, rel=0.05)
        assert 0 <= guessed.state_bytes - counted.state_bytes <= 8
        assert guessed.flash_bytes == pytest.approx(counted.flash_bytes, rel=0.03)
    fed = measure(model, "cortex-m0plus", in_firmware=True).total.cycles
    assert estimate(model, "cortex-m0plus", in_firmware=True).total.cycles == pytest.approx(
        fed, rel=0.05
    )


@CROSS
def test_the_stm32_image_holds_the_dsp_kernels(tmp_path):
    image = build_firmware("stm32f405", tmp_path)
    listing = toolchain.run_tool([toolchain.arm_tool("objdump"), "-d", image.elf])
    for instruction in ("usub16", "smlad", "smlald", "smlawb"):
        assert f"\t{instruction}\t" in listing
    assert b"cortex-m-dsp" in image.bin.read_bytes()


def test_limits_are_read_as_people_write_them():
    assert parse_budget("cortex-m0plus", 48, "5%", "16K", "1 MiB", "0.125s") == Budget(
        "cortex-m0plus", 48, 0.05, 16384, 1048576, 125
    )
    assert parse_budget(max_load="0.05", ram="2.5kB", flash="4000", max_delay="125") == Budget(
        max_load=0.05, ram_bytes=2560, flash_bytes=4000, max_delay_ms=125
    )


@pytest.mark.parametrize(
    "limit",
    [
        {"target": "avr"},
        {"mhz": 0},
        {"mhz": float("nan")},
        {"mhz": 64e6},
        {"max_load": "5"},
        {"max_load": "0%"},
        {"ram": "16 parsecs"},
        {"ram": "0.2"},
        {"flash": "-1K"},
        {"flash": ""},
        {"max_delay": "inf"},
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(limit):
    with pytest.raises(FlexorError, match=r"Give|Choose"):
        parse_budget(**limit)


@pytest.fixture
def saved(tmp_path):
    switchboard().save(tmp_path / "hand.flx")
    return tmp_path / "hand.flx"


def test_load_and_delay_follow_from_cycles_and_the_clock(cli, saved):
    report = cli("budget", saved, "--mhz", 2, "--json").json
    processing_ms = report["cycles"] / 2000
    assert report["load"] == pytest.approx(processing_ms / 20)
    assert report["delay_ms"] == pytest.approx((100 + 20) / 2 + processing_ms)
    assert report["instructions"] == sum(s["instructions"] for s in report["stages"].values())
    assert report["worst_instructions"] > report["instructions"]
    assert report["fits"]


@pytest.mark.parametrize(
    ("flags", "binding"),
    [
        (["--ram", "100", "--flash", "16K"], "ram"),
        (["--ram", "900", "--flash", "1K"], "flash"),
        (["--max-load", "0.01%", "--max-delay", "1s"], "load"),
        (["--max-delay", "60ms", "--ram", "16K"], "delay"),
        (["--mhz", "0.01", "--ram", "16K"], "real-time"),
    ],
)
def test_the_verdict_names_the_limit_that_binds(cli, saved, flags, binding):
    ran = cli("budget", saved, *flags)
    assert ran.status == 1
    assert f"Does not fit. The limit that binds is {binding} " in ran.out


def test_a_clock_is_no_limit_so_the_verdict_leaves_the_exit_status_alone(cli, saved):
    """Scripts written for 0.1.0 step through clocks, and read `fits`."""
    ran = cli("budget", saved, "--mhz", 0.01, "--json")
    assert not ran.json["fits"]
    assert ran.status == 0


def test_an_estimate_needs_no_compiler_and_a_count_says_that_it_does(cli, saved, monkeypatch):
    monkeypatch.setenv("PATH", "")
    build_image.cache_clear()
    ran = cli("budget", saved, "--max-load", "5%", "--ram", "16K")
    assert ran.status == 0
    assert "estimated" in ran.out
    assert "Fits." in ran.out
    ran = cli("budget", saved, "--measure")
    assert ran.status == 1
    assert "gcc-arm-none-eabi" in ran.err


@CROSS
def test_the_command_counts_when_asked(cli, saved):
    report = cli("budget", saved, "--target", "cortex-m0plus", "--measure", "--json").json
    assert report["measured"]
    assert report["instructions"] == measure(switchboard(), "cortex-m0plus").instructions
    assert report["ram_bytes"] == report["state_bytes"] + report["stack_bytes"]
