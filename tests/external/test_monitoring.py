"""Metrics, rules and dashboards, against Kafka and Prometheus."""

import json
import random
import re
from datetime import UTC, datetime
from urllib.parse import urlencode

import pytest
import yaml
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient
from confluent_kafka.cimpl import NewTopic
from grafana import as_table, grafana
from rig import (
    CALIBRANT,
    DEPLOY,
    ROOT,
    brokers,
    eventually,
    free_address,
    get,
    own_topics,
    run,
    running,
    summary,
)

DASHBOARDS = sorted((DEPLOY / "grafana/dashboards").glob("*.json"))
RULES = sorted((DEPLOY / "prometheus").glob("*rules.yml"))
ALERT_TESTS = ROOT / "tests/external/alerts.yml"
FLAGS = ["--fixed-timeout", "5m", "--rent", "1/h", "--max-cold-starts", "3%", "--sla", "5m"]
AWKWARD_SCOPE = 'a "b" \\\\n\n<é>'


def rules_of_kind(kind):
    groups = (group for path in RULES for group in yaml.safe_load(path.read_text())["groups"])
    return [rule[kind] for group in groups for rule in group["rules"] if kind in rule]


def write_events(path):
    chance, events = random.Random(1), []
    for number in range(3_000):
        start, score, name = 1.6e9 + 70 * number, chance.random(), str(number)
        priority = "PRIORITY_HIGH" if chance.random() < score else "PRIORITY_LOW"
        scope = chance.choice(["north", "south", AWKWARD_SCOPE])
        events += [
            (start, scope, "rideStart", {"id": name, "score": score}),
            (start + 1 + 2_000 * score * chance.random(), scope, "rideEnd", {"id": name}),
            (
                start // 500 * 500,
                "queue",
                "jobArrival",
                {"id": name, "score": score, "sealedPriority": priority},
            ),
        ]
        if number % 3 == 0:
            events.append((start, "south", "request", {"key": "one"}))
    events.sort(key=lambda event: event[0])
    with path.open("w") as file:
        # The repeat is both late and refused.
        for seconds, scope, kind, fields in events + events[-50:-49]:
            time = datetime.fromtimestamp(seconds, UTC).isoformat()
            print(json.dumps({"time": time, "scope": scope, kind: fields}), file=file)


class Stack:
    def __init__(self, prometheus, instances, replayed):
        self.prometheus, self.instances, self.replayed = prometheus, instances, replayed

    def query(self, expression):
        answer = get(self.prometheus, "/api/v1/query?" + urlencode({"query": expression}))
        results = json.loads(answer)["data"]["result"] if answer else []
        return [
            (each["metric"], float(each["value"][1]))
            for each in results
            if each["value"][1] != "NaN"
        ]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """Two instances that have worked through a paced stream, with Prometheus watching."""
    folder = tmp_path_factory.mktemp("stack")
    events, config = folder / "events.jsonl", folder / "prometheus.yml"
    write_events(events)
    stack = Stack(
        free_address(), [free_address(), free_address()], summary("replay", events, *FLAGS)
    )
    # It has had no request, and so adds nothing to any total.
    stack.proxy = free_address()
    (servers := folder / "servers.toml").write_text(
        f"data_dir = '{folder}/data'\nlisten = '{stack.proxy}'\nproxy = '0'\n"
        f"[[server]]\nname = 'a'\ncommand = ['false']\nurl = 'http://{free_address()}'"
    )
    settings = {
        "global": {"scrape_interval": "250ms", "evaluation_interval": "500ms"},
        "rule_files": [str(path) for path in RULES],
        "scrape_configs": [
            {"job_name": "calibrant", "static_configs": [{"targets": stack.instances}]},
            {"job_name": "proxy", "static_configs": [{"targets": [stack.proxy]}]},
        ],
    }
    config.write_text(yaml.safe_dump(settings))
    env = own_topics() | {"CALIBRANT_BROKERS": brokers()}
    # A source whose one record is in a transaction that stays open, and so holds it up.
    source = env["CALIBRANT_GROUP"] + "-source"
    admin = AdminClient({"bootstrap.servers": brokers()})
    admin.create_topics([NewTopic(source, 1)])[source].result()
    holder = Producer(
        {
            "bootstrap.servers": brokers(),
            "transactional.id": source,
            "transaction.timeout.ms": 600_000,
        }
    )
    holder.init_transactions()
    holder.begin_transaction()
    holder.produce(source, "{}")
    holder.flush()
    (sources := folder / "sources.toml").write_text(
        f"[[source]]\ntopic = '{source}'\nevent = 'request'"
    )
    serve = [CALIBRANT, "serve", *FLAGS, "--config", sources, "--clock", "event", "--metrics"]
    with (
        running(
            "prometheus",
            f"--config.file={config}",
            f"--web.listen-address={stack.prometheus}",
            f"--storage.tsdb.path={folder}",
        ),
        running(*serve, stack.instances[0], env=env),
        running(*serve, stack.instances[1], env=env),
        running(CALIBRANT, "serve", "--config", servers),
    ):
        eventually(
            lambda: len(stack.query("count by (instance) (calibrant_consumer_lag_records)")) == 3
        )
        run(CALIBRANT, "publish", "--speed", "40000x", events, env=env)
        # Each of the four scopes also gets a closing tick.
        accepted = stack.replayed["input"]["accepted"] + 4
        eventually(lambda: stack.query(f"sum(calibrant_input_accepted_total) == {accepted}"))
        yield stack


