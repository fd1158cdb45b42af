"""What goes wrong with servers, and with the proxy itself."""

import os
import resource
import shlex
import socket
import subprocess
import time
from contextlib import closing

import pytest
from proxied import is_alive
from rig import eventually, get, running
from test_proxy import QUICK

either_kind = pytest.mark.parametrize("owned", [True, False], ids=["command", "start-and-stop"])


def failures(proxied, server):
    counted = {kind: count for kind, count in proxied.state(server)["failures"].items() if count}
    metrics = proxied.service.get("/metrics").text
    assert all(f'server="{server.name}",kind="{kind}"}} 0' not in metrics for kind in counted)
    return counted


@either_kind
def test_a_start_that_fails_is_explained_and_backed_off_from(proxied, tmp_path, owned):
    server, mended = proxied.add("a", owned=owned), tmp_path / "mended"
    key = "command" if owned else "start"
    script = f"echo tried >>{tmp_path}/tries; [ -e {mended} ] || {{ echo no GPU >&2; exit 3; }}"
    server.keys[key] = ["sh", "-c", f"{script}; exec {shlex.join(server.keys[key])}"]
    answers = [proxied.start().ask()] + [proxied.ask() for _ in range(20)]
    assert {it.status for it in answers} == {503} and "status: 3" in answers[0].text
    assert "no GPU" not in answers[0].text and (tmp_path / "tries").read_text().count("\n") < 6
    eventually(lambda: '"output":"no GPU"' in proxied.service.log.read_text())
    assert list(failures(proxied, server)) == ["start_failed"]
    assert "no GPU" in proxied.state(server)["trouble"]
    mended.touch()
    eventually(lambda: proxied.ask().status == 200)


@pytest.mark.parametrize(("kills", "status"), [(2, 200), (3, 503)])
def test_a_request_waits_through_starts_that_are_killed(proxied, tmp_path, kills, status):
    server, tries = proxied.add("a"), tmp_path / "tries"
    script = f"echo >>{tries}; [ $(wc -l <{tries}) -gt {kills} ] || kill -9 $$"
    server.keys["command"] = ["sh", "-c", f"{script}; exec {shlex.join(server.command)}"]
    assert proxied.start().ask().status == status


def test_a_program_that_does_not_exist_is_named(proxied):
    proxied.add("a", command=["no-such-program"])
    assert "no-such-program: No such file" in proxied.start().ask().text


@either_kind
def test_a_server_that_is_never_ready_is_ended(proxied, owned):
    server = proxied.add("a", "delay=600", owned=owned, start_timeout="2s")
    answer = proxied.start().ask()
    assert answer.status == 504 and "not ready within 2s" in answer.text
    eventually(lambda: server.count("stop") and not server.processes())
    assert failures(proxied, server) == {"start_timed_out": 1}


def test_a_start_command_that_hangs_is_ended(proxied, tmp_path):
    hang = ["sh", "-c", f"sleep 600 & echo $! >{tmp_path}/sleeper; wait"]
    proxied.add("a", owned=False, start=hang, start_timeout="1s")
    assert proxied.start().ask().status == 504
    eventually(lambda: not is_alive((tmp_path / "sleeper").read_text().strip()))


def test_a_port_that_is_taken_gets_no_request_and_its_holder_is_let_be(proxied):
    server = proxied.add("a")
    with socket.create_server(("127.0.0.1", server.port)):
        assert "another program has its port" in proxied.start().ask().text
        eventually(lambda: failures(proxied, server) == {"port_taken": 1})
    eventually(lambda: proxied.ask().status == 200)


@either_kind
def test_after_a_death_the_next_request_starts_it_again(proxied, owned):
    server = proxied.add("a", owned=owned)
    with closing(proxied.start().open("/?parts=100000")) as connection:
        response = connection.getresponse()
        server.kill(server.processes()[0])
        with pytest.raises(Exception, match="IncompleteRead|reset"):
            response.read()
    assert proxied.ask("/", b"a body").status == 200
    assert (server.count("start"), failures(proxied, server)) == (2, {"died": 1})
    assert not owned or "loading the weights" in proxied.service.log.read_text()


def test_a_whole_group_that_ignores_sigterm_is_killed(proxied):
    server = proxied.add("a", "stubborn", stop_timeout="1s")
    server.keys["command"] = ["sh", "-c", f"{shlex.join(server.command)}; true"]
    assert proxied.start(*QUICK).ask().status == 200
    assert os.getpgid(server.processes()[0]) != os.getpgid(proxied.service.process.pid)
    eventually(lambda: server.count("stop"))
    assert proxied.ask().status == 200
    assert (server.count("start"), len(server.processes())) == (2, 1)


def test_a_stop_that_fails_leaves_it_serving_and_is_tried_again(proxied, tmp_path):
    server, mended = proxied.add("a", owned=False), tmp_path / "mended"
    server.keys["stop"][2] = f"[ -e {mended} ] && " + server.keys["stop"][2]
    assert proxied.start(*QUICK).ask().status == 200
    eventually(lambda: failures(proxied, server).get("stop_failed", 0) >= 2)
    assert proxied.ask().status == 200 and server.count("start") == 1
    mended.touch()
    eventually(lambda: not server.processes())


