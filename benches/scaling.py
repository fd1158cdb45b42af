"""The engine with no input or output. The programs in `engine/` do the measuring."""

import subprocess
from pathlib import Path

from measure import build, instructions


def scaling(_: Path) -> None:
    """The engine alone, as what it holds grows."""
    for program in ("time", "heap"):
        subprocess.run(build()[program], check=True)


def request(_: Path) -> None:
    """The instructions that a request takes, among 1,000 keys and once warm."""
    warm, later = (instructions(build()["time"], str(count)) for count in (200_000, 400_000))
    print(f"{(later - warm) / 200_000:,.0f} instructions")
