"""What every job returns. One description serves the terminal, the notebook and the command."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

from flexor.reports.pages.render import render
from flexor.reports.text import Part, as_text
from flexor.settings import plain


class Result(ABC):
    @abstractmethod
    def _data(self) -> dict[str, Any]:
        """What --json prints."""

    @abstractmethod
    def _parts(self) -> Iterable[Part]:
        """What people read. Empty parts are left out."""

    def _notes(self) -> Iterable[str]:
        """Remarks, which a command prints on stderr."""
        return ()

    def to_dict(self) -> dict[str, Any]:
        """Plain values, equal to what the command prints with --json."""
        return dict(json.loads(json.dumps(self._data(), allow_nan=False, default=plain)))

    def __repr__(self) -> str:
        return "\n\n".join(map(as_text, filter(None, [*self._parts(), *self._notes()])))

    def _repr_html_(self) -> str:
        return render("result.html", parts=filter(None, [*self._parts(), *self._notes()]))


class PlainResult(Result):
    """For a job that has little to tell, and says it at once."""

    def __init__(
        self, data: dict[str, Any], parts: Iterable[Part], notes: Iterable[str] = ()
    ) -> None:
        self._told = data, list(parts), list(notes)

    def _data(self) -> dict[str, Any]:
        return self._told[0]

    def _parts(self) -> Iterable[Part]:
        return self._told[1]

    def _notes(self) -> Iterable[str]:
        return self._told[2]
