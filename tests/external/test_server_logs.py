"""Real servers pass on a scripted run. Their own logs must give the gaps that it made."""

import gzip
import json
import os
import signal
import socket
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from rig import CALIBRANT, eventually, lasting_address, run, running

# For each host: the seconds of work of each request, and of the pause after it.
SCRIPT = {"shop": [(3, 2), (0, 4), (1, 0)], "wiki": [(0, 3), (4, 2), (2, 0)]}
NGINX_FORMAT = '$remote_addr [$time_local] $msec $host "$request" $status $request_time'


class Slow(BaseHTTPRequestHandler):
    def do_GET(self):
        time.sleep(int(self.path[1:]))
        self.send_response(204)
        self.end_headers()


def nginx(folder, front, back):
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (folder / "config").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{"
        + "".join(f"{kind}_temp_path {folder};" for kind in kinds)
        + f"log_format own '{NGINX_FORMAT}'; access_log {folder}/access.log own;"
        + f"server {{ listen {front}; location / {{ proxy_pass http://{back}; }} }} }}"
    )
    return ["/usr/sbin/nginx", "-e", "stderr", "-c", folder / "config"], [
        f"--access-log={NGINX_FORMAT}"
    ]


def caddy(folder, front, back):
    host, port = front.split(":")
    (folder / "Caddyfile").write_text(
        f"{{\nadmin off\n}}\n:{port} {{\nbind {host}\nreverse_proxy {back}\nlog\n}}\n"
    )
    return ["/usr/bin/caddy", "run", "--config", folder / "Caddyfile"], []


def haproxy(folder, front, back):
    (folder / "config").write_text(
        "global\nlog stderr local0\ndefaults\nmode http\nlog global\noption httplog\n"
        f"option dontlognull\nfrontend in\nbind {front}\nuse_backend %[req.hdr(host)]\n"
        + "".join(f"backend {host}\nserver one {back}\n" for host in SCRIPT)
    )
    return ["/usr/sbin/haproxy", "-db", "-f", folder / "config"], []


def follow(front, host):
    """Returns the gaps, as the client timed them."""
    opener, gaps = urllib.request.build_opener(urllib.request.ProxyHandler({})), []
    for work, pause in SCRIPT[host]:
        request = urllib.request.Request(f"http://{front}/{work}", headers={"Host": host})
        opener.open(request, timeout=60).close()
        ended = time.time()
        time.sleep(pause)
        gaps.append(time.time() - ended)
    return gaps[:-1]


def listens(address):
    host, port = address.split(":")
    with suppress(OSError), socket.create_connection((host, int(port))):
        return True


@pytest.mark.parametrize("server", [nginx, caddy, haproxy])
def test_a_rotated_log_gives_the_gaps_that_the_script_made(tmp_path, server):
    back, front, log = ThreadingHTTPServer(("127.0.0.1", 0), Slow), lasting_address(), "access.log"
    threading.Thread(target=back.serve_forever, daemon=True).start()
    command, flags = server(tmp_path, front, f"127.0.0.1:{back.server_port}")
    home = {"HOME": tmp_path, "PATH": os.environ["PATH"]}
    with (
        (tmp_path / ("errors" if server is nginx else log)).open("w") as errors,
        running(*command, stderr=errors, env=home) as process,
        ThreadPoolExecutor() as pool,
    ):
        eventually(lambda: listens(front))
        made = {host: pool.submit(follow, front, host) for host in SCRIPT}
        eventually(lambda: (tmp_path / log).read_text().count("GET") >= 2)
        if server is nginx:
            (tmp_path / log).rename(tmp_path / f"{log}.1")
            process.send_signal(signal.SIGUSR1)
        else:
            # As logrotate's copytruncate does, which leaves NULs before the next line.
            process.send_signal(signal.SIGSTOP)
            os.waitpid(process.pid, os.WUNTRACED)
            (tmp_path / f"{log}.1").write_bytes((tmp_path / log).read_bytes())
            os.truncate(tmp_path / log, 0)
            process.send_signal(signal.SIGCONT)
        made = {host: gaps.result() for host, gaps in made.items()}
        eventually(lambda: sum(it.read_text().count("GET") for it in tmp_path.glob(f"{log}*")) == 6)
    back.shutdown()
    (tmp_path / f"{log}.2.gz").write_bytes(gzip.compress((tmp_path / f"{log}.1").read_bytes()))
    (tmp_path / f"{log}.1").unlink()

    outputs = run(CALIBRANT, "replay", *tmp_path.glob(f"{log}*"), *flags, "--strict", "--out=-")
    settled = [json.loads(line).get("rideSettlement") for line in outputs.splitlines()]
    for host, gaps in made.items():
        found = [float(it["duration"][:-1]) for it in settled if it and it["key"] == host]
        assert found[:2] == pytest.approx(gaps, abs=0.45)
