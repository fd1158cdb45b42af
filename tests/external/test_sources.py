"""Sources as confluent-kafka's serializers write them, the guide, and signing in."""

import csv
import io
import json
import os
import random
import re
import socket
import subprocess
import uuid
import zipfile
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    AdminClient,
    ResourcePatternType,
    ResourceType,
)
from confluent_kafka.cimpl import NewTopic
from confluent_kafka.schema_registry import (
    Schema,
    SchemaReference,
    header_schema_id_serializer,
)
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from rig import (
    CALIBRANT,
    DEPLOY,
    ROOT,
    eventually,
    free_address,
    get,
    run,
    running,
    summary,
)
from stand_ins import PASSWORD, USER, Tokens, serving
from team import logical, record

ZONE = ZoneInfo("America/New_York")


def generated_month():
    chance, lines = random.Random(1), ["tripduration,starttime,start station id,usertype,bikeid"]
    for number in range(6_000):
        start, station = datetime(2019, 6, 1) + timedelta(minutes=7 * number), chance.randrange(4)
        lines.append(f"{chance.randint(60, 300) << station},{start},{station},member,{number % 90}")
    return "\n".join(lines)


def real_files_month():
    [path] = Path(os.environ["CALIBRANT_DATA"]).glob("jc/JC-201906*")
    with zipfile.ZipFile(path) as archive:
        return archive.read(archive.namelist()[0]).decode()


@pytest.mark.parametrize("month", [generated_month, real_files_month])
def test_a_month_in_avro_waits_for_the_registry_and_is_served_as_its_file_is_replayed(team, month):
    (path := team.folder / "month.csv").write_text(month())
    features = ["--column", "feature=start station id", "--column", "feature=usertype"]
    [replayed] = summary("replay", path, *features)["rides"]

    station = record("Station", id=["null", "long"])
    fields = {"at": logical("timestamp-micros"), "id": "long", "station": station, "plan": "string"}
    # Halfway through, the schema gains a field and changes their order.
    older = team.serializer(record("Start", **fields))
    newer = team.serializer(
        record("Start", note=["null", "string"], **dict(reversed(fields.items())))
    )
    ended = team.serializer(record("End", id="string", at=logical("local-timestamp-millis")))
    ends, rows = [], list(csv.DictReader(io.StringIO(path.read_text())))
    for number, row in enumerate(rows):
        start = datetime.fromisoformat(row["starttime"])
        value = {
            "at": start.replace(tzinfo=ZONE),
            "id": number,
            "plan": row["usertype"],
            "note": None,
        }
        value["station"] = {"id": int(row["start station id"])}
        team.send(team.starts, older if number < len(rows) / 2 else newer, value, row["bikeid"])
        ends.append((start + timedelta(seconds=int(row["tripduration"])), str(number)))
    for end, number in sorted(ends):
        team.send(team.ends, ended, {"id": number, "at": end})
    team.producer.flush()
    team.configure("""
        [[source]]
        topic = "STARTS"
        event = "ride_start"
        column = { start = "at", id = "id", feature = ["station.id", "plan"] }
        [[source]]
        topic = "ENDS"
        event = "ride_end"
        column = { end = "at", id = "id" }
    """)

    team.registry.is_down, log = True, team.folder / "log"
    serve = [
        CALIBRANT,
        "serve",
        "--policy",
        "adaptive",
        "--partitions",
        "2",
        "--metrics",
        team.address,
    ]
    with running(*serve, env=team.env, stderr=log.open("w")):
        eventually(lambda: team.registry.turned_away > 5 and team.total("source_holding_seconds"))
        assert team.total("source_records_total") == 0
        team.registry.is_down = False
        eventually(lambda: team.total("rides_settled_total") == replayed["settled"])
        costs = {name: it["cost"] for name, it in replayed["policies"].items()}
        assert team.total("ride_opt_cost_seconds_total") == replayed["opt_cost"]
        assert team.total("ride_cost_seconds_total", '"break_even"') == costs["break_even"]
        adaptive = team.total("ride_cost_seconds_total", '"adaptive"')
        print("adaptive over replay's:", adaptive / costs["adaptive"])
        assert adaptive == pytest.approx(costs["adaptive"], rel=0.01)
        assert team.total("ride_late_buy_cost_seconds_total") == 0
    assert team.lines("--dead-letters", "--exit-at-end") == []
    assert "answers 503" in log.read_text() and "`timezone` changes that" in log.read_text()
    assert PASSWORD not in log.read_text()


