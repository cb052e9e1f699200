"""How much accuracy on biopatrec-10mov rests on interference, and not on the muscles.

Narrow tones drift through each session, and each movement is one block of it. So a tone's pitch
tells the movement, even in a repetition that is held out.

python benchmarks/tones.py
"""

from itertools import pairwise

import datasets
import numpy as np
from scipy import ndimage, signal
from scoring import over, print_table, run, scored
from streams import labelled_only

import flexor
from flexor import Recording
from flexor.evaluation.cross_validation import apply_model

RECIPES = ("td-lda", "auto")
PIECE_FRAMES = 1000
SHAM_BINS = 15  # 30 Hz


def _tones_in(block: np.ndarray, resting: np.ndarray, rate: float, bins_away: int) -> np.ndarray:
    """What stands above its neighbours at the pitches where rest has a peak, other than hum."""
    hz, at_s, spectra = signal.stft(block - block.mean(), rate, nperseg=PIECE_FRAMES)
    sizes = np.abs(spectra)
    at_rest = resting[np.minimum(at_s * rate, len(block) - 1).astype(int)]
    power = np.mean(sizes[:, at_rest] ** 2, axis=1)
    peaks = (power > 3 * ndimage.median_filter(power, 31)) & (hz > 110)
    peaks &= np.abs((hz + 25) % 50 - 25) > 2
    touched = np.roll(ndimage.binary_dilation(peaks), -bins_away)
    excess = 1 - 1.2 * ndimage.median_filter(sizes, (21, 1)) / np.maximum(sizes, 1e-30)
    tones = spectra * excess.clip(0) * touched[:, np.newaxis]
    return signal.istft(tones, rate, nperseg=PIECE_FRAMES)[1][: len(block)]


def _tones(recording: Recording, bins_away: int) -> np.ndarray:
    margin = round(0.7 * recording.rate)  # for a late release
    resting = ndimage.minimum_filter1d(recording.labels == "Rest", 2 * margin)
    tones = np.empty_like(recording.samples)
    for start, stop in pairwise([0, *recording.breaks, len(tones)]):
        for c, block in enumerate(recording.samples[start:stop].T):
            tones[start:stop, c] = _tones_in(block, resting[start:stop], recording.rate, bins_away)
    return tones


def _subject(recording: Recording) -> list[list[float]]:
    def part(samples: np.ndarray, last: bool) -> Recording:
        columns = recording.labels, recording.repetitions
        whole = Recording(samples, recording.rate, *columns, breaks=recording.breaks)
        return labelled_only(whole, (recording.repetitions == 3) == last)

    def accuracy(model: flexor.Model, samples: np.ndarray) -> float:
        return 100 * scored(apply_model(model, part(samples, True))).accuracy

    plain, tones, sham = recording.samples, _tones(recording, 0), _tones(recording, SHAM_BINS)
    moved = [plain - it + np.roll(it, len(it) // 2, axis=0) for it in (tones, sham)]
    rows = []
    for recipe in RECIPES:
        model, cleaned = (flexor.train(part(it, False), recipe) for it in (plain, plain - tones))
        as_trained = [accuracy(model, each) for each in (plain, *moved)]
        rows.append([*as_trained, accuracy(cleaned, plain - tones)])
    return rows


def interference() -> None:
    found = over(datasets.biopatrec_10mov().values(), _subject).mean(axis=0)
    print_table(
        "biopatrec-10mov: repetitions 1 and 2 learnt, and 3 scored, accuracy in %",
        ["Recipe", "As recorded", "Tones moved", "Other pitches moved", "Learnt and scored clean"],
        [[recipe, *row] for recipe, row in zip(RECIPES, found, strict=True)],
    )


if __name__ == "__main__":
    run(interference)