def test_a_stop_that_answers_early_lets_no_request_reach_the_dying_server(proxied, tmp_path):
    server = proxied.add("a", owned=False)
    server.keys["stop"][2] = f"touch {tmp_path}/told; (sleep 1; {server.keys['stop'][2]}) &"
    assert proxied.start(*QUICK).ask().status == 200
    eventually((tmp_path / "told").exists)
    assert proxied.ask("/?parts=20").text.count("data:") == 20 and server.count("start") == 2


def test_one_that_is_started_by_hand_is_adopted_and_stopped_in_time(proxied):
    server = proxied.add("a", owned=False)
    proxied.start(*QUICK)
    subprocess.run(server.keys["start"], stdout=subprocess.DEVNULL, check=True)
    eventually(lambda: server.count("stop"))
    assert proxied.state(server)["cold_starts"] == 0


def test_after_our_own_kill_each_server_is_ended_or_adopted_and_none_stays_up(proxied):
    owned, other = proxied.add("a", path="/a"), proxied.add("b", path="/b", owned=False)
    loading = proxied.add("c", "delay=600", path="/c", owned=False)
    proxied.start(*QUICK)
    connections = [proxied.open(f"/{name}?parts=100000") for name in "abc"]
    eventually(lambda: owned.count("begin") and other.count("begin") and loading.processes())
    keys = "/v1/scopes/default/keys"
    eventually(lambda: sum(it["in_flight"] for it in proxied.service.get(keys).json()["keys"]) == 3)
    proxied.service.kill()
    eventually(lambda: not owned.processes())
    assert other.processes() and loading.processes()
    proxied.service.start()
    eventually(lambda: not other.processes() and not loading.processes())
    eventually(lambda: not any(it["up"] for it in proxied.service.get(keys).json()["keys"]))
    for connection in connections:
        connection.close()


def test_sigterm_lets_requests_finish_and_stops_every_server(proxied):
    servers = [proxied.add("a", path="/a"), proxied.add("b", path="/b", owned=False)]
    assert proxied.start().ask("/b").status == 200
    with closing(proxied.open("/a?parts=20")) as connection:
        response = connection.getresponse()
        proxied.service.process.terminate()
        assert response.read().count(b"data:") == 20
    assert proxied.service.process.wait(60) == 0
    assert [(it.count("stop"), it.processes()) for it in servers] == [(1, [])] * 2
    assert proxied.service.start().get("/v1/summary").json()["input"]["accepted"] >= 4


def test_on_a_full_disk_requests_get_through_and_servers_stay_up(proxied):
    server, service = proxied.add("a"), proxied.service
    with running(*service.command(*proxied.configure(), *QUICK), stderr=subprocess.DEVNULL) as it:
        eventually(lambda: get(service.address, "/readyz"))
        with closing(proxied.open("/?parts=100000")) as first, first.getresponse():
            resource.prlimit(it.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        eventually(lambda: "free some space" in service.get("/readyz").text)
        for _ in range(3):
            assert proxied.ask().status == 200
            time.sleep(1)
        assert (server.count("start"), server.count("stop")) == (1, 0)
        assert "calibrant_proxy_events_lost_total 0" not in service.get("/metrics").text
        resource.prlimit(it.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        eventually(lambda: server.count("stop"))


def test_a_server_whose_key_the_engine_refuses_is_still_stopped(proxied):
    server = proxied.add("a", scope="second", break_even="1s")
    proxied.start("--max-scopes", "1").service.post({"request": {"key": "first"}})
    assert proxied.ask().status == 200
    eventually(lambda: server.count("stop"))
    assert "scope_limit" in proxied.service.get("/v1/summary").json()["input"]["rejected"]


def test_a_stop_that_fails_after_a_failed_start_is_still_owed(proxied, tmp_path):
    server, mended = proxied.add("a", "delay=600", owned=False, start_timeout="3s"), tmp_path / "ok"
    server.keys["stop"][2] = f"[ -e {mended} ] && " + server.keys["stop"][2]
    assert proxied.start().ask().status == 504
    eventually(lambda: "stop_failed" in failures(proxied, server))
    mended.touch()
    eventually(lambda: server.count("stop"))


def test_a_start_that_fails_as_the_server_is_up_already_stops_nothing(proxied):
    server = proxied.add("a", owned=False)
    by_hand, server.keys["start"] = server.keys["start"], ["false"]
    proxied.start()
    subprocess.run(by_hand, stdout=subprocess.DEVNULL, check=True)
    eventually(lambda: get(server.address, "/health") is not None)
    assert proxied.ask().status == 200 and server.count("stop") == 0


def test_a_death_is_seen_behind_a_port_that_stays_open(proxied):
    server = proxied.add("a", owned=False)
    assert proxied.start().ask().status == 200
    server.kill(server.processes()[0])
    with (
        socket.create_server(("127.0.0.1", server.port)) as forwarder,
        closing(proxied.open()) as first,
    ):
        with forwarder.accept()[0] as connection:
            connection.recv(1_000)
        assert first.getresponse().status == 502
        assert proxied.state(server)["state"] == "unreachable"
    assert proxied.ask().status == 200