def test_logical_types_unions_references_and_every_framing_are_read(team):
    team.configure("""
        timezone = "UTC"
        [[source]]
        topic = "STARTS"
        event = "ride_start"
        column.time = "day+clock"
        column.id = "id"
        column.break_even = "price.seconds"
        column.feature = ["either", "colour", "tags.zone", "@header.app", "@schema"]
    """)
    price = record("Price", seconds=logical("decimal", "bytes", precision=9, scale=2))
    team.client.register_schema("a/price", Schema(json.dumps(price), "AVRO"))
    start = record(
        "Start",
        day=logical("date", "int"),
        clock=logical("time-millis", "int"),
        id=logical("uuid", "string"),
        price=["null", "fleet.Price"],
        either=["null", "double", "string"],
        colour={"type": "enum", "name": "Colour", "symbols": ["RED", "BLUE"]},
        tags={"type": "map", "values": "string"},
        stops={"type": "array", "items": "null"},
    )
    schema = Schema(json.dumps(start), "AVRO", [SchemaReference("fleet.Price", "a/price", 1)])
    ride = uuid.UUID(int=7)
    value = {"day": date(2026, 3, 2), "clock": time(8, 0, 1, 500_000), "id": ride, "either": 2.5}
    value |= {
        "price": {"seconds": Decimal("90.25")},
        "colour": "BLUE",
        "tags": {"zone": "b"},
        "stops": [],
    }
    prefixed = team.serializer(schema)
    team.send(team.starts, prefixed, value, "k")
    in_header = team.serializer(schema, **{"schema.id.serializer": header_schema_id_serializer})
    team.send(team.starts, in_header, value, "k")
    as_json = team.serializer({"title": "Start", "type": "object"}, JSONSerializer)
    team.send(team.starts, as_json, {"day": "2026-03-02", "clock": "08:00", "id": 1}, "k")
    whole = prefixed(value, SerializationContext(team.starts, MessageField.VALUE))
    endless_list = whole[:-1] + b"\xfe\xff\xff\x07" * 1_000
    for damaged in [whole[:12], whole + b"!", endless_list, b"\0\0\0\1\0" + whole[5:], b"\0"]:
        team.producer.produce(team.starts, damaged, "k")

    first, second, third, *refused = team.lines("--sources")
    features = {"either": 2.5, "colour": "BLUE", "tags.zone": "b", "weekday_hour": "weekday 8"}
    features |= {"@header.app": "ios", "@schema": "fleet.Start"}
    started = {"id": str(ride), "breakEven": "90.250s", "features": features}
    event = {"time": "2026-03-02T08:00:01.500Z", "scope": "default", "rideStart": started}
    assert first["event"] == second["event"] == event
    assert third["event"]["rideStart"]["id"] == "1"
    reasons = [line["reason"] for line in refused]
    assert reasons == ["malformed"] * 3 + ["unknown_schema", "malformed"]

    for setting, value, remedy in [
        ("AUTH", f"{USER}:not-{PASSWORD}", "check --schema-registry-auth"),
        ("CA", None, "see --schema-registry-ca"),
    ]:
        env = team.env | {f"CALIBRANT_SCHEMA_REGISTRY_{setting}": value}
        env = {name: value for name, value in env.items() if value}
        done = subprocess.run(
            [CALIBRANT, "replay", "--sources"], env=env, capture_output=True, text=True, timeout=60
        )
        assert done.returncode == 1 and remedy in done.stderr and PASSWORD not in done.stderr


def test_the_guide_goes_from_topics_to_metrics(team):
    guide = (ROOT / "docs/topics.md").read_text()
    records, config = (
        re.search(f"```{it}\n(.*?)```", guide, re.DOTALL)[1] for it in ("json", "toml")
    )
    for topic, value in zip([team.starts, team.ends], records.splitlines(), strict=True):
        team.producer.produce(topic, value)
    team.producer.flush()
    team.configure(config.replace('"trips"', '"STARTS"').replace('"trip-ends"', '"ENDS"'))
    env = team.env | {
        "CALIBRANT_METRICS": team.address,
        "PATH": f"{CALIBRANT.parent}:{os.environ['PATH']}",
    }
    del env["CALIBRANT_CONFIG"]
    tail, replay, serve = re.findall("^calibrant .*", guide, re.MULTILINE)
    assert '"rideEnd":{"id":"4711"}' in run("sh", "-c", tail, env=env, cwd=team.folder)
    assert "1 ride; buying costs 600 s" in run("sh", "-c", replay, env=env, cwd=team.folder)
    with running("sh", "-c", f"exec {serve}", env=env, cwd=team.folder):
        eventually(lambda: team.total("ride_opt_cost_seconds_total") == 250)


