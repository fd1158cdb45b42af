"""The engine with no input or output. The programs in `engine/` do the measuring."""

import subprocess
from pathlib import Path

from measure import build


def scaling(_: Path) -> None:
    """The engine alone, as what it holds grows."""
    for program in ("time", "heap"):
        subprocess.run(build()[program], check=True)
