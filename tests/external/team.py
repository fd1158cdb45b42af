"""A team's own topics and registry, and the Avro schemas that tests write."""

import json
import uuid
from pathlib import Path

from confluent_kafka import Producer
from confluent_kafka.admin import (
    AdminClient,
)
from confluent_kafka.cimpl import NewTopic
from confluent_kafka.schema_registry import (
    Schema,
    SchemaRegistryClient,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from rig import (
    CALIBRANT,
    brokers,
    free_address,
    get,
    own_topics,
    run,
)
from stand_ins import PASSWORD, USER


def record(name, /, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "namespace": "fleet", "fields": listed}


def logical(name, kind="long", **more):
    return {"type": kind, "logicalType": name, **more}


class Team:
    """Two topics, and a registry behind TLS and basic auth."""

    def __init__(self, folder, url, registry):
        self.folder, self.registry, self.address = folder, registry, free_address()
        self.starts, self.ends = (f"{it}-{uuid.uuid4().hex}" for it in ("trips", "ends"))
        admin = AdminClient({"bootstrap.servers": brokers()})
        for made in admin.create_topics(
            [NewTopic(self.starts, 5), NewTopic(self.ends, 3)]
        ).values():
            made.result()
        self.producer = Producer({"bootstrap.servers": brokers(), "enable.idempotence": True})
        authority, credentials = str(folder / "certificate.pem"), f"{USER}:{PASSWORD}"
        self.client = SchemaRegistryClient(
            {"url": url, "basic.auth.user.info": credentials, "ssl.ca.location": authority}
        )
        self.env = own_topics() | {
            "CALIBRANT_BROKERS": brokers(),
            "CALIBRANT_CONFIG": str(folder / "calibrant.toml"),
            "CALIBRANT_SCHEMA_REGISTRY": url,
            "CALIBRANT_SCHEMA_REGISTRY_AUTH": credentials,
            "CALIBRANT_SCHEMA_REGISTRY_CA": authority,
        }

    def configure(self, text):
        text = text.replace("STARTS", self.starts).replace("ENDS", self.ends)
        Path(self.env["CALIBRANT_CONFIG"]).write_text(text)

    def serializer(self, schema, kind=AvroSerializer, **settings):
        settings["subject.name.strategy"] = lambda context, _: f"{context.topic}-value"
        return kind(
            schema_registry_client=self.client,
            schema_str=schema if isinstance(schema, Schema) else json.dumps(schema),
            conf=settings,
        )

    def send(self, topic, serializer, value, key=None):
        context = SerializationContext(topic, MessageField.VALUE, headers=[("app", b"ios")])
        self.producer.produce(topic, serializer(value, context), key, headers=context.headers)

    def lines(self, *flags):
        self.producer.flush()
        return [json.loads(it) for it in run(CALIBRANT, "tail", *flags, env=self.env).splitlines()]

    def total(self, name, label=""):
        lines = (get(self.address, "/metrics") or "").splitlines()
        named = (it for it in lines if it.startswith(f"calibrant_{name}{{") and label in it)
        return sum(float(line.split()[-1]) for line in named)