def test_the_lines_of_a_log_are_requests_as_its_guide_says(team):
    [config] = re.findall("```toml\n(.*?)```", (ROOT / "docs/logs.md").read_text(), re.DOTALL)
    spans = '[[source]]\ntopic = "ENDS"\naccess_log = "otlp"\n'
    team.configure(config.replace("ingress-logs", "STARTS") + spans)
    line = '::1 - - [01/Apr/2026:00:01:00 +0000] "GET / HTTP/2.0" 200 5 "-" "{}" 9 20.0 [a] [] -'
    shipped = json.dumps({"log": line.format("curl").replace("[a]", "[b]")})
    for value in (line.format("curl"), line.format("kube-probe/1.30"), "reloading", shipped):
        team.producer.produce(team.starts, value)
    times = {"startTimeUnixNano": 1775001640 * 10**9, "endTimeUnixNano": 1775001660 * 10**9}
    resources = [
        {
            "resource": {"attributes": [{"key": "service.name", "value": {"stringValue": name}}]},
            "scopeSpans": [{"spans": [times | {"kind": kind} for kind in (2, 3)]}],
        }
        for name in "cd"
    ]
    team.producer.produce(team.ends, json.dumps({"resourceSpans": resources}))
    events = [it["event"] for it in team.lines("--sources") if "event" in it]
    assert sorted((it["request"]["key"], it["time"], it["request"]["busy"]) for it in events) == [
        (key, "2026-04-01T00:00:40Z", "20s") for key in "abcd"
    ]


def test_oidc_tokens_are_renewed_and_reading_alone_is_enough_for_replay(tmp_path):
    port = next(it for it in range(19_300, 19_900, 3) if all(is_free(it + n) for n in range(3)))
    login = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required"
    login += ' unsecuredLoginStringClaim_sub="broker";'
    listeners = enumerate(["PLAINTEXT", "CONTROLLER", "SASL_PLAINTEXT"], port)
    properties = [
        "listeners=" + ",".join(f"{name}://127.0.0.1:{number}" for number, name in listeners),
        "listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_PLAINTEXT:SASL_PLAINTEXT",
        "sasl.enabled.mechanisms=OAUTHBEARER",
        f"listener.name.sasl_plaintext.oauthbearer.sasl.jaas.config={login}",
        "connections.max.reauth.ms=3000",
        "authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users=User:ANONYMOUS",
    ]
    run(DEPLOY / "local-kafka", "start", str(port), *properties)
    try:
        with serving(tokens := Tokens(), tmp_path) as url:
            signs_in(tmp_path, port, url, tokens)
    finally:
        run(DEPLOY / "local-kafka", "stop", str(port))


def is_free(port):
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True


def signs_in(folder, port, url, tokens):
    plain = {"bootstrap.servers": f"127.0.0.1:{port}"}
    admin, producer = AdminClient(plain), Producer(plain)

    def allow(kind, name, operation):
        binding = AclBinding(
            kind,
            name,
            ResourcePatternType.PREFIXED,
            f"User:{USER}",
            "*",
            operation,
            AclPermissionType.ALLOW,
        )
        admin.create_acls([binding])[binding].result()

    def request(hour):
        producer.produce(
            "calls", json.dumps({"at": datetime(2026, 3, 2, hour, tzinfo=UTC).isoformat()})
        )
        producer.flush()

    admin.create_topics([NewTopic("calls", 2)])["calls"].result()
    allow(ResourceType.TOPIC, "calls", AclOperation.READ)
    request(8), request(9)
    (config := folder / "calibrant.toml").write_text(f"""
        brokers = "127.0.0.1:{port + 2}"
        [kafka]
        "security.protocol" = "sasl_plaintext"
        "sasl.mechanism" = "OAUTHBEARER"
        "sasl.oauthbearer.method" = "oidc"
        "sasl.oauthbearer.token.endpoint.url" = "{url}/token"
        "sasl.oauthbearer.client.id" = "{USER}"
        "sasl.oauthbearer.client.secret" = "{PASSWORD}"
        "sasl.oauthbearer.scope" = "kafka"
        "https.ca.location" = "{folder}/certificate.pem"
        [[source]]
        topic = "calls"
        event = "request"
        column.time = "at"
    """)
    replay = ["replay", "--sources", "--config", config]
    assert summary(*replay)["rides"][0]["opt_cost"] == 600
    wrong = ["-X", f"sasl.oauthbearer.client.secret=not-{PASSWORD}"]
    refused = subprocess.run([CALIBRANT, *replay, *wrong], capture_output=True, text=True).stderr
    assert "401 invalid_client" in refused and PASSWORD not in refused

    allow(ResourceType.TOPIC, "calibrant", AclOperation.ALL)
    allow(ResourceType.GROUP, "calibrant", AclOperation.READ)
    allow(ResourceType.TRANSACTIONAL_ID, "calibrant", AclOperation.WRITE)
    address = free_address()
    serve = ["serve", "--config", config, "--partitions", "1", "--metrics", address]
    with running(CALIBRANT, *serve):
        for accepted in (2, 3):
            eventually(
                lambda n=accepted: (
                    f'accepted_total{{partition="0"}} {n}' in (get(address, "/metrics") or "")
                )
            )
            # By then the tokens that its clients began with have expired.
            eventually(lambda goal=tokens.given + 3: tokens.given >= goal)
            request(8 + accepted)
