"""`serve --data-dir`, which has every answer on disk first."""

import http.client
import json
import re
import subprocess
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from broker import logged, running, wait_until
from measure import build, megabytes, real_files, run, spread

ADDRESS, REDIS_PORT = "127.0.0.1:19464", "19465"
ROUNDS, CLIENTS, BATCH = 3, "64", 5_000
NGINX_PATHS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
ONE_EVENT = """
local count = 0
request = function()
  count = count + 1
  return wrk.format("POST", nil, nil, '{"request":{"key":"function-' .. count % 1000 .. '"}}')
end
"""


@contextmanager
def serving(folder: Path, *flags: str | Path) -> Iterator[subprocess.Popen[bytes]]:
    folder.mkdir()
    command = ["serve", "--data-dir", folder / "data", "--listen", ADDRESS, "--policy", "adaptive"]
    with running(build()["calibrant"], *map(str, [*command, *flags]), log=folder / "log") as it:
        wait_until(lambda: logged(folder / "log", "recovered"))
        yield it


def wrk(*arguments: str | Path) -> tuple[float, float]:
    """Requests a second, and the median's milliseconds."""
    said = subprocess.check_output(["wrk", "-t1", "-d8s", "--latency", *arguments], text=True)
    if "Non-2xx" in said or "Socket errors" in said:
        raise RuntimeError(said)
    [(median, unit)] = re.findall(r"50%\s+([\d.]+)(\w+)", said)
    rate = float(said.split("Requests/sec:")[1].split()[0])
    return rate, float(median) * {"us": 1e-3, "ms": 1, "s": 1e3}[unit]


def post(batches: list[bytes]) -> float:
    """One after another, with their outputs in the answers. Returns the seconds."""
    connection, began = http.client.HTTPConnection(ADDRESS), time.perf_counter()
    for batch in batches:
        connection.request("POST", "/v1/events", batch, {"Idempotency-Key": str(hash(batch))})
        if b'"refused":[]' not in (answer := connection.getresponse().read()[:200]):
            raise RuntimeError(answer)
    return time.perf_counter() - began


def rides(first: int, count: int) -> list[bytes]:
    """Batches of JSON lines, with three features and 500 rides open at a time."""
    lines = []
    for number in range(first, first + count):
        at = datetime.fromtimestamp(1.7e9 + number, UTC).isoformat()
        features = {"station": f"s{number % 50}", "member": number % 2, "age": number % 60}
        start = {"id": str(number), "features": features}
        lines.append(json.dumps({"time": at, "rideStart": start}))
        lines.append(json.dumps({"time": at, "rideEnd": {"id": str(number - 500)}}))
    return ["\n".join(lines[at : at + BATCH]).encode() for at in range(0, len(lines), BATCH)]


def batches(folder: Path) -> None:
    """Events a second in batches: JSON lines from one client, and a real year by `publish`."""
    bodies, year, as_json, published = rides(0, 500_000), real_files("jc/JC-2019*"), [], []
    for number in range(ROUNDS):
        with serving(folder / f"json-{number}", "--clock", "event"):
            as_json.append(len(bodies) * BATCH / post(bodies))
        with serving(folder / f"year-{number}", "--clock", "event"):
            seconds = run(build()["calibrant"], "publish", "--url", ADDRESS, *year).seconds
            (connection := http.client.HTTPConnection(ADDRESS)).request("GET", "/v1/summary")
            published.append(json.load(connection.getresponse())["input"]["accepted"] / seconds)
    print(f"JSON lines: {spread(as_json)}; the year, with its files read: {spread(published)}")


def single_events(folder: Path) -> None:
    """64 clients that send one event each, beside Redis's XADD with `appendfsync always`."""
    (script := folder / "one.lua").write_text(ONE_EVENT)
    redis = ["redis-server", "--bind", "127.0.0.1", "--port", REDIS_PORT, "--dir", str(folder)]
    redis += ["--appendonly", "yes", "--appendfsync", "always", "--save", "", "--logfile", "redis"]
    redis += ["--auto-aof-rewrite-percentage", "0"]
    load = ["redis-benchmark", "-p", REDIS_PORT, "-c", CLIENTS, "-n", "300000", "--csv"]
    ours, theirs = [], []
    for number in range(ROUNDS):
        with serving(folder / str(number)):
            ours.append(wrk(f"-c{CLIENTS}", "-s", script, f"http://{ADDRESS}/v1/events")[0])
        with running(*redis, log=folder / "redis-log"):
            ping = ["redis-cli", "-p", REDIS_PORT, "ping"]
            wait_until(lambda: b"PONG" in subprocess.run(ping, capture_output=True).stdout)  # noqa: B023
            said = subprocess.check_output([*load, "XADD", "events", "*", "key", "function-1"])
            theirs.append(float(said.splitlines()[-1].split(b'"')[3]))
    ratios = (left / right for left, right in zip(ours, theirs, strict=True))
    print(f"{spread(ours)} a second, and Redis {spread(theirs)}: {spread(ratios, 2)} times")


def proxy(folder: Path) -> None:
    """To one warm server, beside nginx as a plain proxy. That server is another nginx."""

    def nginx(name: str, http: str) -> AbstractContextManager[object]:
        paths = " ".join(f"{it}_temp_path {folder};" for it in NGINX_PATHS)
        (config := folder / f"{name}.conf").write_text(
            f"daemon off; master_process off; pid {folder}/{name}.pid; events {{}}"
            f"http {{ access_log off; keepalive_requests 100000000; {paths} {http} }}"
        )
        return running(
            "/usr/sbin/nginx", "-e", "stderr", "-c", str(config), log=folder / f"{name}.log"
        )

    warm, ours, theirs = (f"127.0.0.1:{port}" for port in (19466, 19467, 19468))
    (config := folder / "calibrant.toml").write_text(
        f"proxy = '{ours}'\n[[server]]\nname = 'warm'\nurl = 'http://{warm}'\n"
        "start = ['true']\nstop = ['true']\nbreak_even = '1h'"
    )
    plain = (
        f"upstream warm {{ server {warm}; keepalive 64; keepalive_requests 100000000; }}"
        f"server {{ listen {theirs}; location / {{ proxy_pass http://warm;"
        "proxy_http_version 1.1; proxy_set_header Connection ''; } }"
    )
    with (
        nginx("warm", f"server {{ listen {warm}; return 200 hello; }}"),
        nginx("plain", plain),
        serving(folder / "it", "--config", config),
    ):
        for clients in (1, 16, 64):
            pairs = [
                [wrk(f"-c{clients}", f"http://{it}/") for it in (ours, theirs)]
                for _ in range(ROUNDS)
            ]
            print(
                f"{clients} clients: {spread(us[0] for us, _ in pairs)} a second,",
                f"nginx {spread(them[0] for _, them in pairs)}:",
                f"{spread((us[0] / them[0] for us, them in pairs), 2)} times;",
                f"{spread((us[1] - them[1] for us, them in pairs), 2)} ms more at the median",
            )


def folder_size(folder: Path) -> None:
    """Memory and disk after each million of ten million events, keeping 100 MB of outputs."""
    with serving(folder / "it", "--clock", "event", "--retention-size", "100MB") as process:
        for million in range(10):
            post(rides(500_000 * million, 500_000))
            disk = sum(path.stat().st_size for path in (folder / "it/data").iterdir()) / 1e6
            print(f"{megabytes(process, 'VmRSS'):.0f} MB resident, and {disk:.0f} MB on disk")
