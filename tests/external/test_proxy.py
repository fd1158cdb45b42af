"""Requests through the proxy, to real processes."""

import hashlib
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from playwright.sync_api import expect
from rig import eventually
from websockets.sync.client import connect

QUICK = ["--policy", "fixed", "--fixed-timeout", "500ms"]


def test_all_who_wait_share_one_start_and_an_idle_server_is_stopped(proxied):
    server = proxied.add("a", "delay=1")
    proxied.start(*QUICK)
    assert server.entries() == []
    with ThreadPoolExecutor(20) as pool:
        assert set(pool.map(lambda _: proxied.ask().status, range(20))) == {200}
    eventually(lambda: proxied.state(server)["state"] == "down")
    assert [server.count(it) for it in ("start", "end", "stop")] == [1, 20, 1]
    assert server.processes() == [] and proxied.state(server)["start_seconds"] >= 1
    assert proxied.service.get("/v1/summary").json()["input"]["rejected"] == {}
    assert proxied.ask().status == 200 and server.count("start") == 2


def test_requests_go_by_host_then_by_path_then_by_model(proxied):
    keys = {
        "wiki": {"host": ["wiki.example.org", "w.example.org"]},
        "api": {"host": "wiki.example.org", "path": "/api/", "strip_path": True},
        "docs": {"path": "/docs"},
        "llama": {"model": "llama"},
        "qwen": {"model": ["qwen", "org/qwen"]},
    }
    names = {proxied.add(name, **them).port: name for name, them in keys.items()}
    proxied.start()
    listed = proxied.ask("/v1/models").json()["data"]
    assert [model["id"] for model in listed] == ["llama", "qwen", "org/qwen"]
    assert proxied.ask("/v1/models/org/qwen").json() == listed[2]
    assert not any(server.entries() for server in proxied.servers)

    def reached(path, body=None, **headers):
        said = proxied.ask(path, body, **headers).json()
        assert said["body"] == hashlib.sha1(body or b"").hexdigest()
        return names[said["port"]], said["path"]

    assert reached("/docs", b'{"model":"llama"}', Host="W.example.org:80") == ("wiki", "/docs")
    assert reached("/api?x=/1", Host="wiki.example.org") == ("api", "/?x=/1")
    assert reached("/apiary", Host="wiki.example.org") == ("wiki", "/apiary")
    assert reached("/docs/a%20b") == ("docs", "/docs/a%20b")
    assert reached("http://wiki.example.org/other//x") == ("wiki", "/other//x")
    long = json.dumps({"prompt": {"model": "llama"}, "text": "x" * 3_000_000, "model": "qwen"})
    assert reached("/v1/embeddings", long.encode()) == ("qwen", "/v1/embeddings")
    for body in [b'{"model":"other"}', b"{", b"text", None]:
        answer = proxied.ask("/v1/embeddings", body)
        assert answer.status == 404 and "llama, qwen" in answer.json()["error"]["message"]


def test_headers_for_one_hop_are_dropped_and_the_client_is_named(proxied):
    proxied.add("a", model="only")
    sent = {"Connection": "X-Secret", "X_Secret": "1", "Keep_Alive": "9", "Upgrade": "h2c"}
    sent |= {"X_Forwarded_For": "203.0.113.9", "X_Forwarded_Proto": "https", "Host": "example.org"}
    answer = proxied.start().ask("/", iter([b"not ", b"JSON"]), Authorization="Bearer x", **sent)
    assert answer.json()["headers"] == {
        "host": "example.org",
        "accept-encoding": "identity",
        "authorization": "Bearer x",
        "transfer-encoding": "chunked",
        "x-forwarded-for": "203.0.113.9, 127.0.0.1",
        "x-forwarded-host": "example.org",
        "x-forwarded-proto": "https",
    }
    assert answer.json()["body"] == hashlib.sha1(b"not JSON").hexdigest()
    assert "X-Private" not in answer.headers


def test_a_stream_and_a_websocket_are_work_past_any_timeout_until_the_client_leaves(proxied):
    streamer, talker = proxied.add("a", path="/a"), proxied.add("b", path="/b")
    proxied.start(*QUICK, "--max-busy", "1s")
    with (
        closing(proxied.open("/a?parts=100000")) as connection,
        connect(f"ws://{proxied.address}/b", proxy=None) as socket,
    ):
        with connection.getresponse() as response:
            assert [response.readline() for _ in range(80)][78] == b"data: 39\n"
        socket.send("still there?")
        assert socket.recv() == "still there?"
        assert streamer.count("stop") == talker.count("stop") == 0
    eventually(lambda: streamer.count("stop") == talker.count("stop") == 1)


