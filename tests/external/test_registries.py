"""Registries as they really answer, the schemas that Confluent's reader takes, and Debezium."""

import base64
import json
import struct
import subprocess
from datetime import UTC, datetime

from confluent_kafka.schema_registry import Schema, SchemaReference
from rig import CALIBRANT, eventually, free_address, running
from stand_ins import TOKEN
from team import logical, record

REQUESTS = """
    [[source]]
    topic = "STARTS"
    event = "request"
    column = { key = "name", time = "at" }
"""
EIGHT_O_CLOCK = int(datetime(2026, 3, 2, 8, tzinfo=UTC).timestamp())


def long(number):
    """Avro's encoding, by its specification, since no serializer here takes these schemas."""
    number, encoded = number << 1 ^ number >> 63, b""
    while number > 127:
        number, encoded = number >> 7, encoded + bytes([number & 127 | 128])
    return encoded + bytes([number])


def text(value):
    return long(len(value)) + (value if isinstance(value, bytes) else value.encode())


def register(team, schema, subject="other", references=()):
    """Returns the prefix of a record that has this schema."""
    references = [SchemaReference(*it) for it in references]
    number = team.client.register_schema(subject, Schema(json.dumps(schema), "AVRO", references))
    return b"\0" + struct.pack(">i", number)


def write_requests(team, count):
    team.configure(REQUESTS)
    prefix = register(team, record("Call", name="string", at="long"))
    for number in range(count):
        team.producer.produce(team.starts, prefix + text("f") + long(EIGHT_O_CLOCK + number), "k")
    team.producer.flush()


def serve(team, *flags):
    command = [CALIBRANT, "serve", "--partitions", "1", "--metrics", team.address, *flags]
    return running(*command, env=team.env, stderr=subprocess.PIPE, text=True)


def events(team):
    return [line.get("event", line) for line in team.lines("--sources")]


def test_a_schema_is_found_in_a_context_through_a_node_that_lags_and_beside_one_that_is_gone(team):
    write_requests(team, 5)
    team.registry.denials, team.registry.only_under = 6, f"{team.starts}-value"
    del team.env["CALIBRANT_SCHEMA_REGISTRY_AUTH"]
    team.env["CALIBRANT_SCHEMA_REGISTRY_TOKEN"] = TOKEN
    nodes = f"http://{free_address()}, {team.env['CALIBRANT_SCHEMA_REGISTRY']}"
    with serve(team, "--schema-registry", nodes):
        eventually(lambda: team.total("input_accepted_total") == 5)
    assert team.registry.denials < 0 and team.lines("--dead-letters", "--exit-at-end") == []


def test_a_registry_that_takes_longer_than_a_transaction_may_is_waited_for(team):
    write_requests(team, 2)
    team.registry.delay = 11
    with serve(team):
        eventually(lambda: team.total("input_accepted_total") == 2)


def test_a_schema_that_stays_denied_stops_serve_and_diverts_nothing_unless_loss_is_accepted(team):
    write_requests(team, 50)
    team.registry.denials = 10**6
    with serve(team) as process:
        said = process.communicate(timeout=90)[1]
    assert process.returncode == 1 and "has no schema 1" in said and "--accept-loss" in said
    assert team.lines("--dead-letters", "--exit-at-end") == []
    with serve(team, "--accept-loss"):
        eventually(lambda: team.total("source_records_total", "refused") == 50)


def test_odd_names_wrong_defaults_two_versions_of_a_type_and_an_empty_uuid_are_read(team):
    team.configure("""
        [[source]]
        topic = "STARTS"
        event = "request"
        column.key = "1st-name"
        column.time = "at"
        column.feature = ["@schema", "state", "outer.inner.size"]
    """)
    for size in ("long", "string"):
        register(team, record("Size", size=size), "size")
    register(team, record("Outer", inner="fleet.Size"), "outer", [("fleet.Size", "size", 2)])
    state = {"type": "enum", "name": "State", "symbols": ["on", "half-on"], "default": "off"}
    fields = {"1st-name": "string", "at": "long", "state": state, "first": "fleet.Size"}
    call = record("Value", **fields, outer="fleet.Outer", trace=logical("uuid", "string"))
    call["namespace"] = "db-1.public.calls"
    call["fields"][1]["default"] = "never"
    prefix = register(team, call, "call", [("fleet.Size", "size", 1), ("fleet.Outer", "outer", 1)])
    value = text("f") + long(EIGHT_O_CLOCK) + long(1) + long(5) + long(7) + text("")
    team.producer.produce(team.starts, prefix + value)

    features = {"@schema": "db-1.public.calls.Value", "state": "half-on", "outer.inner.size": 7}
    assert [it["request"] for it in events(team)] == [{"key": "f", "features": features}]


def test_debezium_has_wall_clock_times_decimals_tombstones_and_numbers_for_keys(team):
    config = """
        [[source]]
        topic = "STARTS"
        event = "request"
        ZONE
        column.key = "@key"
        column.time = "payload.at"
        column.break_even = "payload.price"
        column.feature = "payload.share"
        types = { "payload.at" = "MicroTimestamp", "payload.price" = "Decimal(2)" }
    """
    micros, price = EIGHT_O_CLOCK * 10**6, (9_025).to_bytes(2)
    named = {"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}
    variable = record("VariableScaleDecimal", scale="int", value="bytes")
    variable["namespace"] = "io.debezium.data"
    money = logical("decimal", "bytes", precision=9, scale=2)
    row = record("Row", at=["null", named], price=money, share=variable)
    avro = register(team, record("Change", payload=row))
    avro += long(1) + long(micros) + text(price) + long(1) + text(b"\xf1")

    fields = [
        {"field": "at", "name": named["connect.name"]},
        {
            "field": "price",
            "name": "org.apache.kafka.connect.data.Decimal",
            "parameters": {"scale": "2"},
        },
        {"field": "share", "name": "io.debezium.data.VariableScaleDecimal"},
    ]
    payload = {"at": micros, "price": base64.b64encode(price).decode(), "share": -1.5}
    declared = {
        "schema": {"fields": fields},
        "payload": payload | {"share": {"scale": 1, "value": "8Q=="}},
    }
    numeric = {"schema": {"fields": fields}, "payload": payload | {"price": 90.25}}
    values = [avro, *map(json.dumps, [declared, numeric, {"payload": payload}])]
    keys = {7: ">q", 2**33 + 5: ">q", -(2**60): ">q", 300: ">i"}
    for value, (key, form) in zip(values, keys.items(), strict=True):
        team.producer.produce(team.starts, value, struct.pack(form, key), partition=0)
    team.producer.produce(team.starts, None, struct.pack(">q", 7), partition=0)

    for zone, time in [("", "08:00"), ("timezone = 'Europe/Berlin'", "07:00")]:
        team.configure(config.replace("ZONE", zone))
        *requests, tombstone = events(team)
        assert tombstone["passed_over"]
        assert {it["time"] for it in requests} == {f"2026-03-02T{time}:00Z"}
        terms = {"breakEven": "90.250s", "features": {"payload.share": -1.5}}
        assert [it["request"] for it in requests] == [{"key": str(key)} | terms for key in keys]