def test_prometheus_holds_the_totals_that_replay_gives(stack):
    for kind, scopes in [("ride", stack.replayed["rides"]), ("job", stack.replayed["jobs"])]:
        costs = stack.query(f"sum by (scope, policy) (calibrant_{kind}_cost_seconds_total)")
        assert {(labels["scope"], labels["policy"]): cost for labels, cost in costs} == {
            (scope["scope"], policy): figures["cost"]
            for scope in scopes
            for policy, figures in scope["policies"].items()
        }
        optima = stack.query(f"sum by (scope) (calibrant_{kind}_opt_cost_seconds_total)")
        assert {labels["scope"]: cost for labels, cost in optima} == {
            scope["scope"]: scope["opt_cost"] for scope in scopes
        }
    assert AWKWARD_SCOPE in (scope["scope"] for scope in stack.replayed["rides"])


@pytest.fixture(scope="module")
def call_grafana(tmp_path_factory):
    with grafana(tmp_path_factory.mktemp("grafana")) as call:
        yield call


def filled_in(expression, scope="(?s).*", job="calibrant"):
    values = {"$job": job, "$namespace": "", "$__rate_interval": "1m", "${scope:regex}": scope}
    values["${window}"] = "5m"
    for variable, value in values.items():
        expression = expression.replace(variable, value)
    return expression


def panels():
    return [panel for path in DASHBOARDS for panel in json.loads(path.read_text())["panels"]]


@pytest.mark.parametrize("path", DASHBOARDS, ids=lambda path: path.stem)
def test_every_panel_is_explained_and_gets_data_from_its_own_deployment_only(stack, path):
    dashboard = json.loads(path.read_text())
    selector = next(each for each in dashboard["templating"]["list"] if each["name"] == "scope")
    assert stack.query(
        filled_in(re.fullmatch(r"label_values\((.+), scope\)", selector["query"])[1])
    )
    for panel in dashboard["panels"]:
        assert panel["description"] and panel["fieldConfig"]["defaults"]["unit"]
        for target in panel["targets"]:
            # A series labelled "none" stands in for an empty panel, and proves nothing.
            found = (labels for labels, _ in stack.query(filled_in(target["expr"])))
            assert any("none" not in labels.values() for labels in found), panel["title"]
            assert not stack.query(filled_in(target["expr"], job="another")), panel["title"]


def test_the_day_that_is_showing_is_given_and_every_rate_follows_the_window(stack):
    expression = next(it for it in panels() if it["title"] == "Event time")["targets"][0]["expr"]
    [(_, millis)] = stack.query(filled_in(expression, "north"))
    assert datetime.fromtimestamp(millis / 1e3, UTC).date().isoformat() in (
        "2020-09-15",
        "2020-09-16",
    )
    assert not any("[5m" in target["expr"] for panel in panels() for target in panel["targets"])


def test_no_promise_is_plotted_for_adaptive_while_its_instance_is_down(tmp_path):
    [panel] = [panel for panel in panels() if panel["title"] == "Promised and realised ratio"]
    series = {
        'rides_settled_total{job="calibrant",scope="a"}': "0+10x8 stale",
        'ride_ratio_bound_total{job="calibrant",scope="a"}': "0+800000000x8 stale",
        'ride_policy_served{job="calibrant",scope="a",policy="adaptive"}': "1+0x8 stale",
    }
    inputs = [{"series": f"calibrant_{name}", "values": values} for name, values in series.items()]
    expression = filled_in(panel["targets"][1]["expr"])
    cases = [{"expr": expression, "eval_time": it, "exp_samples": []} for it in ("7m", "10m")]
    tests = [{"interval": "1m", "input_series": inputs, "promql_expr_test": cases}]
    (path := tmp_path / "panel.yml").write_text(yaml.safe_dump({"tests": tests}))
    run("promtool", "test", "rules", path)


