"""The public data sets that the benchmarks use, as Recordings by subject.

They are read from the folder FLEXOR_DATA (default ../shared/data), with the layouts in layouts/.
"""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from flexor.errors import FlexorWarning
from flexor.recordings.draft import natural_order
from flexor.recordings.load import load_recording
from flexor.recordings.recording import Recording

LAYOUTS = Path(__file__).parent / "layouts"

CREDITS = {
    "biopatrec-10mov": "BioPatRec 10mov4chForearmUntargeted: Ortiz-Catalan, Brånemark and "
    "Håkansson, Source Code Biol. Med. 8:11, 2013",
    "biopatrec-6mov-noisy": "BioPatRec 6mov4chWavelet, GitHub biopatrec/biopatrec",
    "kanoga-22class": "Kanoga et al., GitHub Suguru55/SS-STM_for_MyoDatasets, Apache-2.0",
    "kanoga-days": "Kanoga et al., GitHub Suguru55/Wearable_Sensor_Long-term_sEMG_Dataset, "
    "Apache-2.0",
    "unb-intensity": "Scheme and Englehart, J. Prosthet. Orthot. 25(2), 2013; GitHub "
    "LibEMG/ContractionIntensity",
    "ciil-shift": "doi:10.1186/s12984-024-01355-4; GitHub LibEMG/CIILData",
    "myo-continuous": "Francic and contributors, GitHub aljazfrancic/myo-readings-dataset, MIT",
    "unibo-inail": "Zanghieri, Orlandi, Donati, Gruppioni, Benini and Benatti, IEEE BioCAS 2023; "
    "GitHub pulp-bio/unibo-inail-semg-dataset, LGPL-2.1",
}


def data_folder() -> Path:
    return Path(os.environ.get("FLEXOR_DATA", Path(__file__).parents[2] / "shared" / "data"))


def biopatrec_10mov() -> dict[str, Recording]:
    """Ten single movements and rest: 4 channels, 2 kHz, 3 repetitions."""
    return {path.stem: load_recording(path) for path in _find("biopatrec-10mov", "*.mat")}


def biopatrec_6mov_noisy() -> dict[str, Recording]:
    """Six single movements and rest, with interference: 4 channels, 1 kHz."""
    return {path.stem: load_recording(path) for path in _find("biopatrec-6mov-noisy", "*.mat")}


def kanoga_22class() -> dict[str, Recording]:
    """Rest, 7 single and 14 combined movements: Myo, 5 repetitions, rows 300 to 699 labelled."""
    return _load_each("kanoga-22class", _find("kanoga-22class", "sub*"))


def kanoga_days() -> dict[str, dict[str, Recording]]:
    """The same 22 classes by subject and day, such as ["sub1"]["day29"]."""
    return _load_sittings("kanoga-days", "sub*", "day*")


def unb_intensity() -> dict[str, dict[str, Recording]]:
    """Graded contractions by subject and prompt: "Ramp", "20P", "50P" or "80P". Each has effort."""
    prompts = {"Ramp": (0.2, 0.8), "20P": 0.2, "50P": 0.5, "80P": 0.8}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*do not match", FlexorWarning)
        return {
            folder.name: {
                prompt: load_recording(
                    folder,
                    layout=LAYOUTS / "unb-intensity.toml",
                    pattern=f"S*_{prompt}_C{{class}}_R{{rep}}.csv",
                    effort=effort,
                )
                for prompt, effort in prompts.items()
            }
            for folder in _find("unb-intensity", "S*")
        }


def ciil_shift() -> dict[str, dict[str, Recording]]:
    """By subject and sitting: "training", then "trial_1" to "trial_4" with the band shifted."""
    return _load_sittings("ciil-shift", "subject*", "t*")


def myo_continuous() -> dict[str, dict[str, Recording]]:
    """Streams by sitting and file, such as ["12345-1"]["3"]. File "0" is arm movement at rest."""
    return _load_sittings("myo-continuous", "*-*", "*.txt")


def myo_sittings() -> dict[str, Recording]:
    """The same, with each sitting's files as one recording."""
    return _load_each("myo-continuous", _find("myo-continuous", "*-*"))


def unibo_inail(user: int, day: int, posture: int = 1) -> Recording:
    """One sitting of four Ottobock envelopes, with nothing said about the sensor."""
    found = loadmat(_find("unibo-inail", f"user_{user}_day_{day}_posture_{posture}.mat")[0])
    names = np.array(["", "Rest", "Grip 2", "Grip 3", "Grip 4", "Grip 5", "Grip 6"], object)
    labels, repetitions = (found[key].ravel().astype(int) for key in ("relabel", "gestureCounter"))
    return Recording(found["emg"], 500, names[labels], np.maximum(repetitions, 1))


def unibo_users() -> list[int]:
    return [int(path.stem.split("_")[1]) for path in _find("unibo-inail", "*_day_1_posture_1.mat")]


def _find(name: str, pattern: str) -> list[Path]:
    paths = sorted((data_folder() / name).glob(pattern), key=lambda path: natural_order(str(path)))
    if not paths:
        raise SystemExit(f"{data_folder() / name} has no {pattern}. Set FLEXOR_DATA.")
    return paths


def _load_each(name: str, paths: Iterable[Path]) -> dict[str, Recording]:
    return {path.stem: load_recording(path, layout=LAYOUTS / f"{name}.toml") for path in paths}


def _load_sittings(name: str, subjects: str, sittings: str) -> dict[str, dict[str, Recording]]:
    return {
        subject.name: _load_each(name, _find(name, f"{subject.name}/{sittings}"))
        for subject in _find(name, subjects)
    }
