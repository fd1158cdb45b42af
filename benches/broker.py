"""A local broker, and a set of topics for each run."""

import json
import subprocess
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic
from measure import ROOT, build

PORT = "19192"
BROKERS = f"127.0.0.1:{PORT}"
PATIENCE_SECONDS = 600


def local_kafka(*arguments: str) -> str:
    command = [str(ROOT / "deploy/local-kafka"), *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


@contextmanager
def broker() -> Iterator[None]:
    local_kafka("start", PORT)
    try:
        yield
    finally:
        local_kafka("stop", PORT)


@contextmanager
def running(*command: str | Path, log: Path) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_until(condition: Callable[[], object], step: float = 0.02) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(step)


def logged(log: Path, message: str) -> list[dict[str, Any]]:
    lines = log.read_text().splitlines(keepends=True)
    entries = (json.loads(line) for line in lines if line.endswith("}\n"))
    return [entry for entry in entries if entry["message"] == message]


class Topics:
    """A topic in and one out, and a group of their own."""

    def __init__(self, shared_input: str | None = None, partitions: int = 1) -> None:
        self.group = f"bench-{uuid.uuid4().hex}"
        self.input = shared_input or f"{self.group}-in"
        self.output = f"{self.group}-out"
        admin = AdminClient({"bootstrap.servers": BROKERS})
        names = [self.output] if shared_input else [self.input, self.output]
        self.partitions = partitions
        for created in admin.create_topics([NewTopic(it, partitions) for it in names]).values():
            created.result()
        self.watcher = Consumer(
            {
                "bootstrap.servers": BROKERS,
                "group.id": self.group,
                "enable.auto.commit": False,
                "fetch.wait.max.ms": 20,
                "retry.backoff.ms": 5,
                "log_level": 0,
            }
        )
        wait_until(partial(self.has_leaders, names))

    def has_leaders(self, names: list[str]) -> bool:
        """A topic is reported as created a little before its partitions can be asked anything."""
        try:
            for name, partition in product(names, range(self.partitions)):
                self.end(name, partition)
        except KafkaException:
            return False
        return True

    def command(self, verb: str, *flags: str | Path) -> list[str]:
        where = ["--input-topic", self.input, "--output-topic", self.output, "--group", self.group]
        return [build()["calibrant"], verb, "--brokers", BROKERS, *where, *map(str, flags)]

    def serve(self, *flags: str) -> list[str]:
        return self.command("serve", "--metrics", "0", *flags)

    def producer(self) -> Producer:
        return Producer({"bootstrap.servers": BROKERS, "linger.ms": 1, "log_level": 0})

    def end(self, topic: str, partition: int = 0) -> int:
        return int(self.watcher.get_watermark_offsets(TopicPartition(topic, partition))[1])

    def committed(self, partition: int = 0) -> int:
        return int(self.watcher.committed([TopicPartition(self.input, partition)])[0].offset)

    def await_caught_up(self) -> None:
        ends = {number: self.end(self.input, number) for number in range(self.partitions)}
        wait_until(lambda: all(self.committed(number) >= end for number, end in ends.items()))
