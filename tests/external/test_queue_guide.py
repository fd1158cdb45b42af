"""The commands of docs/queues.md, as they are written but for the port."""

import json
import os
import re

from rig import CALIBRANT, ROOT, eventually, get, lasting_address, run, running

GUIDE = (ROOT / "docs/queues.md").read_text()


def test_from_an_export_to_a_live_worker(tmp_path):
    address = lasting_address()
    replay, serve, send, work = (
        block.replace("localhost:9464", address)
        for block in re.findall("```sh\n(.*?)```", GUIDE, re.DOTALL)
    )
    rows = [
        f"T{n},2026-03-{2 + n // 300:02} {8 + n % 300 // 30:02}:{n % 30 // 10:02},c{n % 7},{level}"
        for n in range(1_500)
        for level in ("3 - Moderate", "2 - High" if n % 7 == 0 else "4 - Low")
    ]
    (tmp_path / "tickets.csv").write_text("\n".join(["number,opened_at,category,priority", *rows]))
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    variables = {
        "PATH": f"{CALIBRANT.parent}:{os.environ['PATH']}",
        "CALIBRANT_LISTEN": address,
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    here = {"cwd": tmp_path, "env": {**os.environ, **variables}}

    assert "within the SLA takes 20 workers" in run("sh", "-c", replay, **here)
    assert "breaches" in (tmp_path / "queue.html").read_text()

    def told(kind):
        outputs = map(json.loads, get(address, "/v1/outputs").splitlines())
        return [it[kind]["id"] for it in outputs if kind in it]

    with running("sh", "-c", f"exec {serve}", **here):
        eventually(lambda: get(address, "/readyz"))
        assert json.loads(run("sh", "-c", send, **here))["accepted"] == 4
        with running("sh", "-c", f"exec {work}", **here):
            eventually(lambda: len(told("jobSettlement")) == 3)
        assert told("jobDispatch")[0] == "payroll"
        eventually(lambda: "calibrant_job_breaches_total" in get(address, "/metrics"))
        eventually(lambda: "breaches" in get(address, "/"))
