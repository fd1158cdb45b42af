"""`serve` through a thousand seeded mishaps, against `replay`."""

import json
import random
import signal
import subprocess
import time
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

from broker import PORT, Topics, broker, local_kafka, logged, running, wait_until
from measure import build, run

MISHAPS = {"kill": 730, "freeze": 60, "join": 90, "leave": 90, "broker restart": 30}
PARTITIONS = 6
SETTINGS = ["--policy", "adaptive", "--service-time", "200s"]
QUICK = ["-X", "session.timeout.ms=2000", "-X", "heartbeat.interval.ms=200"]


def events(chance: random.Random) -> list[str]:
    """Rides, requests and jobs in 16 scopes."""
    timed: list[tuple[int, str, str, dict[str, object]]] = []
    for number in range(60_000):
        second, scope, name = 1_700_000_000 + 15 * number, f"s{number % 16}", str(number)
        station, priority = chance.randrange(3), chance.choice(["PRIORITY_LOW", "PRIORITY_HIGH"])
        timed += [
            (second, scope, "rideStart", {"id": name, "features": {"station": station}}),
            (second + (chance.randrange(1, 500) << station), scope, "rideEnd", {"id": name}),
            (second, scope, "request", {"key": str(chance.randrange(5)), "busy": "20s"}),
            (second, scope, "jobArrival", {"id": name, "sealedPriority": priority}),
        ]
    timed.sort(key=lambda event: event[0])
    return [
        json.dumps(
            {"time": datetime.fromtimestamp(at, UTC).isoformat(), "scope": scope, kind: fields}
        )
        for at, scope, kind, fields in timed
    ]


def by_scope(*command: str | Path) -> list[str]:
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    return sorted(lines, key=lambda line: line.split('"')[7])


class Instances:
    def __init__(self, topics: Topics, folder: Path, stack: ExitStack) -> None:
        self.topics, self.folder, self.stack = topics, folder, stack
        self.logs: dict[subprocess.Popen[bytes], Path] = {}
        self.started = 0

    def start(self) -> None:
        self.started += 1
        log = self.folder / f"log-{self.started}"
        flags = ["--clock", "event", "--snapshot-interval", "700ms", *SETTINGS, *QUICK]
        self.logs[self.stack.enter_context(running(*self.topics.serve(*flags), log=log))] = log

    def at_work(self) -> list[subprocess.Popen[bytes]]:
        for process, log in self.logs.items():
            if process.poll() is not None:
                raise RuntimeError(f"an instance gave up: {log.read_text()[-1_000:]}")
        return [process for process, log in self.logs.items() if logged(log, "recovered")]

    def suffer(self, mishap: str, victim: subprocess.Popen[bytes]) -> None:
        if mishap == "freeze":
            victim.send_signal(signal.SIGSTOP)
            time.sleep(4)
            victim.send_signal(signal.SIGCONT)
        elif mishap in ("kill", "leave"):
            victim.send_signal(signal.SIGKILL if mishap == "kill" else signal.SIGTERM)
            victim.wait()
            del self.logs[victim]
        if mishap == "join" or len(self.logs) < 3:
            self.start()


def soak(folder: Path) -> None:
    """Outputs through 1,000 seeded kills, freezes, rebalances and broker restarts."""
    chance, share, whole = random.Random(1), folder / "share.jsonl", folder / "whole.jsonl"
    lines, mishaps = events(chance), list(Counter(MISHAPS).elements())
    chance.shuffle(mishaps)
    with broker(), ExitStack() as stack:
        topics = Topics(partitions=PARTITIONS)
        instances, size = Instances(topics, folder, stack), len(lines) // (len(mishaps) + 1)
        for _ in range(3):
            instances.start()
        for number, mishap in enumerate(mishaps):
            wait_until(instances.at_work)
            victim = chance.choice(instances.at_work())
            share.write_text("\n".join(lines[number * size : (number + 1) * size]))
            run(*topics.command("publish", "--leave-open", share))
            time.sleep(chance.uniform(0, 0.15))
            if mishap == "broker restart":
                local_kafka("restart", PORT)
            instances.suffer(mishap, victim)
        share.write_text("\n".join(lines[len(mishaps) * size :]))
        run(*topics.command("publish", share))
        topics.await_caught_up()
        served = by_scope(*topics.command("tail", "--exit-at-end"))

    whole.write_text("\n".join(lines))
    if served != by_scope(build()["calibrant"], "replay", whole, "--out", "-", *SETTINGS):
        raise RuntimeError("the outputs differ from those of replay")
    print(f"{len(served):,} outputs, the same as replay's, through {MISHAPS}")
