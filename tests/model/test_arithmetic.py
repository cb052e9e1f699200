"""The core against a plain reading of the format and its arithmetic, to the bit."""

import json
import math
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import flexor
from core.bench import as_windows, control, core_of, on_scores
from core.samples import any_control, any_counts, any_decision, any_spec, pick, seeds
from flexor.model.controller import Controller
from flexor.model.features import probe
from flexor.model.model import from_spec, spec_of
from flexor.model.spec import Candidate, Decision, Vote
from model import arithmetic, layout
from wear.arms import ENVELOPE, trained


def by_the_arithmetic(model, counts):
    outputs = arithmetic.run(layout.read(model.to_bytes()), counts.tolist(), [(-32768, 32767)] * 32)
    return [[*head, *velocities, *confidence] for *head, velocities, confidence in outputs]


def test_the_header_and_the_optional_sections(model):
    data = model.to_bytes()
    m = layout.read(data)
    assert (bytes(m.magic), m.version, m.file_bytes) == (b"FLXM", 1, len(data))
    assert m.checksum == zlib.crc32(data[:12] + data[16:]) == model.checksum
    tags = b" ".join(bytes(section.tag) for section in m.sections)
    assert tags == b"INPT FILT FEAT NORM LAYR CTRL DCSN GARD SPAR name note seen"
    assert (m.rate_millihz, m.channels, m.window_frames) == (2_000_000, 8, 400)
    names = [*model.movements, *(joint.name for joint in model.joints), ""]
    assert m.optional["name"].decode().split("\0") == names
    assert json.loads(zlib.decompress(m.optional["note"]))["unit"] == "uV"
    assert len(m.optional["seen"]) == 4 * 6 * 3


def test_the_sections_for_wear():
    spec = spec_of(model := trained(ENVELOPE))
    m, guard = layout.read(model.to_bytes()), spec.front_end.guard
    assert (m.envelope, m.jump_counts, m.misfit) == (1, guard.jump_counts, guard.misfit_q4)
    assert (m.roughness[1], m.start_levels[0]) == (guard.roughest_q8, guard.start_steps)
    assert np.array_equal(m.precision, guard.precision_q8)
    assert m.spare_gains == spec.spares.gains_q8.ravel().tolist()
    assert layout.whole("DCSN", m.spare_decision).candidate_count == 7
    assert np.array_equal(m.means, spec.classes.means)


def test_a_trained_model_on_a_recording(recording):
    model = flexor.train(recording, "td-lda", guards="basic")
    onset = next(s.start for s in recording.segments if s.label not in ("", "Rest"))
    counts = model.to_counts(recording.samples[onset : onset + 8000])
    output = Controller(model).process_counts(counts)
    assert output.velocity.any()
    assert by_the_arithmetic(model, counts) == output._rows[:, :-4].tolist()


@settings(max_examples=120)
@given(seeds)
def test_models_of_every_kind_on_extreme_input(rng):
    spec = any_spec(rng)
    model, counts = from_spec(spec), any_counts(rng, spec.front_end)
    assert (
        by_the_arithmetic(model, counts)
        == Controller(model).process_counts(counts)._rows[:, :-4].tolist()
    )


@settings(max_examples=100)
@given(seeds)
def test_features_and_scores_that_a_decision_might_hide(rng):
    spec = any_spec(rng)
    spec = replace(spec, decision=replace(spec.decision, gate_level=0))
    m = layout.read(from_spec(spec).to_bytes())
    counts = any_counts(rng, spec.front_end, 3)
    rows = probe(spec.front_end).windows(counts)[:, :-4]
    found = core_of(spec).scores(as_windows(rows[:, :-2]))
    signals = [arithmetic.filtered(m, counts[:, c].tolist()) for c in spec.front_end.used]
    values, scores = [0] * 4096, [0] * 4096
    for k, row in enumerate(rows.tolist()):
        windows = [x[k * m.increment_frames :][: m.window_frames] for x in signals]
        assert [*arithmetic.features(m, windows), *arithmetic.levels(windows)] == row
        values[: len(m.scalings)] = map(arithmetic.normalised, m.scalings, row)
        for layer in m.layers:
            arithmetic.run_layer(layer, values, scores)
        assert scores[: found.shape[1]] == found[k].tolist()


@settings(max_examples=100)
@given(seeds)
def test_long_runs_of_close_decisions(rng):
    """Each channel's amplitude is a score here, so decisions, ties and misses come often."""
    movements = pick(rng, 2, 3, 6)
    spec = on_scores(5, any_decision(rng, movements, 5), any_control(rng, movements, 5))
    front = replace(spec.front_end, window_frames=3, increment_frames=3)
    model = from_spec(replace(spec, front_end=front))
    levels = rng.choice([0, 40, 100, 700], (20, 5)).repeat(3 * rng.integers(1, 5, 20), axis=0)
    counts = levels.astype(np.int16)
    assert (
        by_the_arithmetic(model, counts)
        == Controller(model).process_counts(counts)._rows[:, :-4].tolist()
    )


@pytest.mark.parametrize("vote", sorted(set(Vote) - {Vote.STEADY}))
def test_each_vote_into_the_tolerant_ramp(vote):
    contest = Decision(((Candidate(0, 3), *(Candidate(1 << m, m) for m in range(3))),))
    weights = (3000, 500, 100) if vote == Vote.FUSION else ()
    chosen = {"vote": vote, "vote_length": 3, "agreement": 2, "fusion_weights_q12": weights}
    driven = control(3, ramp_length=6, tolerated_misses=2, tolerate_from=2, **chosen)
    model = from_spec(on_scores(4, contest, driven))
    counts = np.random.default_rng(0).integers(0, [90, 90, 90, 60], (150, 4)).repeat(8, axis=0)
    output = Controller(model).process_counts(counts.astype(np.int16))
    assert by_the_arithmetic(model, counts) == output._rows[:, :-4].tolist()


@given(rng=seeds)
def test_readings_to_counts(model, rng):
    spec, readings = spec_of(model), rng.integers(-(2**31), 2**31, (20, 8)) >> pick(rng, 0, 12, 24)
    front = replace(spec.front_end, scale_exponent=int(rng.integers(-20, 12)))
    scaled = from_spec(replace(spec, front_end=front))
    m = layout.read(scaled.to_bytes())
    expected = [
        [arithmetic.to_count(m, c, x) for c, x in enumerate(row)] for row in readings.tolist()
    ]
    assert scaled.to_counts(readings).tolist() == expected


def test_the_stated_errors_of_the_curves():
    numbers = np.unique(np.geomspace(1, 2**32 - 1, 20_000).astype(int)).tolist()
    assert max(abs(arithmetic.log2_q15(x) / 32768 - math.log2(x)) for x in numbers) < 0.0003
    errors = (arithmetic.exp_negative_q15(x) / 32768 - math.exp(-x / 256) for x in range(4000))
    assert max(map(abs, errors)) < 0.0002
