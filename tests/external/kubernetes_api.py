"""The manifests, against a real API server. `tests/run` names this file under SLOW_TESTS."""

import json
import os
import ssl
import subprocess
import urllib.error
import urllib.request
from pathlib import Path

import pytest
import yaml
from rig import DEPLOY, eventually, free_address, run, running

TOKEN = "a-token"


@pytest.fixture
def post(tmp_path):
    """Creates an object in a namespace that admits only restricted pods."""
    programs, (store, peers, api) = (
        Path(os.environ["KUBERNETES_PROGRAMS"]),
        (free_address() for _ in range(3)),
    )
    run("openssl", "genrsa", "-out", key := tmp_path / "key.pem", "2048")
    (tokens := tmp_path / "tokens.csv").write_text(f"{TOKEN},admin,1,system:masters\n")
    etcd = {
        "data-dir": tmp_path / "etcd",
        "listen-client-urls": f"http://{store}",
        "advertise-client-urls": f"http://{store}",
        "listen-peer-urls": f"http://{peers}",
    }
    server = {
        "etcd-servers": f"http://{store}",
        "bind-address": "127.0.0.1",
        "advertise-address": "127.0.0.1",
        "endpoint-reconciler-type": "none",
        "secure-port": api.split(":")[1],
        "cert-dir": tmp_path,
        "token-auth-file": tokens,
        "service-account-issuer": "https://test",
        "service-account-key-file": key,
        "service-account-signing-key-file": key,
        "disable-admission-plugins": "ServiceAccount",
    }

    def call(path, body=None):
        headers = {"authorization": f"Bearer {TOKEN}", "content-type": "application/json"}
        request = urllib.request.Request(
            f"https://{api}{path}", body and json.dumps(body).encode(), headers
        )
        try:
            trust = urllib.request.HTTPSHandler(
                context=ssl.create_default_context(cafile=tmp_path / "apiserver.crt")
            )
            with urllib.request.build_opener(urllib.request.ProxyHandler({}), trust).open(
                request, timeout=30
            ) as answer:
                return answer.status, answer.headers.get("warning")
        except urllib.error.HTTPError as refusal:
            return refusal.code, refusal.read().decode()
        except OSError as error:
            return None, str(error)

    def create(manifest):
        version = manifest["apiVersion"]
        group = "apis" if "/" in version else "api"
        path = f"/{group}/{version}/namespaces/test/{manifest['kind'].lower()}s"
        return call(path + "?fieldValidation=Strict", manifest)

    def start(program, flags):
        command = [programs / program, *(f"--{name}={value}" for name, value in flags.items())]
        return running(*command, stderr=subprocess.DEVNULL)

    with start("etcd", etcd), start("kube-apiserver", server):
        eventually(lambda: call("/readyz")[0] == 200)
        labels = {
            f"pod-security.kubernetes.io/{mode}": "restricted" for mode in ("enforce", "warn")
        }
        assert (
            call("/api/v1/namespaces", {"metadata": {"name": "test", "labels": labels}})[0] == 201
        )
        yield create


def test_every_object_and_the_pod_are_accepted_with_no_warning_and_a_broken_one_is_not(post):
    objects = {
        it["kind"]: it
        for it in yaml.safe_load_all((DEPLOY / "kubernetes/calibrant.yaml").read_text())
    }
    pod = {"apiVersion": "v1", "kind": "Pod", **objects["Deployment"]["spec"]["template"]}
    pod["metadata"] = pod["metadata"] | {"name": "calibrant"}
    for manifest in [*objects.values(), pod]:
        assert post(manifest) == (201, None), manifest["kind"]

    pod["metadata"]["name"] = "broken"
    pod["spec"]["containers"][0]["resources"]["limits"]["memory"] = "1Mi"
    status, answer = post(pod)
    assert status == 422 and "memory" in answer
