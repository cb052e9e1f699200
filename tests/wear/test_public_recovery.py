"""The two or three real envelopes of a small hand, with one of them failing."""

import datasets
import numpy as np
import pytest

import flexor

pytestmark = pytest.mark.filterwarnings("ignore::flexor.FlexorWarning")


@pytest.mark.parametrize("channel", [0, 1])
def test_contractions_do_not_prolong_a_loose_plug(data, channel):
    whole = datasets.unibo_inail(datasets.unibo_users()[0], 1)
    sitting = flexor.Recording(whole.samples[:, 1:3], 500, whole.labels, whole.repetitions)
    grips = [it for it in sitting.segments if it.label == "Grip 2" and it.stop - it.start > 500]
    tries = [sitting.samples[it.start - 250 : it.stop + 850] for it in grips[3:9]]
    samples = np.vstack([sitting.samples[:1300], *tries])
    model = flexor.train(sitting)
    sound = flexor.Controller(model).process(samples)
    samples[500:1000, channel] = whole.samples.max()
    output = flexor.Controller(model).process(samples)
    assert (output.flat_channels | output.railed_channels).any()
    later = output.sample > 1300 + sum(map(len, tries[:2]))
    assert sound.velocity[later].any()
    assert output.command[later].tolist() == sound.command[later].tolist()


@pytest.mark.parametrize("channels", [[1, 2], [1, 2, 3]])
@pytest.mark.parametrize("jitter", [0, 1.5])
def test_a_dead_sensor_is_found_before_it_turns_much_of_one_grip_into_the_other(
    data, channels, jitter
):
    whole, random = datasets.unibo_inail(datasets.unibo_users()[0], 1), np.random.default_rng(0)
    readings = (whole.samples[:, channels] / 8 + 40).round()  # of a 12-bit ADC
    labels = np.where(np.isin(whole.labels, ["Rest", "Grip 2", "Grip 3"]), whole.labels, "")
    model = flexor.train(flexor.Recording(readings, 500, labels, whole.repetitions))
    assert not any(flexor.Controller(model).process(readings).faults)
    readings[:, 0] = random.normal(jitter, jitter, len(readings)).clip(0).round()
    output = flexor.Controller(model).process(readings)
    grip = labels[output.sample] == "Grip 3"
    assert np.mean(output.command[grip] == "Grip 2") < 0.1
    assert {0: "flat"} in output.faults
