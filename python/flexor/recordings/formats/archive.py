"""flexor's own recording file: a NumPy .npz archive that holds no pickles.

Its arrays are:

- `flexor_recording`: The format's version: 1. A newer one is refused.
- `samples`: float64, a row per sample and a column per channel.
- `rate`, `unit`, `channel_names`, `envelope`, `ring`: What the samples are. Older files
  have no `ring`.
- `label_names`, `labels`: The names, and each sample's index into them; index 0 is
  unlabelled.
- `repetitions`: Each sample's repetition.
- `breaks`: The samples that do not follow the one before in time.
- `effort`: Each sample's prompted effort from 0 to 1, in a graded recording only.
"""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from flexor.errors import RecordingError
from flexor.recordings.draft import Draft
from flexor.recordings.recording import VERSION, VERSION_KEY


def read_archive(arrays: Mapping[str, NDArray[Any]]) -> Draft:
    version = int(arrays[VERSION_KEY])
    if version != VERSION:
        raise RecordingError(
            f"It is a recording of version {version}, and this flexor reads version {VERSION}. "
            "Upgrade flexor."
        )
    if arrays["samples"].ndim != 2 or arrays["labels"].min() < 0:
        raise ValueError("its samples or labels are malformed")
    return Draft(
        arrays["samples"],
        float(arrays["rate"]),
        arrays["label_names"].astype(object)[arrays["labels"]],
        arrays["repetitions"],
        effort=arrays.get("effort"),
        unit=str(arrays["unit"]),
        channel_names=[str(name) for name in arrays["channel_names"]],
        envelope=bool(arrays["envelope"]),
        ring=bool(arrays["ring"]) if "ring" in arrays else None,
        breaks=arrays["breaks"].tolist(),
    )
