"""Lays out the Python package around the debug build of its native part."""

import atexit
import shutil
import sys

import pytest
from rig import CALIBRANT, MODULES, ROOT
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
