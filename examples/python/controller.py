"""Keeps a process for each key up, until Calibrant says to shut it down.

    run controller.py [BROKERS INPUT OUTPUT]

Each line of standard input is a request: a key, and perhaps the seconds that its work takes.
"""

import signal
import subprocess
import sys
import threading
import time
import uuid
from collections import Counter

from calibrant.v1.events_pb2 import Event, RequestEnd, RequestStart
from calibrant.v1.outputs_pb2 import Output
from confluent_kafka import Consumer, Producer, TopicPartition

SCOPE = "default"  # What is loaded with --load-state goes to the scope that it was learned in.
COMMAND = ["sleep", "3600"]  # Your server.
brokers, events, outputs = sys.argv[1:] or ["127.0.0.1", "calibrant-events", "calibrant-outputs"]

lock = threading.Lock()
servers: dict[str, subprocess.Popen[bytes]] = {}
in_flight: Counter[str] = Counter()
idle_since: dict[str, int] = {}


def report(event: Event) -> int:
    event.scope = SCOPE
    event.time.FromMicroseconds(time.time_ns() // 1_000)
    producer.produce(events, key=SCOPE, value=event.SerializeToString())
    producer.poll(0)
    return event.time.ToMicroseconds()


def begin(key: str, seconds: str = "0") -> None:
    """Report every request, even one that finds its server down: that is how Calibrant learns."""
    request = uuid.uuid4().hex
    work = threading.Timer(float(seconds), end, [key, request])  # Passing the request on.
    with lock:
        in_flight[key] += 1
        report(Event(request_start=RequestStart(key=key, id=request)))
        if key not in servers:
            servers[key] = subprocess.Popen(COMMAND, stdin=subprocess.DEVNULL)
            print(f"started {key} as process {servers[key].pid}", flush=True)
    work.daemon = True
    work.start()


def end(key: str, request: str) -> None:
    with lock:
        in_flight[key] -= 1
        idle_since[key] = report(Event(request_end=RequestEnd(key=key, id=request)))


def shut_down(key: str) -> None:
    server = servers.pop(key)
    server.terminate()
    server.wait()
    print(f"stopped {key}", flush=True)


def obey() -> None:
    while True:
        record = consumer.poll(1)
        if record is None or record.error():
            continue
        output = Output.FromString(record.value() or b"")
        key = output.ride_buy.key
        with lock:
            is_buy = output.scope == SCOPE and output.HasField("ride_buy") and key in servers
            # A request that has come since the buy was due makes it out of date.
            if is_buy and not in_flight[key] and output.time.ToMicroseconds() >= idle_since[key]:
                shut_down(key)


producer = Producer({"bootstrap.servers": brokers, "partitioner": "murmur2_random"})
consumer = Consumer({"bootstrap.servers": brokers, "group.id": "own", "enable.auto.commit": False})
partitions = consumer.list_topics(outputs).topics[outputs].partitions
ends = {n: consumer.get_watermark_offsets(TopicPartition(outputs, n))[1] for n in partitions}
consumer.assign([TopicPartition(outputs, number, end) for number, end in ends.items()])

for fatal in (signal.SIGTERM, signal.SIGHUP):
    signal.signal(fatal, lambda *_: sys.exit())
threading.Thread(target=obey, daemon=True).start()
try:
    for line in sys.stdin:
        begin(*line.split() or ["default"])
finally:
    with lock:
        for running in list(servers):
            shut_down(running)
    producer.flush(5)
