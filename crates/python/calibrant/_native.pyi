from collections.abc import Sequence
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NoReturn, TypeAlias, final

from typing_extensions import Self, disjoint_base

__all__ = [
    "Engine",
    "KeyStatus",
    "Output",
    "Run",
    "Table",
    "__version__",
    "run_command",
    "system_certificates",
    "take_logs",
]
__version__: str

_Time: TypeAlias = float | datetime | str
"""Seconds since 1970, a datetime with a zone, or RFC 3339."""
_Duration: TypeAlias = float | timedelta
_Features: TypeAlias = dict[str, Any]
"""A str is a category and a number is a quantity. None and NaN are missing."""

@final
class Output:
    """Something that was decided or settled. A field that its kind lacks is None."""

    @property
    def kind(
        self,
    ) -> Literal[
        "ride_decision",
        "ride_buy",
        "ride_warm",
        "ride_settlement",
        "job_dispatch",
        "job_settlement",
    ]: ...
    @property
    def time(self) -> datetime: ...
    @property
    def scope(self) -> str: ...
    @property
    def id(self) -> str: ...
    @property
    def key(self) -> str | None: ...
    @property
    def probability(self) -> float | None:
        """That a ride outlasts its break-even time, or that a job is of high priority."""
    @property
    def buy_after(self) -> timedelta | None: ...
    @property
    def cost(self) -> float | None: ...
    @property
    def action(self) -> Literal["start", "continue", "preempt", "resume", "abandon"] | None: ...
    @property
    def worker(self) -> str | None: ...
    @property
    def lease(self) -> int | None: ...
    def to_json(self) -> str:
        """Every field, as `--out` writes it."""
    def to_dict(self) -> dict[str, Any]:
        """Every field, in the JSON form."""

@final
class KeyStatus:
    """How one key stood when it was asked for."""

    @property
    def key(self) -> str: ...
    @property
    def up(self) -> bool:
        """Whether it should be running."""
    @property
    def in_flight(self) -> int: ...
    @property
    def buy_at(self) -> datetime | None:
        """When it is to be shut down, if it is idle."""
    @property
    def warm_at(self) -> datetime | None:
        """When it is to be started ahead of its next request, or was."""
    @property
    def break_even(self) -> timedelta: ...
    @property
    def why(self) -> str:
        """A sentence for a person."""

@disjoint_base
class Engine:
    def __new__(cls, origin: str | bytes) -> Self: ...
    def ride_start(
        self,
        id: str,
        time: _Time,
        *,
        key: str | None = None,
        score: float | None = None,
        features: _Features | None = None,
        break_even: _Duration | None = None,
        scope: str = "",
    ) -> list[Output]:
        """A ride has begun, and wants a decision."""
    def ride_end(self, id: str, time: _Time, *, scope: str = "") -> list[Output]:
        """A ride has ended."""
    def request(
        self,
        key: str,
        time: _Time,
        *,
        busy: _Duration | None = None,
        score: float | None = None,
        features: _Features | None = None,
        break_even: _Duration | None = None,
        start_time: _Duration | None = None,
        scope: str = "",
    ) -> list[Output]:
        """`key` is wanted now. The idle gap after it is a ride, whose buy means "shut it down"."""
    def request_start(
        self,
        key: str,
        id: str,
        time: _Time,
        *,
        score: float | None = None,
        features: _Features | None = None,
        break_even: _Duration | None = None,
        start_time: _Duration | None = None,
        scope: str = "",
    ) -> list[Output]:
        """As `request`, for work of unknown length. `key` is not bought before its end."""
    def request_end(self, key: str, id: str, time: _Time, *, scope: str = "") -> list[Output]:
        """That request is done."""
    def key(self, key: str, *, scope: str = "") -> KeyStatus | None:
        """Whether `key` should be up, and why. None if it is not known."""
    def advance(self, time: _Time) -> list[Output]:
        """Moves every scope's clock on, and fires the timers that are due."""
    def next_due(self) -> datetime | None:
        """The earliest time to which `advance` would fire a timer."""
    def snapshot(self) -> bytes:
        """The whole state, with the settings. Later versions can read it."""
    def _apply(self, event: bytes) -> list[Output]: ...
    def _summary(self) -> str: ...

@final
class Table:
    def __len__(self) -> int: ...
    def stream(self) -> object: ...

@final
class Run:
    def __new__(
        cls, settings: str, paths: Sequence[str | PathLike[str]], streams: Sequence[object]
    ) -> Self: ...
    def wait(self, seconds: float) -> tuple[str, str, str, list[Table]] | None: ...
    def progress(self) -> tuple[str, float | None]: ...
    def stop(self) -> None: ...

def run_command(words: Sequence[str]) -> NoReturn: ...
def system_certificates() -> Path | None: ...
def take_logs() -> list[str]: ...
