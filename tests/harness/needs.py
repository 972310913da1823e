"""Skipping a test for what a machine lacks. With AMMPGO_NO_SKIPS set, as in CI, it fails."""

import importlib.util
import os
import shutil
import sys
from pathlib import Path

import pytest

from harness import release
from harness.tools import BUILD, SOURCE, read_table, run

# The public data sets and their reference results are not part of the project.
SHARED = Path(os.environ.get("AMMPGO_SHARED", SOURCE.parent / "shared"))


def need(condition, what):
    if not condition:
        (pytest.fail if os.environ.get("AMMPGO_NO_SKIPS") else pytest.skip)(f"needs {what}")


def need_tools(*names):
    need(all(map(shutil.which, names)), " and ".join(names))


def need_module(name):
    need(importlib.util.find_spec(name), f"the Python package {name}")
    return importlib.import_module(name)


def need_release():
    """The folder with the first release's programs."""
    folder = release.find()
    need(folder, release.NEEDS)
    return folder


def data(name):
    need((SHARED / "data").is_dir(), "the public data sets")
    return SHARED / "data" / name


def optimum(name):
    return next(float(r["optimum"]) for r in read_table(data("optima.tsv")) if r["graph"] == name)


def score(poses, name):
    """The cost of a file of poses, by the scorer that comes with the data."""
    graph = data(name)
    return float(run(sys.executable, SHARED / "tools/score.py", poses, graph).stdout)


def need_http():
    need("\nHTTP = yes\n" in (BUILD / "Makefile").read_text(), "a build with libmicrohttpd")


def scorer(name, *arguments):
    """The output of a scorer that comes with the data."""
    need((SHARED / "tools" / name).exists(), "the public data sets")
    need_module("scipy")
    return run(sys.executable, SHARED / "tools" / name, *arguments).stdout
