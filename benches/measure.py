"""Running programs, and saying how they did."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float


@cache
def build() -> dict[str, str]:
    """Builds the fully optimised binary and the Rust benchmarks, and says where each one is."""
    if binary := os.environ.get("TESTED_CALIBRANT"):
        return {"calibrant": binary}
    targets = ["--bin=calibrant", "--bench=time", "--bench=heap", "--bench=probes"]
    command = [
        "cargo",
        "build",
        "--profile=dist",
        "--locked",
        "--message-format=json-render-diagnostics",
    ]
    messages = map(json.loads, subprocess.check_output([*command, *targets], cwd=ROOT).splitlines())
    return {
        made["target"]["name"]: made["executable"]
        for made in messages
        if "executable" in made and made["executable"]
    }


def run(*command: str | Path) -> Usage:
    """Runs a program to its end. Memory is its peak resident size."""
    began = time.perf_counter()
    # A child of this process would count this process's memory as its own peak.
    timed = ["time", "--format= %M", *command]
    done = subprocess.run(timed, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    seconds = time.perf_counter() - began
    if done.returncode != 0:
        raise RuntimeError(f"{command[0]} failed: {done.stderr}")
    return Usage(seconds, int(done.stderr.split()[-1]) / 1024)


def instructions(*command: str | Path) -> int:
    """In all of a program's threads. Unlike its time, this is the same on a busy machine."""
    counter = ["valgrind", "--tool=cachegrind", "--cache-sim=no", "--cachegrind-out-file=/dev/null"]
    done = subprocess.run([*counter, *command], capture_output=True, text=True, check=True)
    return int(done.stderr.rsplit("refs:", 1)[1].split()[0].replace(",", ""))


def cpu_seconds(process: subprocess.Popen[bytes]) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(process: subprocess.Popen[bytes], field: str = "VmHWM") -> float:
    """The peak resident size so far, or with VmRSS the present one."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split(f"{field}:")[1].split()[0]) / 1024


@contextmanager
def noting_theft() -> Iterator[None]:
    """Says what share of the processors' time the host of a virtual machine kept for others."""

    def ticks() -> list[int]:
        return [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]

    before = ticks()
    yield
    *_, stolen = spent = [now - then for now, then in zip(ticks(), before, strict=True)]
    print(f"({stolen / sum(spent):.0%} of the processors' time was stolen)")


def spread(figures: Iterable[float], decimals: int = 0) -> str:
    """The median, and in brackets the least and the greatest."""
    ordered = sorted(figures)
    shown = (statistics.median(ordered), ordered[0], ordered[-1])
    median, least, greatest = (f"{figure:,.{decimals}f}" for figure in shown)
    return f"{median} ({least} to {greatest})"


def real_files(pattern: str) -> list[Path]:
    paths = sorted(Path(os.environ["CALIBRANT_DATA"]).glob(pattern))
    if not paths:
        raise RuntimeError(f"no {pattern} under CALIBRANT_DATA")
    return paths
