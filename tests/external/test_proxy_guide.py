"""The guide's own configs. LLAMA_SERVER and LLAMA_MODEL may name a real server and its model."""

import os
import re
import shlex
from contextlib import contextmanager

import pytest
from openai import NotFoundError, OpenAI
from rig import CALIBRANT, ROOT, eventually, get, lasting_address, run, running
from websockets.sync.client import connect

GUIDE = (ROOT / "docs/idle-servers.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)


@contextmanager
def following_the_guide(proxied, config, server, program, script):
    """With ports of our own, and `script` on the PATH as `program`. Yields nginx's address."""
    folder, front, service = proxied.folder, lasting_address(), proxied.service

    def with_our_ports(text):
        ours = {"8080": proxied.address, "8081": server.address, "8000": front}
        return re.sub(r"\b80(80|81|00)\b", lambda it: ours[it[0]].split(":")[1], text)

    (folder / program).write_text(f"#!/bin/sh\n{script}\n")
    (folder / program).chmod(0o755)
    (folder / "calibrant.toml").write_text(with_our_ports(config))
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}"
        + "http { access_log off;"
        + "".join(f"{kind}_temp_path {folder};" for kind in kinds)
        + f"{with_our_ports(blocks('nginx')[0])} }}"
    )
    serve = [CALIBRANT, "serve", "--config", "calibrant.toml", "--listen", service.address]
    path = {**os.environ, "PATH": f"{folder}:{os.environ['PATH']}"}
    with (
        running(*serve, "--max-timeout", "500ms", cwd=folder, env=path),
        running("/usr/sbin/nginx", "-e", "stderr", "-c", folder / "nginx.conf"),
    ):
        eventually(lambda: get(service.address, "/readyz") and (folder / "nginx.pid").exists())
        yield front, with_our_ports


def test_openais_client_streams_by_model_behind_nginx(proxied):
    server = proxied.add("llama", "delay=1")
    script = f"exec {shlex.join(server.command)}"
    if real := os.environ.get("LLAMA_SERVER"):
        (proxied.folder / "model.gguf").symlink_to(os.environ["LLAMA_MODEL"])
        script = f'exec {real} "$@"'
    with following_the_guide(proxied, blocks("toml")[0], server, "llama-server", script) as (
        front,
        with_our_ports,
    ):
        client = OpenAI(base_url=f"http://{front}/v1", api_key="none", max_retries=0)
        assert [model.id for model in client.models.list()] == ["llama"]
        assert get(front, "/metrics") is None and proxied.state(server)["state"] == "down"
        story = [{"role": "user", "content": "Tell me a long story."}]
        with pytest.raises(NotFoundError, match="there are llama"):
            client.chat.completions.create(model="other", messages=story)
        for starts in (1, 2):
            words, in_flight = [], []
            for part in client.chat.completions.create(
                model="llama", messages=story, stream=True, max_tokens=60
            ):
                words += [choice.delta.content or "" for choice in part.choices]
                in_flight.append(proxied.state(server)["in_flight"])
            print("".join(words))
            assert len(words) >= 20 and in_flight[0] == 1, "it was held back until its end"
            eventually(lambda: proxied.state(server)["state"] == "down")
            assert proxied.state(server)["cold_starts"] == starts
        curl = with_our_ports(blocks("console")[0]).splitlines()[1].removeprefix("$ ")
        assert '"choices"' in run("sh", "-c", curl)
        assert not any(proxied.state(server)["failures"].values())


def test_a_container_is_started_and_stopped_behind_nginx(proxied):
    server = proxied.add("wiki", owned=False)
    cases = "".join(f"'{verb} wiki') {server.keys[verb][2]};;" for verb in ("start", "stop"))
    with following_the_guide(
        proxied, blocks("toml")[1], server, "docker", f'case "$*" in {cases} esac'
    ) as (proxied.address, _):
        assert proxied.ask(Host="wiki.example.org", User_Agent="UptimeRobot/2.0").status == 503
        said = proxied.ask(Host="wiki.example.org", X_Forwarded_For="203.0.113.9").json()
        assert said["headers"]["x-forwarded-for"] == "127.0.0.1, 127.0.0.1"
        with connect("ws://wiki.example.org/", sock=proxied.socket()) as socket:
            socket.send("hello")
            assert socket.recv() == "hello"
        eventually(lambda: server.count("stop") == server.count("start"))
