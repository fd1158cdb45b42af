"""Rent-or-buy and triage decisions, from predictions that are calibrated as they go.

`replay` scores every policy on a data frame or on files. `Engine` decides, one event at a time.
"""

from pkgutil import extend_path

from ._engine import Engine
from ._errors import ConfigError, Error, InputError, Refused, SnapshotError
from ._native import KeyStatus, Output
from ._native import __version__ as __version__
from ._replay import replay
from ._result import Decisions, Report, Result, Table

# Code that is generated from our .proto files is the package `calibrant.v1`, wherever it is kept.
__path__ = extend_path(__path__, __name__)

__all__ = [
    "ConfigError",
    "Decisions",
    "Engine",
    "Error",
    "InputError",
    "KeyStatus",
    "Output",
    "Refused",
    "Report",
    "Result",
    "SnapshotError",
    "Table",
    "replay",
]
