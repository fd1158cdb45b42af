"""Lays out the Python package around the debug build of its native part."""

import atexit
import shutil
import sys

import pytest
from playwright.sync_api import sync_playwright
from proxied import Proxied
from rig import CALIBRANT, MODULES, ROOT
from service import Service
from stand_ins import Registry, serving
from team import Team

shutil.rmtree(MODULES, ignore_errors=True)
atexit.register(shutil.rmtree, MODULES)
shutil.copytree(ROOT / "crates/python/calibrant", MODULES / "calibrant")
(MODULES / "calibrant/_native.abi3.so").symlink_to(CALIBRANT.parent / "libcalibrant_python.so")
sys.path.insert(0, str(MODULES))


@pytest.fixture
def team(tmp_path):
    with serving(registry := Registry(), tmp_path) as url:
        yield Team(tmp_path, url, registry)


@pytest.fixture
def service(tmp_path):
    yield (service := Service(tmp_path))
    service.kill()
    assert not service.log.exists() or "panicked" not in service.log.read_text()


@pytest.fixture
def proxied(service):
    yield (proxied := Proxied(service))
    service.kill()
    for server in proxied.servers:
        for pid in server.processes():
            server.kill(pid)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))
