"""A real envelope after a passing fault, while its wearer keeps trying to move."""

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
