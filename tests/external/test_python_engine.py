"""`calibrant.Engine`, against the command."""

import json
import os
import pickle
import random
import sys
from datetime import UTC, datetime, timedelta

import calibrant
import numpy
import pytest
from rig import CALIBRANT, MODULES, ROOT, run, summary

DAWN = datetime(2026, 3, 2, 6, tzinfo=UTC)


def traffic():
    """Each event as a dict, with the typed call that means the same."""
    chance, events = random.Random(1), []
    for number in range(600):
        start, ride = DAWN + timedelta(seconds=20 * number), f"r{number}"
        end = start + timedelta(seconds=chance.expovariate(1 / 100) + 1)
        known = {"key": chance.choice("abc"), "features": {"plan": "pro", "age": number % 7}}
        events += [
            (start, {"rideStart": {"id": ride, **known}}, ("ride_start", ride, known)),
            (end, {"rideEnd": {"id": ride}}, ("ride_end", ride, {})),
            (
                start,
                {
                    "scope": "f",
                    "request": {"key": "k", "busy": "2s", "breakEven": "9s", "score": 0.5},
                },
                (
                    "request",
                    "k",
                    {"scope": "f", "busy": 2, "break_even": timedelta(seconds=9), "score": 0.5},
                ),
            ),
        ]
    events.sort(key=lambda event: event[0])
    return [({"time": time, **event}, call) for time, event, call in events]


def test_dicts_typed_calls_and_pickles_all_give_the_commands_outputs(tmp_path):
    path, events = tmp_path / "events.jsonl", traffic()
    path.write_text("".join(json.dumps(it, default=datetime.isoformat) + "\n" for it, _ in events))
    settings = ["--break-even=2m", "--policy=adaptive"]
    lines = run(CALIBRANT, "replay", path, *settings, "--out=-").splitlines()

    by_dict, by_call = (calibrant.Engine(break_even=it, policy="adaptive") for it in ("2m", 120))
    outputs = []
    for number, (event, (method, name, keywords)) in enumerate(events):
        time = event["time"].timestamp() if number % 2 else event["time"]
        made = by_dict.apply(event)
        assert getattr(by_call, method)(name, time, **keywords) == made
        outputs += made
        if number % 200 == 0:
            by_call = pickle.loads(pickle.dumps(by_call))
    assert len(outputs) > 2_400
    assert [it.to_dict() for it in outputs] == list(map(json.loads, lines[: len(outputs)]))
    by_call.apply({"time": events[-1][0]["time"], "tick": {"settle": True}})
    assert by_call.totals()["rides"][0] == summary("replay", path, *settings)["rides"][0]


def test_timers_fire_when_they_are_due_and_survive_a_refusal():
    engine = calibrant.Engine(break_even="1m", grace=0, max_open_rides=1)
    assert engine.next_due() is None
    (decision,) = engine.ride_start(
        "r1", DAWN, features={"a": None, "b": numpy.nan, "c": numpy.int64(1)}
    )
    assert (decision.kind, decision.time, decision.buy_after) == (
        "ride_decision",
        DAWN,
        timedelta(minutes=1),
    )
    twin = calibrant.Engine.restore(bytearray(engine.snapshot()))
    assert engine.advance(engine.next_due() - timedelta(microseconds=1)) == []
    (buy,) = engine.advance(engine.next_due())
    assert (buy.kind, buy.id, buy.cost) == ("ride_buy", "r1", None)

    with pytest.raises(calibrant.Refused, match="ride_limit: too many") as refused:
        twin.ride_start("r2", DAWN + timedelta(seconds=70))
    assert (refused.value.reason, refused.value.outputs) == ("ride_limit", [buy])


