"""The routes of `serve --data-dir`."""

import base64
import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import UTC, datetime

import pytest
from rig import CALIBRANT, ROOT, eventually, run, running, summary
from service import OPENAPI, at, rides

REQUEST = {"request": {"key": "resize"}}


def test_a_request_with_no_time_is_now_and_its_server_goes_down_by_the_wall_clock(service):
    service.start("--policy", "break_even", "--break-even", "1s", "--grace", "100ms")
    path, before = "/v1/scopes/default/keys/a%20b/c", datetime.now(UTC)
    assert service.get(path).status == 404
    assert service.post({"requestStart": {"key": "a b/c", "id": "1"}}).json()["accepted"] == 1
    key = service.get(path).json()
    assert (key["up"], key["replicas"], key["in_flight"], key["buy_at"]) == (True, 1, 1, None)

    service.post({"requestEnd": {"key": "a b/c", "id": "1"}})
    decision = service.get("/v1/outputs?after=0&wait=60s&limit=1").lines()[0]
    assert before <= datetime.fromisoformat(decision["time"]) <= datetime.now(UTC)
    [buy] = service.get("/v1/outputs?after=1&wait=60s").lines()
    assert (buy["sequence"], buy["rideBuy"]["key"]) == (2, "a b/c")
    key = service.get(path).json()
    assert (key["up"], key["replicas"]) == (False, 0) and "shut down" in key["why"]


def test_a_bad_line_is_refused_by_its_number_and_the_rest_are_applied(service):
    start = {"rideStart": {"id": "a"}}
    lines = ["\ufeff" + json.dumps(start) + "\r", "", "hello", start, {"jobReveal": {"id": "x"}}]
    lines += [{"é" * 9_000: 1}, {"time": "2999-01-01T00:00:00Z", **REQUEST}, REQUEST]
    answer = service.start().post(*lines).json()
    reasons = ["malformed", "duplicate", "invalid", "malformed", "ahead_of_wall_clock"]
    assert [(it["line"], it["reason"]) for it in answer["refused"]] == list(enumerate(reasons, 3))
    assert "priority" in answer["refused"][2]["detail"] and len(json.dumps(answer)) < 3_000
    assert answer["accepted"] == 2 and answer["outputs"][0]["rideDecision"]["id"] == "a"
    counts = service.get("/v1/summary").json()["input"]
    assert (counts["rows"], counts["rejected"]["malformed"]) == (7, 2)
    assert service.post(json.dumps(REQUEST, indent=2)).json()["accepted"] == 1
    for indent in (None, 1):
        answer = service.post(json.dumps([REQUEST, 7, [], REQUEST], indent=indent)).json()
        assert (answer["accepted"], [it["line"] for it in answer["refused"]]) == (2, [2, 3])


def generated(script):
    """What a script prints, with the messages that `protoc` makes."""
    run(ROOT / "examples/python/run")
    imports = "from calibrant.v1.events_pb2 import *; from calibrant.v1.outputs_pb2 import Output\n"
    return run(sys.executable, "-c", imports + script, cwd=ROOT / "target/generated/python")


def test_protobuf_is_taken_bare_or_delimited_whatever_its_length(service):
    script = (
        "for n in range(1, 41): print(Event(ride_start={'id': 'x' * n}).SerializeToString().hex())"  # noqa: E501
    )
    messages = [bytes.fromhex(line) for line in generated(script).split()]
    service.start()

    def post(body):
        return service.call(
            "POST", "/v1/events", body, Content_Type="application/x-protobuf"
        ).json()

    assert [post(message)["accepted"] for message in messages] == [1] * 40
    repeats = post(b"".join(bytes([len(message)]) + message for message in messages))["refused"]
    assert [(it["line"], it["reason"]) for it in repeats] == [
        (n, "duplicate") for n in range(1, 41)
    ]
    assert post(b"\xff\xff")["refused"][0]["reason"] == "malformed"


def test_the_openapi_file_is_served_and_has_every_field_of_the_protobuf_schema(service):
    script = """import json
def names(message): return sorted(field.json_name for field in message.fields)
def kinds(it): return {kind.json_name: names(kind.message_type) for kind in it.oneofs[0].fields}
print(json.dumps({it.name: kinds(it) for it in (Event.DESCRIPTOR, Output.DESCRIPTOR)}))"""
    for message, kinds in json.loads(generated(script)).items():
        fields = OPENAPI["components"]["schemas"][message]["properties"].items()
        assert {
            name: sorted(it["properties"]) for name, it in fields if "properties" in it
        } == kinds
    service.start().post(REQUEST)
    eventually(lambda: service.get("/state/default").status == 200)
    for path in OPENAPI["paths"].keys() - {"/v1/events"}:
        assert service.get(path.format(scope="default", key="resize")).status == 200
    assert "operationId" in run("curl", "--silent", "--noproxy", "*", f"{service.url}/openapi.yaml")


