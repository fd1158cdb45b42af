"""Replaying data frames and files."""

import json
import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Protocol

from . import _native
from ._errors import ConfigError, InputError
from ._result import Decisions, Report, Result, Table
from ._settings import as_json
from ._wording import in_keywords, pass_on_logs


class Frame(Protocol):
    """A pandas or Polars frame, a DuckDB query, or anything else with Arrow's stream interface."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Source = Frame | str | os.PathLike[str]


def replay(
    data: Source | Sequence[Source],
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    progress: bool | None = None,
    **settings: object,
) -> Result:
    """Runs frames or files through the engine, and says what each policy cost.

    `columns` names the column of each role, and other keywords are the config's keys. Progress is
    shown on a terminal or in a notebook, unless `progress` says otherwise. Rejected rows, and
    whatever had to be assumed, are warnings of the logger `calibrant`.
    """
    sources = list(data) if isinstance(data, list | tuple) else [data]
    if not sources:
        raise InputError("there is nothing to replay")
    if columns is not None and "column" in settings:
        raise ConfigError("give columns or column, and not both")
    paths = [it for it in sources if isinstance(it, str | os.PathLike)]
    streams = [_stream_of(it) for it in sources if not isinstance(it, str | os.PathLike)]
    if progress is None:
        progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())

    run = _native.Run(as_json({"column": columns, **settings}), paths, streams)
    try:
        summary, text, page, (rows, bins, history) = _follow(run, progress)
    except KeyboardInterrupt:
        run.stop()
        with suppress(InputError, RuntimeError):
            run.wait(2)
        raise
    finally:
        run.stop()
        pass_on_logs()
    shown = Report(page), in_keywords(text)
    return Result(json.loads(summary), Decisions(rows), *shown, Table(bins), Table(history))


def _stream_of(frame: Any) -> object:
    if not hasattr(frame, "__arrow_c_stream__") and hasattr(frame, "collect"):
        frame = frame.collect()
    if not hasattr(frame, "__arrow_c_stream__"):
        raise TypeError(f"expected a path or a data frame, and not a {type(frame).__name__}")
    try:
        return frame.__arrow_c_stream__()
    except (TypeError, ValueError, NotImplementedError, OverflowError):
        if not hasattr(frame, "select_dtypes"):
            raise
        return _with_mixed_columns_as_text(frame).__arrow_c_stream__()


def _with_mixed_columns_as_text(frame: Any) -> Any:
    """A pandas column may hold objects of several types, which Arrow's cannot."""
    frame = frame.copy(deep=False)
    for place in range(frame.shape[1]):
        try:
            frame.iloc[:, [place]].__arrow_c_stream__()
        except (TypeError, ValueError, NotImplementedError, OverflowError):
            frame.isetitem(place, frame.iloc[:, place].map(str, na_action="ignore"))
    return frame


def _follow(run: _native.Run, shows_progress: bool) -> tuple[str, str, str, list[_native.Table]]:
    line = ""
    try:
        while not (outcome := run.wait(0.1)):
            if shows_progress:
                stage, share = run.progress()
                line = (stage if share is None else f"{stage} {share:.0%}").ljust(16)
                print(f"\r{line}", end="", file=sys.stderr, flush=True)
        return outcome
    finally:
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)
