"""Stand-in servers behind the proxy, each with a log of its own."""

import http.client
import json
import os
import shlex
import signal
import socket
import sys
from contextlib import closing, suppress
from pathlib import Path

from rig import eventually, lasting_address
from service import Answer

STAND_IN = Path(__file__).with_name("model_server.py")


def is_alive(pid):
    """Its port takes connections until the last of its threads has gone."""
    with suppress(OSError):
        status = Path(f"/proc/{pid}/status").read_text()
        return "(zombie)" not in status or "Threads:\t1\n" not in status
    return False


class StandIn:
    """Unless it is `owned`, it is driven by a `start` and a `stop`, as a container is."""

    def __init__(self, folder, name, flags=(), owned=True, **keys):
        self.name, self.address, self.log = name, lasting_address(), folder / f"{name}.log"
        self.port = int(self.address.split(":")[1])
        self.log.touch()
        self.command = [sys.executable, "-S", str(STAND_IN), str(self.port), str(self.log), *flags]
        pid = folder / f"{name}.pid"
        scripts = {
            "start": ["sh", "-c", f"{shlex.join(self.command)} & echo $! >{pid}"],
            "stop": [
                "sh",
                "-c",
                f"p=$(cat {pid}) && grep -qF {self.log} /proc/$p/cmdline && kill $p",
            ],
        }
        self.keys = {"name": name, "url": f"http://{self.address}", "health": "/health"}
        self.keys |= ({"command": self.command} if owned else scripts) | keys

    def entries(self):
        lines = (line.split() for line in self.log.read_text().splitlines())
        return [(what, float(at), int(pid)) for what, at, pid in lines]

    def count(self, what):
        return sum(entry[0] == what for entry in self.entries())

    def processes(self):
        """An id in the log may have gone to another process since, so each is looked at."""
        pids = {pid for what, _, pid in self.entries() if what == "start"}
        return [pid for pid in pids if self.is_own(pid)]

    def is_own(self, pid):
        with suppress(OSError):
            return bytes(self.log) in Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0")
        return False

    def kill(self, pid):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
        eventually(lambda: not is_alive(pid))


class Proxied:
    def __init__(self, service):
        self.service, self.address, self.servers = service, lasting_address(), []
        self.folder = service.folder.parent

    def add(self, name, *flags, **keys):
        self.servers.append(StandIn(self.folder, name, flags, **keys))
        return self.servers[-1]

    def configure(self):
        text = f'proxy = "{self.address}"\n'
        for server in self.servers:
            pairs = [
                f"{key} = {json.dumps(it)}" for key, it in server.keys.items() if it is not None
            ]
            text += "\n".join(["[[server]]", *pairs, ""])
        (config := self.folder / "calibrant.toml").write_text(text)
        return ["--config", config]

    def start(self, *flags):
        self.service.start(*self.configure(), *flags)
        return self

    def open(self, path="/", body=None, **headers):
        connection = http.client.HTTPConnection(self.address, timeout=90)
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request("GET" if body is None else "POST", path, body, named)
        return connection

    def ask(self, *arguments, **headers):
        with closing(self.open(*arguments, **headers)) as connection:
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read().decode())

    def socket(self):
        return socket.create_connection(self.address.split(":"), timeout=90)

    def state(self, server):
        servers = self.service.get("/v1/summary").json()["servers"]
        return next(it for it in servers if it["name"] == server.name)
