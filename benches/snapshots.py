"""What a large state costs `serve`: memory at its peak, and the wait for a decision."""

import json
import random
import time
import urllib.request
from datetime import UTC, datetime
from pathlib import Path

from broker import BROKERS, Topics, broker, logged, running, wait_until
from confluent_kafka import Consumer, TopicPartition
from measure import build, megabytes, run

KEYS = 500_000
ADDRESS = "127.0.0.1:19464"
START = 1.7e9


def request(key: int, seconds: float) -> str:
    when = datetime.fromtimestamp(seconds, UTC).isoformat()
    return json.dumps({"time": when, "request": {"key": f"function-{key}"}})


def write_requests(path: Path, visits: int) -> float:
    """Each key is wanted once in ten minutes. Returns the time at the end."""
    with path.open("w") as file:
        for number in range(KEYS * visits):
            print(request(number % KEYS, START + 600 * number / KEYS), file=file)
    return START + 600 * visits


def reckoned() -> float:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"http://{ADDRESS}/metrics"
    ) as page:
        lines = page.read().decode().splitlines()
    return (
        sum(float(it.split()[1]) for it in lines if it.startswith("calibrant_memory_bytes")) / 1e6
    )


def waits(topics: Topics, since: float, seconds: float) -> list[float]:
    """From each of 1,000 requests a second to the Kafka timestamp of its gap's settlement."""
    reader = Consumer({"bootstrap.servers": BROKERS, "group.id": "reader", "log_level": 0})
    reader.assign([TopicPartition(topics.output, 0, topics.end(topics.output))])
    producer, chance, began = topics.producer(), random.Random(1), time.time()
    sent: dict[str, float] = {}
    for number, key in enumerate(chance.sample(range(KEYS), int(1_000 * seconds))):
        time.sleep(max(0, began + number / 1_000 - time.time()))
        sent[f"function-{key}"] = time.time()
        producer.produce(topics.input, request(key, since + number / 1_000))
        producer.poll(0)
    producer.flush()
    found: list[float] = []
    while len(found) < len(sent) and (record := reader.poll(30)):
        if settled := json.loads(record.value() or b"").get("rideSettlement"):
            found.append(record.timestamp()[1] / 1_000 - sent[settled["key"]])
    return sorted(found)


def snapshots(folder: Path) -> None:
    """`serve` with 500,000 keys, through snapshots under traffic and then a recovery."""
    events, log = folder / "requests.jsonl", folder / "log"
    end = write_requests(events, 3)
    with broker():
        topics = Topics()
        run(*topics.command("publish", "--leave-open", events))
        flags = [
            "--clock",
            "event",
            "--policy",
            "adaptive",
            "--format",
            "json",
            "--metrics",
            ADDRESS,
        ]
        for number, interval in enumerate(["1h", "50ms"]):
            with running(
                *topics.command("serve", *flags, "--snapshot-interval", interval), log=log
            ) as process:
                wait_until(lambda: logged(log, "recovered"))
                topics.await_caught_up()
                time.sleep(10)
                state = f"{topics.group}-state"
                before, found = topics.end(state), waits(topics, end + 40 * number, 30)
                print(
                    [
                        "after the backlog, with no snapshot due:",
                        "after kill -9, with one after another:",
                    ][number],
                    f"peak {megabytes(process, 'VmHWM'):.0f} MB, {reckoned():.0f} MB reckoned;",
                    f"{topics.end(state) - before} state records; a decision took",
                    f"{1e3 * found[len(found) // 2]:.0f} ms at the median,",
                    f"and {1e3 * found[-1]:.0f} ms at most",
                )


def loaded_state(folder: Path) -> None:
    """The peak memory of `serve --load-state` with 500,000 keys, by its partitions."""
    events, log, state = folder / "requests.jsonl", folder / "log", folder / "learned"
    end = write_requests(events, 2)
    run(build()["calibrant"], "replay", events, "--save-state", state)
    events.write_text(request(0, end))
    with broker():
        for count in (1, 12):
            topics = Topics(partitions=count)
            with running(*topics.serve("--load-state", str(state)), log=log) as process:
                wait_until(lambda: len(logged(log, "recovered")) == count)  # noqa: B023
                run(*topics.command("publish", "--leave-open", events))
                time.sleep(5)
                peak, after = (megabytes(process, it) for it in ("VmHWM", "VmRSS"))
                print(f"{count}: {peak:.0f} MB at the peak, and {after:.0f} MB after")
