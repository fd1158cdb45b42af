"""Works on the queue `example` of a `serve --data-dir`: python3 http_worker.py [URL] NAME"""

import json
import os
import sys
import time
import uuid
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from work import finish, is_urgent

SCOPE = "example"
*where, name = sys.argv[1:]
url = where[0] if where else "http://localhost:9464"


def call(path: str, body: bytes | None = None) -> list[Any]:
    """With its key, a call can be repeated until the server is back."""
    token = os.environ.get("CALIBRANT_TOKEN", "")
    headers = {"Idempotency-Key": uuid.uuid4().hex, "Authorization": f"Bearer {token}"}
    while True:
        try:
            with urlopen(Request(url + path, body, headers), timeout=60) as answer:
                return [json.loads(line) for line in answer.read().splitlines()]
        except (OSError, HTTPException) as error:
            if isinstance(error, HTTPError) and error.code < 500:
                raise
            time.sleep(1)


def send(kind: str, **fields: object) -> int:
    """Returns the sequence of the last output from before the event."""
    event = {"scope": SCOPE, kind: {"worker": name, **fields}}
    return int(call("/v1/events", json.dumps(event).encode())[0]["after"])


def obey(job: str, action: str, lease: int) -> None:
    if action == "ACTION_START":
        priority = "PRIORITY_HIGH" if is_urgent(job) else "PRIORITY_LOW"
        send("jobReveal", id=job, lease=lease, priority=priority)
    elif action in ("ACTION_CONTINUE", "ACTION_RESUME"):
        finish(job)
        send("jobComplete", id=job, lease=lease)
    # After ACTION_PREEMPT or ACTION_ABANDON, there is only the next instruction to wait for.


# Joining voids all earlier instructions.
after = send("workerJoin")
try:
    while True:
        for output in call(f"/v1/outputs?after={after}&wait=30s"):
            after, told = output["sequence"], output.get("jobDispatch", {})
            if output["scope"] == SCOPE and told.get("worker") == name:
                obey(told["id"], told["action"], told["lease"])
except KeyboardInterrupt:
    send("workerLeave")