def test_what_is_ignored_neither_wakes_a_server_nor_keeps_it_up(proxied):
    server = proxied.add("a", path="/a", ignore=["/metrics", "/static/*", "uptime-kuma"])
    proxied.start(*QUICK)

    def statuses():
        answers = [proxied.ask(path) for path in ("/a/metrics?x", "/a/static/logo")]
        return {it.status for it in [*answers, proxied.ask("/a", User_Agent="Uptime-Kuma/2")]}

    assert statuses() == {503} and server.entries() == []
    with closing(proxied.open("/a/metrics-of-mine?parts=100000")) as work, work.getresponse():
        assert statuses() == {200}
    eventually(lambda: statuses() == {503})
    assert server.count("start") == 1


def test_those_who_wait_are_limited_in_number_and_in_time(proxied):
    server = proxied.add("a", "delay=600", max_waiting=2, wait_timeout="3s")
    proxied.start()
    with closing(proxied.open()) as first, closing(proxied.open()) as second:
        eventually(lambda: proxied.state(server)["waiting"] == 2)
        third = proxied.ask()
        assert third.status == 503 and "2 requests are waiting" in third.text
        assert first.getresponse().status == second.getresponse().status == 504
    assert proxied.state(server)["turned_away"] == 3


def test_a_browser_gets_a_page_that_reloads_until_the_server_answers(proxied, browser):
    server, page = proxied.add("<b>a", "delay=3"), browser.new_page()
    proxied.start("--policy", "fixed", "--fixed-timeout", "1ms")
    assert page.goto(f"http://{proxied.address}/x").status == 503
    assert "<b>a is starting" in page.inner_text("body")
    expect(page.locator("body")).to_contain_text('"path": "/x"', timeout=60_000)
    assert server.count("start") == 1


def test_a_price_is_chosen_from_the_start_time_unless_one_is_given(proxied):
    servers = [proxied.add("a", path="/a"), proxied.add("b", path="/b", break_even="7s")]
    proxied.start("--policy", "break_even")
    assert proxied.ask("/a").status == proxied.ask("/b").status == 200
    outputs = eventually(lambda: len(it := proxied.service.get("/v1/outputs").lines()) > 1 and it)
    assert [it["rideDecision"]["buyAfter"] for it in outputs[:2]] == ["60s", "7s"]
    assert [proxied.state(it)["break_even_seconds"] for it in servers] == [60, 7]
    assert proxied.service.log.read_text().count("has no break_even") == 1


def test_a_trial_of_todays_timeout_shows_what_adaptive_would_have_saved(proxied, browser):
    server, page = proxied.add("llama", break_even="50ms"), browser.new_page()
    proxied.start(*QUICK)
    for stops in range(1, 4):
        proxied.ask()
        eventually(lambda stops=stops: server.count("stop") == stops)
    page.goto(proxied.service.url)
    expect(page.locator("#findings")).to_contain_text("would save", timeout=60_000)
    expect(page.locator("#servers td[data-header='cold starts']")).to_have_text("3")
    expect(page.locator("#servers td[data-header=state]")).to_have_text("down")
    assert page.locator("#servers td").last.inner_text().count(" s at ") == 3


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"helth": "/"}, "unknown field `helth`"),
        ({"start": ["true"]}, "either a `command`, or both"),
        ({"command": []}, "cannot be empty"),
        ({"command": "llama-server --port 1"}, "command"),
        ({"url": "https://127.0.0.1:1"}, "no TLS"),
        ({"url": "http://127.0.0.1:282020"}, "expected a URL"),
        ({"max_waiting": 0}, "at least 1"),
        ({"path": "llama"}, "begin it with /"),
        ({"break_even": "-1s"}, "duration"),
        ({"name": "first", "path": "/b"}, "two servers are named first"),
        ({}, "would get the same requests"),
    ],
)
def test_a_wrong_section_is_named_before_anything_starts(proxied, keys, complaint):
    proxied.add("first")
    proxied.add("second").keys |= keys
    command = proxied.service.command(*proxied.configure())
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and complaint in done.stderr


def test_two_sections_may_not_drive_one_server(proxied):
    proxied.add("a", path="/a", owned=False, stop=["true"])
    proxied.add("b", path="/b", owned=False, stop=["true"])
    command = proxied.service.command(*proxied.configure())
    assert (
        "same `stop`" in subprocess.run(command, capture_output=True, text=True, timeout=60).stderr
    )


def test_the_health_check_names_the_servers_own_host(proxied):
    proxied.add("a", "host=wiki.example.org", host="wiki.example.org", start_timeout="20s")
    assert proxied.start().ask(Host="wiki.example.org").status == 200