def test_a_repeat_of_a_key_gets_the_first_answer_even_at_once_or_after_a_kill(service):
    events = [*rides(600), "rubbish"]
    service.start("--clock", "event")
    with ThreadPoolExecutor(8) as pool:
        texts = set(pool.map(lambda _: service.post(*events, Idempotency_Key="k").text, range(8)))
    service.kill()
    assert texts == {service.start().post(*events, Idempotency_Key="k").text}
    assert json.loads(texts.pop())["outputs"] == service.get("/v1/outputs").lines()
    assert service.get("/v1/summary").json()["input"]["rows"] == 1_201
    assert service.post(REQUEST, Idempotency_Key="k").status == 422
    assert service.post(REQUEST, Idempotency_Key="k" * 257).status == 400
    assert (
        service.post(*events, Idempotency_Key="k", Prefer="return=minimal").json()["outputs"] == []
    )


def test_the_demo_by_publish_and_tail_is_the_demo_by_replay(service):
    service.start("--clock", "event")
    assert ", 0 rejected" in run(CALIBRANT, "publish", "--url", service.url, "--demo")
    assert service.tail() == run(CALIBRANT, "demo", "--out", "-")
    served, replayed = service.get("/v1/summary").json(), summary("demo")
    assert (served["rides"], served["jobs"]) == (replayed["rides"], replayed["jobs"])


def test_publish_names_the_rows_that_the_server_refuses(service, tmp_path):
    path, rejects = tmp_path / "rides.jsonl", tmp_path / "rejects.csv"
    service.start("--clock", "event").post(*rides(1, first=3))
    path.write_text("\n".join(map(json.dumps, rides(2, first=3))))
    said = run(CALIBRANT, "publish", "--url", service.address, path, "--rejects", rejects)
    assert "2 accepted, 2 rejected" in said
    assert [row.split(",")[1] for row in rejects.read_text().splitlines()[1:]] == ["1", "2"]


def test_outputs_come_in_pages_or_as_events_and_a_reader_who_is_too_late_is_told(service):
    service.start("--clock", "event", "--retention-size", "1MB").post(*rides(1_000))
    outputs = service.get("/v1/outputs?after=0").lines()
    assert [it["sequence"] for it in outputs] == list(range(1, 2_001))
    assert service.get("/v1/outputs?after=700&limit=900").lines() == outputs[700:1_600]
    assert service.get("/v1/outputs?after=2000&wait=10ms").text == ""
    assert service.get("/v1/outputs?wait=soon").status == 400

    with closing(service.connect()) as stream:
        headers = {"Accept": "text/event-stream", "Last-Event-ID": "1999"}
        stream.request("GET", "/v1/outputs?after=0&limit=3", headers=headers)
        response = stream.getresponse()
        outputs += service.post(*rides(1, first=1_000)).json()["outputs"]
        events = [it.split("\n") for it in response.read().decode().strip().split("\n\n")]
    assert [it[0] for it in events] == ["id: 2000", "id: 2001", "id: 2002"]
    assert [json.loads(it[1].removeprefix("data: ")) for it in events] == outputs[-3:]

    last = service.post(*rides(8_000, first=1_001), Prefer="return=minimal").json()["last"]
    gone, kept = service.get("/v1/outputs?after=2002"), service.get("/v1/outputs")
    assert gone.status == 410 and 800_000 < len(kept.text) <= 1_000_000
    assert [it["sequence"] for it in kept.lines()] == list(range(gone.json()["first"], last + 1))


def test_outputs_are_deleted_by_age_too(service):
    service.start("--retention", "1s").post({"rideStart": {"id": "first"}})
    names = iter(range(10_000))

    def is_gone():
        service.post({"rideStart": {"id": str(next(names))}})
        return service.get("/v1/outputs?after=0").status == 410

    eventually(is_gone)


def test_readers_that_stall_or_crowd_hold_up_no_decision(service):
    service.start("--clock", "event").post(*rides(40_000), Prefer="return=minimal")
    with ExitStack() as stack:

        def ask(path):
            connection = stack.enter_context(closing(service.connect()))
            connection.request("GET", path)
            return connection

        stalled = ask("/v1/outputs")
        stalled.sock.recv(1, socket.MSG_PEEK)
        waiting = [ask("/v1/outputs?after=80000&wait=60s") for _ in range(511)]
        eventually(lambda: service.get("/v1/outputs?limit=1").status == 429)
        assert service.post(*rides(1, first=40_000)).json()["last"] == 80_002
        assert sum(it.getresponse().read().count(b"\n") == 2 for it in waiting) >= 510
        assert stalled.getresponse().read().count(b"\n") == 80_000


def test_bodies_have_limits(service):
    service.start()
    assert service.call("POST", "/v1/events", b" " * (16 << 20) + b"{}").status == 413
    assert service.call("POST", "/v1/events", iter([b"{}\n" * 100_001])).status == 413
    assert service.post("", " ").status == 400
    assert service.post(REQUEST, Content_Encoding="gzip").status == 415
    assert service.get("/v1/summary").json()["input"]["rows"] == 0


