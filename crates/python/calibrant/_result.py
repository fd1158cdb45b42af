"""What a replay returns."""

import html
from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from . import _native


class Table:
    """An Arrow table."""

    _row = "row"

    def __init__(self, rows: _native.Table) -> None:
        self._rows = rows

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._rows.stream()

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<{len(self):,} {self._row}s; see to_pandas(), to_polars() or to_arrow()>"

    def to_arrow(self) -> Any:
        return import_module("pyarrow").table(self)

    def to_pandas(self) -> Any:
        return self.to_arrow().to_pandas()

    def to_polars(self) -> Any:
        return import_module("polars").DataFrame(self)


class Decisions(Table):
    """A row for each ride or job, in the order in which they were decided."""

    _row = "decision"


class Report(str):
    """The HTML of the page that `--report` writes. It draws itself in a notebook."""

    def save(self, path: str | PathLike[str]) -> None:
        Path(path).write_text(self, encoding="utf-8")

    def _repr_html_(self) -> str:
        # In a frame, so that its styles and the notebook's leave each other alone.
        style = "width: 100%; height: 50rem; border: 0"
        return (
            f'<iframe title="Report" sandbox style="{style}" srcdoc="{html.escape(self)}"></iframe>'
        )


@dataclass(frozen=True, repr=False)
class Result:
    """Prints as the command's summary does, and draws the report in a notebook."""

    summary: dict[str, Any]
    """As `--json` gives it."""
    decisions: Decisions
    report: Report
    _text: str
    bins: Table
    """What each range of scores has come to mean, at the end."""
    history: Table
    """What each policy had cost so far, at up to 257 times."""

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return self.report._repr_html_()
