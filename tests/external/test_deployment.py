"""The Dockerfile, Compose file and manifests. No container runs: each is validated, and what it
tells `calibrant` is told to the real binary, with hosts, ports and mounts mapped to local ones."""

import json
import re
import shlex
import shutil
from fnmatch import fnmatch

import pytest
import yaml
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
)

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
MANIFESTS = DEPLOY / "kubernetes/calibrant.yaml"


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


class Container:
    """The image's entry point and environment."""

    def __init__(self, environment, arguments, mounts=None):
        assert json.loads(instructions("ENTRYPOINT")[0]) == [CALIBRANT.name]
        self.address = free_address()
        self.local = {
            f"0.0.0.0:{instructions('EXPOSE')[0]}": self.address,
            "kafka:19092": brokers(),
        }
        self.local |= mounts or {}
        image = dict(pair.split("=") for pair in instructions("ENV"))
        self.env = {name: self.mapped(value) for name, value in (image | environment).items()}
        arguments = arguments or json.loads(instructions("CMD")[0])
        self.command = [CALIBRANT, *map(self.mapped, arguments)]

    def mapped(self, text):
        return str(self.local.get(text, text))

    def running(self, log):
        return running(*self.command, env=self.env, stderr=log.open("w"))


def interpolated(text, variables):
    """Compose's `${NAME:-default}` and `${NAME:+alternative}`."""

    def value(match):
        given = variables.get(match[1], "")
        return given or match[3] if match[2] == "-" else given and match[3]

    return re.sub(r"\$\{(\w+):([-+])([^}]*)\}", value, text)


def service(name, topics, variables):
    described = COMPOSE[name]
    volumes = [interpolated(each, variables).split(":") for each in described.get("volumes", [])]
    mounts = {inside: outside for outside, inside, _ in volumes}
    arguments = shlex.split(interpolated(described["command"], variables))
    return Container(described["environment"] | topics, arguments, mounts)


def assert_stops_cleanly(process, log):
    process.terminate()
    assert process.wait(60) == 0
    assert "is not a setting" not in log.read_text()


def test_the_files_are_valid_and_publish_ports_on_loopback_only():
    run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")
    run("kubernetes-validate", "--strict", MANIFESTS)
    ports = [port for each in COMPOSE.values() for port in each.get("ports", [])]
    assert ports and all(fnmatch(port, "127.0.0.1:*") for port in ports)
    volumes = [volume for each in COMPOSE.values() for volume in each.get("volumes", [])]
    assert all((DEPLOY / each.split(":")[0]).is_dir() for each in volumes if each.startswith("./"))
    assert int(instructions("USER")[0].split(":")[0]) > 0


def test_the_image_copies_all_that_the_manifest_needs(tmp_path):
    for *sources, target in (line.split() for line in instructions("COPY") if "--from" not in line):
        for source in sources:
            if (ROOT / source).is_dir():
                shutil.copytree(ROOT / source, tmp_path / target, symlinks=True)
            else:
                shutil.copy(ROOT / source, tmp_path / target)
    metadata = json.loads(
        run("cargo", "metadata", "--locked", "--no-deps", "--format-version=1", cwd=tmp_path)
    )
    targets = (target for package in metadata["packages"] for target in package["targets"])
    assert ["bin"] in (target["kind"] for target in targets)
    assert (tmp_path / "crates/core/proto/calibrant/v1/events.proto").exists()


@pytest.mark.parametrize(("mounts_trips", "scope"), [(False, "synthetic-rides"), (True, "default")])
def test_composes_publisher_feeds_its_engine(tmp_path, mounts_trips, scope):
    trips, log, topics = tmp_path / "download", tmp_path / "log", own_topics()
    trips.write_text("ride_id,started_at,ended_at\nA,2024-06-01 08:00:00,2024-06-01 08:20:00\n")
    engine = service("engine", topics, {})
    publisher = service("publisher", topics, {"TRIPS": str(trips)} if mounts_trips else {})
    scraped = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    assert engine.mapped(f"0.0.0.0:{scraped[0]['dns_sd_configs'][0]['port']}") == engine.address

    with engine.running(log) as process, publisher.running(tmp_path / "publisher"):
        eventually(lambda: f'scope="{scope}"' in (get(engine.address, "/metrics") or ""))
        assert_stops_cleanly(process, log)


def test_the_images_own_command_serves(tmp_path):
    container, log = (
        Container(own_topics() | {"CALIBRANT_BROKERS": brokers()}, []),
        tmp_path / "log",
    )
    with container.running(log) as process:
        eventually(lambda: get(container.address, "/readyz"))
        assert_stops_cleanly(process, log)


def test_the_pod_passes_its_probes(tmp_path):
    objects = {each["kind"]: each for each in yaml.safe_load_all(MANIFESTS.read_text())}
    [described] = objects["Deployment"]["spec"]["template"]["spec"]["containers"]
    [(name, config)] = objects["ConfigMap"]["data"].items()
    (tmp_path / name).write_text(config.replace("kafka:9092", brokers()))
    mounts = {f"{described['volumeMounts'][0]['mountPath']}/{name}": tmp_path / name}
    secrets = {variable["name"]: "a-secret" for variable in described["env"]}
    container, log = Container(own_topics() | secrets, described["args"], mounts), tmp_path / "log"

    ports = {port["name"]: port["containerPort"] for port in described["ports"]}
    with container.running(log) as process:
        for probe in (
            described["readinessProbe"]["httpGet"],
            described["livenessProbe"]["httpGet"],
        ):
            address = container.local[f"0.0.0.0:{ports[probe['port']]}"]
            eventually(lambda address=address, probe=probe: get(address, probe["path"]))
        assert_stops_cleanly(process, log)
