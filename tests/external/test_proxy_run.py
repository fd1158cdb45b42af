"""Seeded runs of twelve servers, judged by their own logs. RUN_SECONDS says for how long."""

import http.client
import os
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from rig import eventually
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

SECONDS = float(os.environ.get("RUN_SECONDS", 25))
TIMEOUT = 2


def request(proxied, host, chance):
    """One of each kind of work, which must arrive whole."""
    kind, parts = (
        chance.choice(["short"] * 3 + ["stream", "socket", "leave"]),
        chance.randint(25, 40),
    )
    if kind == "short":
        assert proxied.ask("/", b"x" * chance.randrange(99_999), Host=host).status == 200
    elif kind == "stream":
        assert proxied.ask(f"/?parts={parts}", Host=host).text.count("data:") == parts
    elif kind == "leave":
        with closing(proxied.open("/?parts=9999", Host=host)):
            time.sleep(parts / 100)
    else:
        with connect(f"ws://{host}/", sock=proxied.socket(), open_timeout=90) as socket:
            time.sleep(parts / 10)
            socket.send("hello")
            assert socket.recv() == "hello"


def traffic(proxied, number, end):
    """Returns when each request that failed began and ended. Half aim at the moment of a stop."""
    chance, failed = random.Random(number), []
    while (began := time.time()) < end:
        try:
            request(proxied, f"s{number % 12}", chance)
        except (AssertionError, OSError, http.client.HTTPException, WebSocketException) as error:
            failed.append((number % 12, began, time.time(), error))
        aimed = TIMEOUT + chance.uniform(-0.05, 0.3)
        time.sleep(chance.choice([aimed, aimed, chance.uniform(0, 1), chance.uniform(3, 5)]))
    return failed


def run(proxied, mishaps):
    for number in range(12):
        proxied.add(f"s{number}", f"delay={number % 3 / 5}", host=f"s{number}", owned=number < 8)
    proxied.start("--policy", "fixed", "--fixed-timeout", f"{TIMEOUT}s", "--break-even", "3s")
    end = time.time() + SECONDS
    with ThreadPoolExecutor(16) as pool:
        clients = [pool.submit(traffic, proxied, number, end) for number in range(16)]
        mishaps(end)
        failed = [failure for client in clients for failure in client.result()]
    eventually(lambda: {proxied.state(server)["state"] for server in proxied.servers} == {"down"})
    eventually(lambda: not any(server.processes() for server in proxied.servers))
    return failed


def test_no_request_is_cut_and_the_summary_agrees_with_the_servers_own_logs(proxied):
    assert run(proxied, lambda _: None) == []
    starts, uptime, idle_times = 0, 0, []
    for server in proxied.servers:
        idle_since = None
        for what, at, _ in server.entries():
            if what == "start":
                starts, uptime, idle_since = starts + 1, uptime - at, None
            elif what == "stop":
                uptime += at
                idle_times += [at - idle_since] if idle_since else []
            else:
                idle_since = at
        assert server.count("begin") == server.count("end")
    summary = proxied.service.get("/v1/summary").json()
    said = [sum(it[key] for it in summary["servers"]) for key in ("cold_starts", "uptime_seconds")]
    requests = sum(server.count("begin") for server in proxied.servers)
    print(
        f"{requests} requests; the logs have {starts} starts and {uptime:.1f} s, the summary {said}"
    )
    print(f"idle for {min(idle_times):.2f} to {max(idle_times):.2f} s before a stop")
    print("the engine's bill:", summary["rides"][0]["policies"]["fixed"])
    assert starts > 24 and said == [starts, pytest.approx(uptime, rel=0.02)]
    assert summary["input"]["rejected"] == {}
    # A server hears that a client has left only when it next writes.
    assert min(idle_times) > TIMEOUT - 0.5
    # That is a time, and so is held only in the long run, which has the machine to itself.
    assert "RUN_SECONDS" not in os.environ or max(idle_times) < TIMEOUT + 1


def test_through_kills_only_requests_in_flight_fail_and_no_process_is_left(proxied):
    chance, blows = random.Random(1), []

    def mishaps(end):
        while (began := time.time()) < end:
            if len(blows) % 5 == 2:
                proxied.service.kill()
                proxied.service.start()
                blows.append((None, began, time.time()))
            elif alive := [
                (n, pid) for n, it in enumerate(proxied.servers) for pid in it.processes()
            ]:
                number, pid = chance.choice(alive)
                proxied.servers[number].kill(pid)
                blows.append((number, began, time.time()))
            time.sleep(chance.uniform(1, 3))

    failed = run(proxied, mishaps)
    print(f"{len(failed)} requests failed through {len(blows)} kills")
    assert len(blows) > 5 and failed
    for number, began, ended, error in failed:
        hits = [it for it in blows if it[0] in (None, number) and began <= it[2] and it[1] <= ended]
        assert hits, (number, began, error)
    pid = proxied.service.process.pid
    assert not any(it.read_text() for it in Path(f"/proc/{pid}/task").glob("*/children"))


def test_a_server_that_is_called_on_a_timer_is_started_ahead_and_is_down_between(proxied):
    period, start_time = (20, 2) if "RUN_SECONDS" in os.environ else (6, 0.2)
    server, chance, waited = proxied.add("a", f"delay={start_time}"), random.Random(1), []
    proxied.start("--policy", "prewarm", "--break-even", f"{period}s")
    began, calls = time.time(), max(12, int(SECONDS / period))
    for call in range(calls):
        time.sleep(max(0, began + period * (call + chance.uniform(-0.025, 0.025)) - time.time()))
        if call == 6:
            learned_at, before = time.time(), proxied.state(server)
        asked_at = time.time()
        assert proxied.ask().status == 200
        waited.append(time.time() - asked_at > start_time / 10)
    after = proxied.state(server)
    starts, cold, uptime = (
        after[it] - before[it] for it in ("starts", "cold_starts", "uptime_seconds")
    )
    up = uptime / (time.time() - learned_at)
    print(f"once learned, up {up:.0%} of the time; {sum(waited[6:])} of {calls - 6} calls waited")
    assert starts - cold >= 2 and server.count("start") == after["starts"]
    if "RUN_SECONDS" in os.environ:
        assert up < 0.5 and sum(waited[6:]) < 0.1 * (calls - 6)
