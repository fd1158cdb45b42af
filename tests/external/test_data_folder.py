"""What has been answered stays, whatever happens to the process or to its disk."""

import gzip
import json
import os
import random
import resource
import shutil
import sqlite3
import subprocess
import tarfile
import time
from contextlib import closing
from pathlib import Path

import pytest
from rig import CALIBRANT, ROOT, eventually, get, run, running
from service import at, rides

EVENT_TIME = ["--clock", "event", "--break-even", "10s"]
GOLDEN = ROOT / "tests/golden/folder-v1.tar.gz"
KILLS = 50


def replayed(tmp_path, events):
    path = tmp_path / "events.jsonl"
    path.write_text("\n".join(map(json.dumps, events)))
    return run(CALIBRANT, "replay", path, "--out", "-", "--break-even", "10s")


def refusal(service):
    done = subprocess.run(service.command(), capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    return done.stderr


def through_kills(service, source, settings, seconds_of_log):
    """`publish` and `tail` run on throughout, and the kills are spread over the input."""
    expected = run(CALIBRANT, "replay", *source, *settings, "--out", "-")
    chance, followed = random.Random(1), service.folder.parent / "followed"
    service.start("--clock", "event", "--snapshot-interval", "100ms", *settings)
    publish = ["publish", "--url", service.url, "--speed", str(seconds_of_log / 15), *source]
    with (
        followed.open("w") as out,
        running(CALIBRANT, "tail", "--url", service.url, stdout=out),
        running(CALIBRANT, *publish, *settings) as publisher,
    ):
        for kill in range(KILLS):
            share = len(expected) * 0.9 * kill / KILLS
            while followed.stat().st_size <= share:
                assert publisher.poll() in (None, 0) and service.process.poll() is None
                time.sleep(0.005)
            time.sleep(chance.uniform(0, 0.05))
            service.kill()
            service.start(waits=False)
        assert publisher.wait(300) == 0
        eventually(lambda: followed.stat().st_size >= len(expected))
    assert followed.read_text() == expected == service.tail()


def test_generated_rides_give_the_outputs_of_replay_through_kills(service, tmp_path):
    (path := tmp_path / "rides.jsonl").write_text("\n".join(map(json.dumps, rides(10_000))))
    through_kills(service, [path], ["--break-even", "10s"], 200_000 * 3)


def test_real_files_of_a_month_of_trips_give_the_outputs_of_replay_through_kills(service):
    month = Path(os.environ["CALIBRANT_DATA"]).glob("jc/JC-201906*")
    through_kills(service, list(month), ["--policy", "adaptive"], 30 * 86_400)


def test_real_files_of_a_day_of_functions_give_the_outputs_of_replay_through_kills(service):
    day = Path(os.environ["CALIBRANT_DATA"]) / "idle/azure-functions.csv.gz"
    source = [day, "--column", "request=time", "--column", "key=function"]
    through_kills(service, source, ["--policy", "adaptive", "--break-even", "3m"], 86_400)


def test_a_full_disk_is_a_clear_error_and_loses_nothing_that_was_answered(service, tmp_path):
    pid, answered, batches = service.start(*EVENT_TIME).process.pid, [], 0
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (1_000_000, resource.RLIM_INFINITY))

    def post():
        return service.post(*rides(200, first=200 * batches), Idempotency_Key=str(batches))

    while (answer := post()).status == 200:
        answered, batches = answered + answer.json()["outputs"], batches + 1
    assert batches > 2 and answer.status == 507 and "free some space" in answer.text
    assert service.get("/v1/outputs").lines() == answered
    assert service.get("/healthz").status == 200

    resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    eventually(lambda: post().status == 200)
    assert service.tail() == replayed(tmp_path, rides(200 * (batches + 1)))


def test_a_torn_write_loses_only_its_own_batch_and_a_retry_mends_that(service, tmp_path):
    journal, whole = service.folder / "calibrant.db-wal", tmp_path / "whole"
    first = service.start(*EVENT_TIME).post(*rides(50)).json()["outputs"]
    before = journal.stat().st_size
    service.post(*rides(300, first=50), Idempotency_Key="torn")
    service.kill()
    shutil.move(service.folder, whole)
    chance = random.Random(1)
    for tear in range(8):
        shutil.copytree(whole, service.folder)
        data = bytearray(journal.read_bytes())
        place = chance.randrange(before, len(data) - 512)
        data[place:] = b"" if tear % 2 else b"\x55" * 512 + data[place + 512 :]
        journal.write_bytes(data)
        assert service.start().get("/v1/outputs").lines() == first
        service.post(*rides(300, first=50), Idempotency_Key="torn")
        assert service.tail() == replayed(tmp_path, rides(350))
        service.kill()
        shutil.rmtree(service.folder)


