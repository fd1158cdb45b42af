"""The engine, to embed in a service."""

import json
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from typing import Any

from . import _native
from ._errors import Refused
from ._settings import as_json
from ._wording import pass_on_logs


class Engine(_native.Engine):
    """Events in, decisions out. Keyword arguments are the config's keys.

    It reads no clock: call `advance` when the time of `next_due` has come.
    """

    def __new__(cls, **settings: object) -> "Engine":
        engine = super().__new__(cls, as_json(settings))
        pass_on_logs()
        return engine

    @classmethod
    def restore(cls, snapshot: bytes) -> "Engine":
        """An engine that carries on exactly where `snapshot` left off, with the same settings."""
        return _native.Engine.__new__(cls, bytes(memoryview(snapshot)))

    def apply(self, event: Mapping[str, object] | str | bytes) -> list[_native.Output]:
        """Applies an event of any kind: a dict in the JSON form, that JSON, or Protobuf.

        Raises `Refused` if it cannot be applied.
        """
        try:
            text = event if isinstance(event, str | bytes) else _encode(event)
            message = text.encode() if isinstance(text, str) else text
        except (TypeError, ValueError) as error:
            raise Refused("malformed", f"not an event: {error}") from None
        return self._apply(message)

    def totals(self) -> dict[str, Any]:
        """What each policy has cost so far, as in a replay's summary."""
        summary: dict[str, Any] = json.loads(self._summary())
        return {"irregular": summary.pop("input")["irregular"], **summary}

    def __reduce__(self) -> tuple[Callable[[bytes], "Engine"], tuple[bytes]]:
        return self.restore, (self.snapshot(),)


def _in_json(value: Any) -> object:
    if isinstance(value, datetime):
        if value.tzinfo is None:
            raise ValueError(f"{value} has no time zone")
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f}s"
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"it holds a value of type {type(value).__name__}")


_ENCODER = json.JSONEncoder(default=_in_json)


def _encode(event: Mapping[str, object]) -> str:
    text = _ENCODER.encode(event)
    if "NaN" not in text:
        return text
    # In a data frame, that is how a value is missing.
    return json.dumps(
        json.loads(text, parse_constant=lambda it: None if it == "NaN" else float(it))
    )
