"""`serve` beside other ways of doing its job on Kafka, all exactly once."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from broker import BROKERS, Topics, broker, logged, running, wait_until
from measure import ROOT, build, cpu_seconds, megabytes, real_files, run, spread

RUNS = 5
# Each is measured once warm: from halfway or after this long, to the end or for this long again.
WARM_SECONDS = 12
# A decision and a settlement for each ride, and a buy for about one in four.
OUTPUTS_PER_EVENT = "1.12"


def streams_classpath() -> str:
    pom = ROOT / "benches/peers/streams"
    run("mvn", "--quiet", "--batch-mode", "--file", pom, "compile", "dependency:build-classpath")
    built = ROOT / "target/generated/streams"
    return f"{built}/classes:{(built / 'classpath').read_text()}"


def measure(topics: Topics, command: list[str], log: Path) -> tuple[float, float, float]:
    """Events per CPU-second, events per second, and peak megabytes."""
    end = topics.end(topics.input)
    with running(*command, log=log) as process:

        def reach(offset: int) -> tuple[int, float, float]:
            """Stops just after a commit, so that the offset and the times belong together."""
            deadline, before = time.monotonic() + WARM_SECONDS, topics.committed()
            while (now := topics.committed()) == before or (
                now < offset and time.monotonic() < deadline
            ):
                if process.poll() is not None:
                    raise RuntimeError(log.read_text())
                before = now
                time.sleep(0.01)
            return now, cpu_seconds(process), time.perf_counter()

        reach(1)
        first, last = reach(end // 2), reach(end)
        events = last[0] - first[0]
        return events / (last[1] - first[1]), events / (last[2] - first[2]), megabytes(process)


def peers(folder: Path) -> None:
    """Two years of Jersey City trips in one partition, with a commit every 100 ms."""
    classpath, quix = streams_classpath(), str(ROOT / "benches/peers/quix_river.py")
    run(ROOT / "examples/python/run")

    def where(topics: Topics) -> list[str]:
        return [BROKERS, topics.input, topics.output, topics.group]

    commands: dict[str, Callable[[Topics], list[str]]] = {
        "calibrant": lambda topics: topics.serve("--policy=adaptive"),
        "no shadows": lambda topics: topics.serve("--policy=adaptive", "--shadows=none"),
        "copy loop": lambda topics: [build()["probes"], "copy", *where(topics), OUTPUTS_PER_EVENT],
        "Kafka Streams": lambda topics: [
            "java",
            "-cp",
            classpath,
            "BreakEven",
            *where(topics),
            str(folder),
        ],
        "Quix Streams": lambda topics: [
            *("env", f"PYTHONPATH={ROOT}/target/generated/python", sys.executable, quix),
            *(*where(topics), str(folder)),
        ],
    }
    results: dict[str, list[tuple[float, float, float]]] = {name: [] for name in commands}
    with broker():
        source = Topics()
        run(*source.command("publish", *real_files("jc/JC-2019*"), *real_files("jc/JC-2020*")))
        for _ in range(RUNS):
            for name, command in commands.items():
                topics = Topics(source.input)
                results[name].append(measure(topics, command(topics), folder / "log"))

    ours = [statistics.median(figures) for figures in zip(*results["calibrant"], strict=True)]
    for name, runs in results.items():
        print(name)
        units = ["events per CPU-second", "events/s", "MB"]
        for unit, our, figures in zip(units, ours, zip(*runs, strict=True), strict=True):
            ratio = our / statistics.median(figures)
            print(f"  {spread(figures)} {unit}; ours is {ratio:.2f} times that")


def delays(interval: str, log: Path) -> list[int]:
    """The median and the 99th percentile of one run, in which two or three snapshots are taken."""
    topics = Topics()
    with running(
        *topics.serve("--commit-interval", interval, "--snapshot-interval", "5s"), log=log
    ):
        wait_until(lambda: logged(log, "recovered"))
        stopwatch = [build()["probes"], "latency", BROKERS, topics.input, topics.output, "12"]
        return [int(word) for word in subprocess.check_output(stopwatch).split()]


def latency(folder: Path) -> None:
    """Milliseconds from produce to a committed decision, at 10,000 events a second."""
    with broker():
        # A new broker spends its first half minute compiling itself, on the same cores.
        for _ in range(2):
            median, tail = delays("20ms", folder / "log")
            print(f"every 20ms, while the broker warms up: median {median}, 99th percentile {tail}")
        for interval in ("100ms", "20ms"):
            medians, tails = zip(
                *(delays(interval, folder / "log") for _ in range(RUNS)), strict=True
            )
            print(f"every {interval}: median {spread(medians)}, 99th percentile {spread(tails)}")
