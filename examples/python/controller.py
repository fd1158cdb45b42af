"""Keeps a process for each key up, until Calibrant says to shut it down.

    run controller.py [BROKERS INPUT OUTPUT]

Each line of standard input is a request for the key that it names.
"""

import subprocess
import sys
import threading
import time

from calibrant.v1.events_pb2 import Event, Request
from calibrant.v1.outputs_pb2 import Output
from confluent_kafka import Consumer, Producer, TopicPartition

SCOPE = "default"  # What is loaded with --load-state goes to the scope that it was learned in.
COMMAND = ["sleep", "3600"]  # Your server.
brokers, events, outputs = sys.argv[1:] or ["127.0.0.1", "calibrant-events", "calibrant-outputs"]

lock = threading.Lock()
servers: dict[str, subprocess.Popen[bytes]] = {}
requested_at: dict[str, int] = {}


def serve(key: str) -> None:
    """Report every request, even one that finds its server down: that is how Calibrant learns."""
    event = Event(scope=SCOPE, request=Request(key=key))
    with lock:
        requested_at[key] = time.time_ns() // 1_000
        event.time.FromMicroseconds(requested_at[key])
        if key not in servers:
            servers[key] = subprocess.Popen(COMMAND, stdin=subprocess.DEVNULL)
            print(f"started {key} as process {servers[key].pid}", flush=True)
    producer.produce(events, key=SCOPE, value=event.SerializeToString())
    producer.flush()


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
            if is_buy and output.time.ToMicroseconds() >= requested_at[key]:
                shut_down(key)


producer = Producer({"bootstrap.servers": brokers, "partitioner": "murmur2_random"})
consumer = Consumer({"bootstrap.servers": brokers, "group.id": "own", "enable.auto.commit": False})
partitions = consumer.list_topics(outputs).topics[outputs].partitions
ends = {n: consumer.get_watermark_offsets(TopicPartition(outputs, n))[1] for n in partitions}
consumer.assign([TopicPartition(outputs, number, end) for number, end in ends.items()])

threading.Thread(target=obey, daemon=True).start()
try:
    for line in sys.stdin:
        serve(line.strip())
finally:
    with lock:
        for running in list(servers):
            shut_down(running)
