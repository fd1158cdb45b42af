"""Works on the queue `example`, under the name given: run worker.py [BROKERS INPUT OUTPUT] NAME"""

import sys

from calibrant.v1 import events_pb2 as events
from calibrant.v1 import outputs_pb2 as outputs
from confluent_kafka import Consumer, Producer, TopicPartition
from work import finish, is_urgent

SCOPE = "example"
*where, name = sys.argv[1:]
brokers, input_topic, output_topic = where or ["127.0.0.1", "calibrant-events", "calibrant-outputs"]


def send(event: events.Event) -> None:
    event.scope = SCOPE
    event.time.GetCurrentTime()
    producer.produce(input_topic, key=SCOPE, value=event.SerializeToString())
    producer.flush()


def obey(told: outputs.JobDispatch) -> None:
    if told.action == outputs.ACTION_START:
        priority = events.PRIORITY_HIGH if is_urgent(told.id) else events.PRIORITY_LOW
        reveal = events.JobReveal(id=told.id, priority=priority, worker=name, lease=told.lease)
        send(events.Event(job_reveal=reveal))
    elif told.action in (outputs.ACTION_CONTINUE, outputs.ACTION_RESUME):
        finish(told.id)
        complete = events.JobComplete(id=told.id, worker=name, lease=told.lease)
        send(events.Event(job_complete=complete))
    # After ACTION_PREEMPT or ACTION_ABANDON, there is only the next instruction to wait for.


producer = Producer({"bootstrap.servers": brokers, "partitioner": "murmur2_random"})
consumer = Consumer({"bootstrap.servers": brokers, "group.id": name, "enable.auto.commit": False})

# Joining voids all earlier instructions, so reading starts where the outputs end now.
partitions = consumer.list_topics(output_topic).topics[output_topic].partitions
ends = {n: consumer.get_watermark_offsets(TopicPartition(output_topic, n))[1] for n in partitions}
consumer.assign([TopicPartition(output_topic, number, end) for number, end in ends.items()])
send(events.Event(worker_join=events.WorkerJoin(worker=name)))
try:
    while True:
        record = consumer.poll(1)
        if record is not None and not record.error():
            output = outputs.Output.FromString(record.value() or b"")
            if output.scope == SCOPE and output.job_dispatch.worker == name:
                obey(output.job_dispatch)
except KeyboardInterrupt:
    send(events.Event(worker_leave=events.WorkerLeave(worker=name)))
