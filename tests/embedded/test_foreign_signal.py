"""A board gives its model readings from 0 to 4095, whatever the model learnt."""

import warnings

import numpy as np
import pytest

import flexor
from flexor.embedded.boards import BOARDS
from flexor.recordings.synthetic import synthesize

RAW = synthesize(combined=False, repetitions=2, hold_s=1, rest_s=1)
SWING = RAW.samples / np.abs(RAW.samples).max()
LEVEL = np.abs(SWING)


@pytest.mark.parametrize(
    ("samples", "envelope", "said"),
    [
        (2048 + 2000 * SWING, False, ""),
        (1241 + 60 * SWING, False, ""),
        (4095 * LEVEL, True, ""),
        (3.3 * LEVEL, True, "varies by under 4"),
        (32000 * LEVEL, True, "goes over 4095"),
        (32768 + 900 * SWING, False, "goes over 4095"),
        (127 * SWING, False, "goes below zero"),
    ],
)
def test_a_model_that_learnt_other_numbers_is_warned_of(samples, envelope, said):
    learnt = flexor.Recording(samples, RAW.rate, RAW.labels, envelope=envelope)
    with warnings.catch_warnings(action="ignore"):
        model = flexor.train(learnt, "td-lda", tune="off")
    with warnings.catch_warnings(record=True, action="always") as doubts:
        BOARDS["pico"].limits.warn_of_foreign_signal(model)
    assert [said in str(it.message) for it in doubts] == [True] * bool(said)
