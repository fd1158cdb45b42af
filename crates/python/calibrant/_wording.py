"""The command's messages, for a reader who has keywords and no flags."""

import logging
import re

from . import _native

_FLAG = re.compile(r"(?:'|(?<![^\s(]))--([a-z][a-z-]*)(?: <[^>]*>')?")


def in_keywords(message: str) -> str:
    def keyword(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return "`columns`" if name == "column" else f"`{name}`"

    return _FLAG.sub(keyword, message)


def pass_on_logs() -> None:
    for line in _native.take_logs():
        logging.getLogger("calibrant").warning("%s", in_keywords(line))
