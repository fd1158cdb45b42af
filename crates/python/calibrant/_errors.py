"""What can go wrong."""

from collections.abc import Sequence

from ._native import Output
from ._wording import in_keywords


class Error(ValueError):
    """The base of this module's exceptions."""

    def __str__(self) -> str:
        return in_keywords(super().__str__())


class ConfigError(Error):
    """A setting is unknown or impossible."""


class InputError(Error):
    """A file or frame cannot be replayed."""


class SnapshotError(Error):
    """The bytes are damaged, are no snapshot, or are from a later version."""


class Refused(Error):
    """An event was not applied.

    `reason` is the word that summaries count it under. Its time may still have fired timers, so
    act on `outputs` as on those of any other event.
    """

    def __init__(self, reason: str, detail: str, outputs: Sequence[Output] = ()) -> None:
        super().__init__(reason, detail)
        self.reason = reason
        self.outputs = list(outputs)

    def __str__(self) -> str:
        return ": ".join(self.args)
