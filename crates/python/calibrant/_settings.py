"""Keyword arguments as the keys of a config file."""

import json
import os
from collections.abc import Mapping
from datetime import date, timedelta, tzinfo
from typing import Any

from ._errors import ConfigError

_COMMA_LISTS = {"break_even", "workers", "max_wait"}


def as_json(settings: Mapping[str, object]) -> str:
    return json.dumps({key: _plain(key, it) for key, it in settings.items() if it is not None})


def _plain(key: str, value: Any) -> object:
    if isinstance(value, bool | str):
        return value
    if isinstance(value, Mapping):
        return {str(name): _plain(name, it) for name, it in value.items() if it is not None}
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f}s"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, int | float | tzinfo):
        return str(value)
    if hasattr(value, "tolist"):
        return _plain(key, value.tolist())
    if isinstance(value, list | tuple | set | range):
        values = [_plain(key, it) for it in value]
        return ",".join(map(str, values)) if key in _COMMA_LISTS else values
    if hasattr(value, "get_booster"):
        value = value.get_booster()
    if hasattr(value, "save_raw"):
        return str(value.save_raw("json"), "utf-8")
    remedy = "; put its predictions in a column, and name that as the score" * (key == "model")
    raise ConfigError(f"{key} cannot be a {type(value).__name__}{remedy}")
