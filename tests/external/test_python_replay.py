"""`calibrant.replay`, against the command."""

import json
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import calibrant
import duckdb
import numpy
import pandas
import polars
import pyarrow
import pytest
import xgboost
from rig import CALIBRANT, MODULES, ROOT, run, running, summary

WITH_MODULE = {**os.environ, "PYTHONPATH": str(MODULES)}
ROLES = {"id": "id", "start": "opened", "feature": ["plan", "weight", "member"]}


def flags(columns):
    listed = {role: [names] if isinstance(names, str) else names for role, names in columns.items()}
    return [f"--column={role}={name}" for role, names in listed.items() for name in names]


def sessions(count=3_000):
    """They span the night on which Berlin's clocks go back."""
    chance = numpy.random.default_rng(1)
    opened = pandas.date_range("2025-10-25", periods=count, freq="61s", tz="Europe/Berlin")
    plans = chance.choice(["free", "pro", "Zürich", None], count)
    lasted = pandas.to_timedelta(chance.integers(1, 700, count) * (1 + (plans == "pro")), unit="s")
    frame = pandas.DataFrame(
        {
            "id": range(count),
            "opened": opened,
            "closed": opened + lasted,
            "lasted": lasted,
            "plan": pandas.Categorical(plans),
            "weight": chance.choice([1.234, 2.125, numpy.nan], count),
            "member": pandas.array(chance.choice([True, False, None], count), dtype="boolean"),
        }
    )
    frame.loc[[5, count // 2], "opened"] = pandas.NaT
    return frame


def as_csv(frame, folder):
    plain = frame.assign(
        lasted=frame.lasted.dt.total_seconds(), member=frame.member.astype("string").str.lower()
    )
    plain.to_csv(folder / "sessions.csv", index=False)
    return folder / "sessions.csv"


FRAMES = {
    "pandas": lambda frame: frame,
    "polars": polars.from_pandas,
    "lazy polars": lambda frame: polars.from_pandas(frame).lazy(),
    "duckdb": lambda frame: duckdb.connect().from_df(frame).filter("id >= 0"),
    "small batches": lambda frame: pyarrow.table(frame).to_reader(max_chunksize=7),
    "categorical times": lambda frame: frame.astype({"opened": "category", "lasted": "category"}),
}


@pytest.mark.parametrize("ending", [{"end": "closed"}, {"duration": "lasted"}])
@pytest.mark.parametrize("kind", FRAMES)
def test_a_frame_gives_the_summary_of_its_csv(tmp_path, kind, ending):
    frame, columns = sessions(), ROLES | ending
    settings = ["--break-even=5m,10m", "--duration-unit=s", "--decimal=point", "--timezone=UTC"]
    expected = summary("replay", as_csv(frame, tmp_path), *flags(columns), *settings)
    assert expected["input"]["rejected"] == {"bad_time": 2}
    prices = [timedelta(minutes=5), "10m"]
    result = calibrant.replay(
        FRAMES[kind](frame), columns=columns, break_even=prices, timezone="UTC"
    )
    assert result.summary == expected


def test_paths_and_frames_go_together_and_decisions_are_the_outputs(tmp_path):
    frame, columns = sessions(), ROLES | {"end": "closed"}
    whole = as_csv(frame, tmp_path)
    lines = run(CALIBRANT, "replay", whole, *flags(columns), "--decimal=point", "--out=-")
    outputs = [json.loads(line) for line in lines.splitlines()]
    parts = [as_csv(frame[:1_000], tmp_path), frame[1_000:]]
    result = calibrant.replay(parts, columns=columns, decimal="point", out=tmp_path / "out")
    assert (tmp_path / "out").read_text() == lines

    table = result.decisions.to_pandas()
    decided = [it["rideDecision"] for it in outputs if "rideDecision" in it]
    assert list(table.id) == [it["id"] for it in decided] and len(result.decisions) == 2_998
    assert list(table.buy_after) == [pandas.Timedelta(it["buyAfter"]) for it in decided]
    assert set(table.id[table.bought]) == {it["rideBuy"]["id"] for it in outputs if "rideBuy" in it}
    assert list(table.duration) == list(frame.lasted[table.id.astype(int)])
    assert table.opt_cost.sum() == result.summary["rides"][0]["opt_cost"]
    decisions = result.decisions
    assert duckdb.sql("SELECT sum(cost) FROM decisions").fetchall()[0][0] == pytest.approx(
        decisions.to_polars()["cost"].sum()
    )


def test_a_job_has_one_row_however_often_it_is_dispatched():
    frame = sessions(500).dropna(subset="opened")
    columns = {"id": "id", "arrival": "opened", "priority": "plan"}
    result = calibrant.replay(
        frame, columns=columns, high=["pro"], missing_priority="low", load=0.9, workers=[2, 1]
    )
    table = result.decisions.to_pandas()
    assert sorted(table.id.astype(int)) == list(frame.id) and set(table.kind) == {"job"}
    assert (table.priority == "high").sum() == (frame.plan == "pro").sum()
    served = result.summary["jobs"][0]["policies"]["calibrated"]
    assert table.cost.sum() == pytest.approx(served["cost"]) and len(result.summary["jobs"]) == 2


def test_the_report_is_the_commands_and_draws_itself(tmp_path):
    path, columns = as_csv(sessions(), tmp_path), {"start": "opened", "end": "closed"}
    printed = run(CALIBRANT, "replay", path, *flags(columns), "--report", tmp_path / "page.html")
    result = calibrant.replay(path, columns=columns)
    assert result.report == (tmp_path / "page.html").read_text()
    assert str(result).splitlines()[:12] == printed.splitlines()[:12]
    assert result._repr_html_().startswith("<iframe") and "&lt;svg" in result._repr_html_()


def test_an_xgboost_model_may_be_given_as_it_is():
    frame = sessions().dropna(subset="opened")
    model = xgboost.XGBClassifier(n_estimators=5)
    model.fit(frame[["weight"]], frame.lasted > timedelta(minutes=10))
    columns = {"start": "opened", "end": "closed", "feature": "weight"}
    scores = calibrant.replay(frame, columns=columns, model=model).decisions.to_pandas().score
    assert list(scores) == pytest.approx(model.predict_proba(frame[["weight"]])[:, 1], abs=1e-6)


def test_rejections_and_assumptions_are_logged_in_keywords(caplog):
    frame = sessions(300)
    # The zone is remarked on only where it matters: over the night when New York's clocks go back.
    naive = frame.assign(opened=frame.opened.dt.tz_localize(None) + timedelta(days=8))
    calibrant.replay(naive, columns={"start": "opened", "duration": "lasted"})
    assert "frame:6: rejected (bad_time)" in caplog.text
    assert "`timezone`" in caplog.text and "--" not in caplog.text


@pytest.mark.parametrize(
    ("keywords", "error", "said"),
    [
        ({"brake_even": "1m"}, calibrant.ConfigError, "brake_even"),
        ({"break_even": -1}, calibrant.ConfigError, "break_even"),
        ({"timezone": "Mars/Base"}, calibrant.ConfigError, "Mars/Base.*`timezone`"),
        ({"model": object()}, calibrant.ConfigError, "put its predictions in a column"),
        ({"columns": {"begin": "opened"}}, calibrant.ConfigError, "begin"),
        ({"columns": {"start": "openned", "end": "closed"}}, calibrant.InputError, "openned"),
        ({"strict": True}, calibrant.InputError, "frame:6: rejected"),
    ],
)
def test_an_exception_names_its_cause(keywords, error, said):
    with pytest.raises(error, match=said):
        calibrant.replay(sessions(50), **{"columns": ROLES | {"end": "closed"}, **keywords})


def test_what_is_no_table_is_refused(tmp_path):
    with pytest.raises(TypeError, match="not a dict"):
        calibrant.replay({"start": [1]})
    with pytest.raises(calibrant.InputError, match="absent.csv"):
        calibrant.replay(tmp_path / "absent.csv")
    with pytest.raises(calibrant.InputError, match="no usable row"):
        calibrant.replay(sessions(50)[:0], columns={"start": "opened", "end": "closed"})


def test_other_threads_run_while_it_waits(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    text = as_csv(sessions(), tmp_path).read_text()
    with ThreadPoolExecutor() as pool:
        replayed = pool.submit(calibrant.replay, pipe, columns={"start": "opened", "end": "closed"})
        pipe.write_text(text)
    assert replayed.result().summary["input"]["rows"] == 3_000


def test_it_shows_progress_and_stops_on_ctrl_c(tmp_path):
    script = f"""
import calibrant, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
def replay(**more):
    columns = dict(start="opened", end="closed")
    return calibrant.replay({str(as_csv(sessions(), tmp_path))!r}, columns=columns, **more)
try:
    replay(speed=1, progress=True)
except KeyboardInterrupt:
    print("stopped, and then", len(replay().decisions))
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with running(sys.executable, "-c", script, env=WITH_MODULE, **pipes) as process:
        shown = b""
        while b"replaying" not in shown:
            assert (more := process.stderr.read1()), shown
            shown += more
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[0] == b"stopped, and then 2998\n"


def test_the_module_holds_the_command():
    printed = run(sys.executable, "-m", "calibrant", "demo", "--json", env=WITH_MODULE)
    assert json.loads(printed) == summary("demo")


def test_generated_protobuf_code_can_be_imported_beside_the_module():
    paths = {"PYTHONPATH": f"{MODULES}:{ROOT / 'target/generated/python'}"}
    script = """
import calibrant
from calibrant.v1.events_pb2 import Event
event = Event(time={"seconds": 1_700_000_000}, ride_start={"id": "r1"})
print(calibrant.Engine().apply(event.SerializeToString())[0].id)
"""
    assert run(sys.executable, "-c", script, env=os.environ | paths) == "r1\n"


def test_the_guide_prints_what_it_shows():
    guide = (ROOT / "docs/python.md").read_text()
    code, shown = (
        "".join(re.findall(f"```{it}\n(.*?)```", guide, re.S)) for it in ["python", "text"]
    )
    assert run(sys.executable, "-c", code, env=WITH_MODULE) == shown


def test_whole_ids_join_mixed_columns_are_let_be_and_missing_scores_are_named(caplog):
    frame = pandas.DataFrame({"id": range(400), "urgent": [0, 0, 0, 1] * 100})
    frame["opened"] = pandas.date_range("2026-03-02", periods=400, freq="50s", tz="UTC")
    frame["note"], frame["p"] = [1, "a", None, 2.5] * 100, [0.1, numpy.nan, numpy.nan, 0.9] * 100
    columns = {"id": "id", "arrival": "opened", "priority": "urgent", "score": "p"}
    result = calibrant.replay(frame, columns=columns, high=1)
    joined = frame.merge(result.decisions.to_pandas(), on="id")
    assert len(joined) == 400 and (joined.arrival == joined.opened).all()
    assert (joined.time > joined.arrival).any() and frame.note[0] == 1
    assert "some rows have no score" in caplog.text

    [queue], history = result.summary["jobs"], result.history.to_pandas()
    last = history.groupby("policy").cost.last()
    assert last.to_dict() == {name: it["cost"] for name, it in queue["policies"].items()}
    assert history[history.policy == "fifo"].cost.is_monotonic_increasing
    bins = result.bins.to_polars()
    assert bins["lowest_score"].is_sorted() and bins["observed"][-1] > bins["observed"][0]