def test_keys_come_in_pages_by_name(service):
    names = [f"key-{number * 37 % 250}" for number in range(250)] + [""]
    events = [{"time": at(second), "request": {"key": key}} for second in (0, 90) for key in names]
    service.start("--clock", "event").post(*events)
    listed, cursor = [], ""
    while cursor is not None:
        page = service.get(f"/v1/scopes/default/keys?{cursor}").json()
        listed += [key["key"] for key in page["keys"]]
        cursor = page["next"] and f"after={page['next']}"
    assert listed == sorted(names)
    found = service.get("/v1/scopes/default/keys?search=y-24&limit=11").json()
    assert (len(found["keys"]), found["next"]) == (11, None)
    assert service.get("/v1/scopes/default/keys/").json()["recent_seconds"] == [
        pytest.approx(90, rel=1e-3)
    ]
    assert service.get("/v1/scopes/other/keys").status == 404


@pytest.mark.parametrize("max_wait", ["off", "25s"])
def test_jobs_are_listed_in_the_order_in_which_workers_then_get_them(service, max_wait):
    flags = ["--clock", "event", "--workers", "0", "--model", "score", "--max-wait", max_wait]
    jobs = [{"id": f"j{number}", "score": number * 7 % 30 / 30} for number in range(30)]
    service.start(*flags, "--job-policy", "highest_first")
    service.post(*({"time": at(second), "jobArrival": job} for second, job in enumerate(jobs)))
    service.post({"time": at(30), "tick": {}})
    first = service.get("/v1/scopes/default/jobs?limit=20").json()
    rest = service.get(f"/v1/scopes/default/jobs?after={first['next']}").json()
    joins = [{"time": at(30), "workerJoin": {"worker": f"w{n}"}} for n in range(30)]
    outputs = service.post(*joins, {"time": at(31), "tick": {}}).json()["outputs"]
    listed = [job["id"] for job in first["jobs"] + rest["jobs"]]
    assert listed == [it["jobDispatch"]["id"] for it in outputs] != [job["id"] for job in jobs]
    assert rest["next"] is None


def test_the_example_workers_finish_every_job_through_a_kill(service):
    service.start("--workers", "0", "--grace", "0s")
    service.post(*({"scope": "example", "jobArrival": {"id": f"j{n}"}} for n in range(40)))
    command = [sys.executable, "-B", ROOT / "examples/python/http_worker.py", service.url]

    def settled():
        outputs = service.get("/v1/outputs").lines()
        return [it["jobSettlement"]["id"] for it in outputs if "jobSettlement" in it]

    with running(*command, "ann"), running(*command, "bo"):
        eventually(settled)
        service.kill()
        service.start()
        eventually(lambda: len(settled()) >= 40)
    assert sorted(settled()) == sorted(f"j{n}" for n in range(40))
    assert service.get("/v1/summary").json()["input"]["rejected"] == {}


def test_a_page_of_another_site_can_neither_write_nor_read(service):
    port = service.start().address.split(":")[1]
    for origin in ["https://example.org", "null", "http://127.0.0.1:1", f"http://localhost:{port}"]:
        assert service.post(REQUEST, Origin=origin).status == 403
    for path in ["/", "/v1/summary", "/v1/outputs", "/metrics"]:
        assert service.get(path, Origin="https://example.org").status == 403
        for host in ["example.org", "localhost.example.org", "127.0.0.1.example.org"]:
            assert service.get(path, Host=host, Origin=f"http://{host}").status == 403
        for host in ["localhost", f"[::1]:{port}"]:
            assert service.get(path, Host=host).status == 200
    assert service.post(REQUEST, Origin=service.url).status == 200
    assert service.get("/v1/summary").json()["input"]["rows"] == 1


def test_a_token_is_needed_away_from_loopback_and_then_by_every_call_but_probes(service):
    command = [CALIBRANT, "serve", "--data-dir", service.folder, "--listen", "0.0.0.0:0"]
    refusal = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert refusal.returncode == 1 and "--token" in refusal.stderr

    service.start("--token", "s3:cret")
    for path in OPENAPI["paths"].keys() - {"/v1/events", "/healthz", "/readyz"}:
        assert service.get(path.format(scope="s", key="k")).status == 401
    for wrong in ["Bearer s3", "Bearer s3:cret2", "Basic !", "s3:cret"]:
        assert service.post(REQUEST, Authorization=wrong).status == 401
    for right in ["bearer s3:cret", "Basic " + base64.b64encode(b"me:s3:cret").decode()]:
        assert service.post(REQUEST, Authorization=right, Host="example.org").status == 200
    assert service.get("/healthz").status == 200 and "s3:cret" not in service.log.read_text()
    tail = [CALIBRANT, "tail", "--url", service.url, "--exit-at-end"]
    assert "401" in subprocess.run(tail, capture_output=True, text=True, timeout=60).stderr
    run(*tail, "--token", "s3:cret")
