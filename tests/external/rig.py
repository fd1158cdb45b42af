"""Runs the debug binary and other programs. `tests/run` builds it, and starts the broker."""

import itertools
import json
import os
import socket
import subprocess
import time
import urllib.error
import urllib.request
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CALIBRANT = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "debug/calibrant"
MODULES = CALIBRANT.parents[1] / f"python-{os.getpid()}"
DEPLOY = ROOT / "deploy"
# Under the ephemeral ports, and apart from those of another run.
PORTS = itertools.count(24_000 + os.getpid() % 16 * 500)


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def summary(*arguments):
    return json.loads(run(CALIBRANT, *arguments, "--json"))


@contextmanager
def running(*command, **options):
    process = subprocess.Popen(command, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def brokers():
    return f"127.0.0.1:{os.environ['KAFKA_TEST_PORT']}"


def own_topics():
    """Variables that keep one test's records from another's."""
    name = f"test-{uuid.uuid4().hex}"
    topics = {"GROUP": name, "INPUT_TOPIC": f"{name}-in", "OUTPUT_TOPIC": f"{name}-out"}
    return {f"CALIBRANT_{key}": value for key, value in topics.items()}


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"


def lasting_address():
    """For a server that is started again, and so must not find its port given to a connection."""
    while True:
        port = next(PORTS)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return f"127.0.0.1:{port}"


def get(address, path):
    """The body, or None unless the answer is 200."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"http://{address}{path}", timeout=30) as response:
            return response.read().decode()
    except (urllib.error.URLError, ConnectionError):
        return None


def eventually(attempt):
    deadline = time.monotonic() + 90
    while not (found := attempt()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return found
