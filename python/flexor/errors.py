"""The errors that a user can mend. Each message gives the cause and the remedy."""

import sys

__all__ = [
    "DeviceError",
    "FlexorError",
    "FlexorWarning",
    "ModelError",
    "RecipeError",
    "RecordingError",
    "ToolError",
]


class FlexorError(Exception):
    """Base of every error that flexor raises on purpose."""

    result: object = None  # what a live job had done before it failed


class RecordingError(FlexorError, ValueError):
    """A recording cannot be read, or does not suit the job."""


class RecipeError(FlexorError, ValueError):
    """A recipe has an unknown setting or a value out of range."""


class ModelError(FlexorError, ValueError):
    """A model is damaged, too new, or cannot be built or exported."""


class DeviceError(FlexorError):
    """A device cannot be reached, or refused a request."""


class ToolError(FlexorError):
    """A compiler, emulator or optional package is missing or failed."""


class FlexorWarning(UserWarning):
    """The work went on, but the user should know."""


def install_line(extra: str) -> str:
    """The command that adds an extra to this installation.

    flexor is on no index. Only the pip of this interpreter finds it installed, and so fetches
    just the extra's packages; another would look for a package of that name.
    """
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f'{python} -m pip install "flexor[{extra}]"'