def test_a_key_is_up_while_a_request_is_in_flight_and_says_when_it_will_be_bought():
    engine = calibrant.Engine(break_even=60, max_timeout=30)
    assert engine.key("llama", scope="gpu") is None
    engine.request_start("llama", "a", 0, scope="gpu")
    assert engine.advance(500) == []
    key = engine.key("llama", scope="gpu")
    assert (key.up, key.in_flight, key.buy_at) == (True, 1, None)

    engine.request_end("llama", "a", 600, scope="gpu")
    engine.advance(601)
    assert engine.key("llama", scope="gpu").buy_at.timestamp() == 630
    assert [output.kind for output in engine.advance(700)] == ["ride_buy"]
    key = engine.key("llama", scope="gpu")
    assert not key.up and key.why.startswith("It was shut down at 1970-01-01T00:10:30Z")


def test_a_live_queue_is_run_through_apply():
    engine = calibrant.Engine(workers=1)
    (start,) = engine.apply(
        {"time": DAWN, "jobArrival": {"id": "j", "features": {"a": numpy.nan}}}
    ) + engine.advance(DAWN + timedelta(seconds=1))
    assert (start.action, start.worker, start.lease) == ("start", "worker-1", 1)
    report = {"id": "j", "worker": start.worker, "lease": start.lease, "priority": "PRIORITY_LOW"}
    settled = engine.apply({"time": DAWN + timedelta(seconds=5), "jobComplete": report})
    assert [(it.kind, it.cost) for it in settled] == [("job_settlement", 5.0)]


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda it: it.request("k", datetime(2026, 3, 2)), "a datetime with a zone"),
        (lambda it: it.request("k", float("nan")), "the time is nan"),
        (lambda it: it.advance(1e300), "the time is"),
        (lambda it: it.request("k", DAWN, busy=-1), "busy is -1"),
        (lambda it: it.request("k", DAWN, break_even=0), "(?i)break.?even"),
        (lambda it: it.ride_start("r", DAWN, score=2), "score 2"),
        (lambda it: it.ride_start("r", DAWN, features={"a": [1]}), 'feature "a"'),
        (lambda it: it.apply({"time": datetime(2026, 3, 2), "tick": {}}), "no time zone"),
        (lambda it: it.apply({"time": DAWN, "rideStrat": {}}), "rideStrat"),
        (lambda it: it.apply({"time": DAWN, "tick": object()}), "of type object"),
    ],
)
def test_a_refusal_names_its_cause(call, said):
    with pytest.raises(calibrant.Refused, match=said):
        call(calibrant.Engine())


def test_settings_come_from_keywords_over_a_file(tmp_path):
    (tmp_path / "c.toml").write_text('brokers = "b"\nbreak_even = "1m"\nfixed_timeout = "7s"')
    scopes = {"slow": {"break_even": "1h"}}
    engine = calibrant.Engine(config=tmp_path / "c.toml", break_even="2m", scopes=scopes)
    prices = [engine.ride_start("r", DAWN, scope=it)[0].buy_after for it in ("", "slow")]
    assert prices == [timedelta(minutes=2), timedelta(hours=1)]
    assert engine.totals()["rides"][0]["fixed_timeout_seconds"] == 7
    with pytest.raises(calibrant.ConfigError, match="timezone"):
        calibrant.Engine(timezone="UTC")


def test_stored_snapshots_open_and_damaged_ones_do_not():
    snapshot = (ROOT / "crates/core/tests/golden/mischief-v1.state").read_bytes()
    assert calibrant.Engine.restore(snapshot).totals()["rides"][0]["settled"] > 0
    with pytest.raises(calibrant.SnapshotError):
        calibrant.Engine.restore(snapshot[:-1])


def test_the_stubs_match_the_native_module(tmp_path):
    paths = {"PYTHONPATH": str(MODULES), "MYPYPATH": str(ROOT / "crates/python")}
    checked = run(
        sys.executable,
        "-m",
        "mypy.stubtest",
        "calibrant._native",
        env=os.environ | paths,
        cwd=tmp_path,
    )
    assert "Success" in checked
