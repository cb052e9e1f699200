"""The largest recording that flexor reads. Readers check a size before they allocate it.

Compressed files are unpacked to a temporary folder. Workbooks are opened by another process, whose
memory is limited on Linux.
"""

import math
from collections.abc import Iterable

from flexor.errors import RecordingError

MAX_VALUES = 500_000_000  # 8 hours of 8 channels at 2 kHz; 4 GB as float64
MAX_FILE_BYTES = 16 * 2**30
MAX_UNPACKED_BYTES = 4 * 2**30
MAX_PACKING_RATIO = 100  # tables of EMG pack about 3 to 15 times
ANY_RATIO_BYTES = 64 * 2**20  # up to this size when unpacked, the ratio is free
MAX_PACKING_DEPTH = 2
MAX_WORKBOOK_BYTES = 2**30
MAX_WORKBOOK_MEMORY_BYTES = 2 * 2**30
MAX_SHEET_CELLS = 20_000_000
MAX_EVENTS_BYTES = 64 * 2**20
MAX_CHANNELS = 512
MAX_COLUMNS = 2048
MAX_LINE_CHARACTERS = 1_000_000
MAX_NAME_CHARACTERS = 200
MAX_CLASSES = 1000
MAX_SEGMENTS = 1_000_000
MAX_FILES = 100_000


def check_limit(count: int, limit: int, what: str, remedy: str = "Split the recording.") -> None:
    if count > limit:
        raise RecordingError(f"It has {count:,} {what}, and the limit is {limit:,}. {remedy}")


def check_unpacked(size_bytes: int) -> None:
    check_limit(size_bytes, MAX_UNPACKED_BYTES, "bytes when unpacked")


def check_shape(shape: Iterable[int]) -> None:
    check_limit(math.prod(map(int, shape)), MAX_VALUES, "values")