def test_a_backup_that_is_taken_while_serving_goes_on_from_where_it_was(service, tmp_path):
    service.start(*EVENT_TIME).post(*rides(100))
    with closing(sqlite3.connect(service.folder / "calibrant.db")) as database:
        database.execute("VACUUM INTO ?", [str(tmp_path / "backup.db")])
    service.post(*rides(100, first=100))
    service.stop()
    shutil.rmtree(service.folder)
    service.folder.mkdir()
    shutil.move(tmp_path / "backup.db", service.folder / "calibrant.db")
    assert service.start().post(*rides(200, first=100)).json()["accepted"] == 400
    assert service.tail() == replayed(tmp_path, rides(300))


def test_a_second_process_is_refused_and_the_first_goes_on(service):
    assert "another process is serving from" in refusal(service.start())
    assert service.post(*rides(1)).json()["accepted"] == 2


@pytest.mark.parametrize(
    ("statement", "complaint"),
    [
        ("PRAGMA user_version = 2", "upgrade calibrant"),
        ("PRAGMA application_id = 7", "some other program's"),
        ("DELETE FROM state", "restore it from a backup"),
        ("UPDATE state SET value = zeroblob(99) WHERE key LIKE 'snap%'", "from a backup"),
        ("DELETE FROM batches", "--accept-loss"),
    ],
)
def test_a_folder_that_cannot_be_trusted_is_refused(service, statement, complaint):
    service.start(*EVENT_TIME).post(*rides(10))
    service.kill()
    with closing(sqlite3.connect(service.folder / "calibrant.db")) as database, database:
        database.execute(statement)
    assert complaint in refusal(service)


def test_outputs_that_have_rotted_are_not_served(service):
    service.start(*EVENT_TIME).post(*rides(10))
    with closing(sqlite3.connect(service.folder / "calibrant.db")) as database, database:
        database.execute("UPDATE outputs SET lines = CAST(replace(lines, 'r7', 'r8') AS BLOB)")
    assert "wrong checksum" in service.get("/v1/outputs").json()["error"]
    assert get(service.address, "/healthz")


OPEN = [
    {"time": at(2_000), "rideStart": {"id": "open"}},
    {"time": at(2_000), "requestStart": {"key": "llama", "id": "1"}},
    {"time": at(2_000), "scope": "desk", "jobArrival": {"id": "job"}},
    "rubbish",
]


def write_golden(service):
    """Has a snapshot, and batches after it, as a kill leaves them."""
    service.start(*EVENT_TIME).post(*rides(100))
    service.stop()
    answer = service.start().post(*OPEN, Idempotency_Key="golden").text
    outputs = service.get("/v1/outputs").text
    service.kill()
    (service.folder / "calibrant.db-shm").unlink()
    (service.folder / "expected.json").write_text(json.dumps([answer, outputs]))
    with gzip.GzipFile(GOLDEN, "wb", mtime=0) as file, tarfile.open(None, "w", file) as archive:
        archive.add(service.folder, "state")


def test_the_golden_folder_opens_whole(service, tmp_path):
    if os.environ.get("WRITE_GOLDEN"):
        write_golden(service)
    shutil.unpack_archive(GOLDEN, tmp_path, filter="data")
    answer, outputs = json.loads((service.folder / "expected.json").read_text())
    assert service.start(*EVENT_TIME).get("/v1/outputs").text == outputs
    assert service.post(*OPEN, Idempotency_Key="golden").text == answer
    assert service.get("/v1/scopes/default/keys/llama").json()["in_flight"] == 1
    [*_, end] = service.post({"time": at(2_003), "rideEnd": {"id": "open"}}).json()["outputs"]
    assert end["rideSettlement"]["duration"] == "3s"
    totals = service.get("/v1/summary").json()
    assert (totals["rides"][0]["settled"], totals["input"]["rows"]) == (101, 205)