def test_a_scope_can_be_chosen_whatever_is_in_its_name(stack, call_grafana):
    [bill] = [panel for panel in panels() if panel["title"] == "Bill"]
    found = stack.query(
        filled_in(bill["targets"][0]["expr"], call_grafana("escape", AWKWARD_SCOPE))
    )
    assert [labels["scope"] for labels, _ in found] == [AWKWARD_SCOPE]


def test_trend_panels_draw_each_scope_and_problem_as_a_line_of_its_own(stack, call_grafana):
    trends = [panel for panel in panels() if panel["type"] == "trend"]
    assert len(trends) == 3
    for panel in trends:
        [target] = panel["targets"]
        table = as_table(stack.query(filled_in(target["expr"])))
        [fields] = call_grafana("transform", panel["transformations"], [table])
        columns = {field["name"]: field["values"] for field in fields}
        assert all(field["type"] == "number" for field in fields)
        across = columns.pop(panel["options"]["xField"])
        assert across == sorted(across)
        north = [values for name, values in columns.items() if name.startswith("north")]
        drawn = {sum(value is not None for value in values) for values in north}
        assert drawn == {len(stack.query('calibrant_bin_alpha{scope="north"}'))}
        assert ("queue jobs" in columns) == (panel["options"]["xField"] == "predicted")


def test_every_rule_is_fed_by_real_metrics(stack):
    for name in rules_of_kind("record"):
        eventually(lambda name=name: stack.query(name))
    for name in set(re.findall(r"(?<![:\w])calibrant_\w+", " ".join(rules_of_kind("expr")))):
        assert stack.query(name), name


def test_promtool_finds_the_metrics_clean_and_the_manual_lists_them(stack):
    manual = (ROOT / "docs/monitoring.md").read_text()
    for instance in [*stack.instances, stack.proxy]:
        text = get(instance, "/metrics")
        run("promtool", "check", "metrics", input=text)
        for name in re.findall(r"^# TYPE calibrant_(\w+)", text, re.MULTILINE):
            assert f"`{name}`" in manual


def test_one_instance_shows_the_state_of_each_scope(stack):
    answers = [get(instance, "/state/north") for instance in stack.instances]
    [state] = [json.loads(answer) for answer in answers if answer]
    bins = state["rides"]["bins"]
    assert state["rides"]["open"] == 0 and len(bins) > 5
    assert bins[0]["probability"] < 0.2 and bins[-1]["probability"] > 0.5
    assert bins[0]["buy_after_seconds"]["calibrated"] == 600 and 0 < bins[0]["alpha"] < 0.3


def test_each_alert_fires_stays_quiet_and_has_a_runbook():
    run("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    run("promtool", "test", "rules", ALERT_TESTS)
    tests = yaml.safe_load(ALERT_TESTS.read_text())["tests"]
    cases = {
        (case["alertname"], bool(case["exp_alerts"]))
        for test in tests
        for case in test.get("alert_rule_test", [])
    }
    for alert in rules_of_kind("alert"):
        assert {(alert, True), (alert, False)} <= cases
        assert f"`{alert}`" in (ROOT / "docs/monitoring.md").read_text()


def test_the_dashboards_match_grafanas_schema(tmp_path):
    run(
        "npm",
        "install",
        "--prefix",
        tmp_path,
        "--no-audit",
        "--no-fund",
        "@grafana/schema@13.2.3",
        "ts-json-schema-generator@2.4.0",
    )
    (tmp_path / "root.ts").write_text(
        'import { Dashboard } from "@grafana/schema";\nexport type Root = Dashboard;\n'
    )
    generator = tmp_path / "node_modules/.bin/ts-json-schema-generator"
    run(
        generator,
        "--path",
        "root.ts",
        "--type",
        "Root",
        "--expose",
        "none",
        "--no-type-check",
        "--out",
        "schema.json",
        cwd=tmp_path,
    )
    run("check-jsonschema", "--schemafile", tmp_path / "schema.json", *DASHBOARDS)

    broken = json.loads(DASHBOARDS[0].read_text())
    broken["panels"][0]["gridPos"]["w"] = "wide"
    (tmp_path / "broken.json").write_text(json.dumps(broken))
    with pytest.raises(AssertionError, match="wide"):
        run("check-jsonschema", "--schemafile", tmp_path / "schema.json", tmp_path / "broken.json")
