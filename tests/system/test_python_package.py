"""The Python package as pip installs it, and its solver."""

import ctypes
import json
import os
import re
import shutil
import sys
import zipfile

import numpy as np
import pytest
from pytest import approx

import ammpgo
from ammpgo import library
from harness.needs import need, need_tools
from harness.team import Team
from harness.tools import BUILD, SAMPLES, SOURCE, run, solve

LIBRARY = BUILD / ".libs/libammpgo.so.1"

PRELUDE = """
import json, sys
import numpy as np
import ammpgo
from ammpgo import Graph, key
def tell(value):
    print(json.dumps(value, default=lambda array: array.tolist()))
"""


def with_library():
    """A library with ASan needs its runtime loaded first, so solving runs in another Python."""
    runtime = re.search(r"=> (\S*libasan\S*)", run("ldd", LIBRARY).stdout)
    sanitizer = {"LD_PRELOAD": runtime[1], "ASAN_OPTIONS": "detect_leaks=0"} if runtime else {}
    return os.environ | sanitizer | {"AMMPGO_LIBRARY": str(LIBRARY)}


def evaluate(script, *arguments, environment=None):
    """Returns what the script tells."""
    result = run(
        sys.executable, "-c", PRELUDE + script, *arguments, env=environment or with_library()
    )
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_solving_a_file_gives_what_the_command_does(cube, out):
    summary = solve(out, cube, "--simulate", "--robots", 2, "--cost", "full", "--covariance")
    [(facts, ids, poses, covariances)] = evaluate(
        """
s = ammpgo.solve(sys.argv[1], robots=2, cost="full", covariance=True)
facts = s.converged, s.cost_function, s.components, s.cost, s.chi2
tell([facts, s.poses.ids, s.poses.poses, s.covariances])
""",
        cube,
    )
    assert facts == [True, "full", 1, approx(summary["cost"]), approx(summary["chi2"])]
    lines = [line.split() for line in (out / "poses.g2o").read_text().splitlines()]
    vertices = np.array([words[1:] for words in lines if words[0] == "VERTEX_SE3:QUAT"], float)
    assert np.column_stack([ids, poses]) == approx(vertices, abs=1e-3)
    written = np.loadtxt(out / "covariance.csv", delimiter=",", skiprows=1)[:, 1:]
    rows, columns = np.triu_indices(6)
    assert np.array(covariances)[:, columns, rows] == approx(written, abs=1e-4)


def test_solving_a_graph_that_is_built_in_python():
    placed, rejected, limited = evaluate(
        """
graph = Graph()
graph.add_pose("a0", (10, 0, 0), fixed=True, time=0.5)
for k in range(9):
    graph.add_edge(key("a", k), key("a", k + 1), (1, 0, 0), sigmas=(0.01, 0.01, 0.001))
for k in range(4):
    graph.add_sighting(key("a", k), "l0", (-k, 2), sigmas=(0.1, 0.1))
graph.add_edge("a0", "a8", (-20, 5, 2), sigmas=(0.1, 0.1, 0.01))
graph.add_sighting("a7", "l0", (30, 30), sigmas=(0.1, 0.1))
s = ammpgo.solve(graph, robust=True)
tell([s.cost_function, s.poses["a9"], s.poses["l0"], s.poses.times_ns[s.poses.timed]])
tell([[ammpgo.key_text(id) for id in ends] for ends in s.rejected])
tell(ammpgo.solve(graph, robots=3, max_rounds=1).converged)
"""
    )
    assert placed == ["full", approx([19, 0, 0], abs=1e-4), approx([10, 2]), [500000000]]
    assert rejected == [["a0", "a8"], ["a7", "l0"]] and limited is False


def test_bad_input_to_the_solver(saved):
    causes = evaluate(
        """
good, both = Graph(), Graph()
good.add_edge(0, 1, (1, 0, 0), sigmas=(1, 1, 1))
both.add(good)
both.add_sighting(0, 1, (1, 0), sigmas=(1, 1))
for graph, options in [
    (sys.argv[1], {}), ("missing.g2o", {}), (Graph(), {}), (both, {}), ([1], {}),
    (good, {"cost": "best"}), (good, {"robots": 0}), (good, {"probability": 2}),
]:
    try:
        ammpgo.solve(graph, **options)
    except ammpgo.BadInput as error:
        tell(str(error))
""",
        saved("VERTEX_SE2 0 0 0 0\nEDGE_SE2 0 1 nan 0 0 1 0 0 1 0 1\n"),
    )
    expected = ["input:2:", "missing.g2o", "empty", "both a pose and a landmark", "or a path"]
    expected += ["auto, chordal, full", "robots must be", "probability must be"]
    for cause, words in zip(causes, expected, strict=True):
        assert words in cause


@pytest.mark.parametrize("name, cause", [("/missing.so", "No such file"), ("libm.so.6", "older")])
def test_a_missing_library_is_explained(monkeypatch, name, cause):
    monkeypatch.setenv("AMMPGO_LIBRARY", name)
    with pytest.raises(ammpgo.LibraryMissing, match=f"{cause}.*Install the package libammpgo1"):
        ammpgo.solve(SAMPLES / "square.g2o")


def test_the_library_is_found_beside_the_command():
    environment = with_library() | {"AMMPGO_LIBRARY": "", "PATH": str(BUILD)}
    script = "tell(len(ammpgo.solve(sys.argv[1]).poses))"
    assert evaluate(script, SAMPLES / "square.g2o", environment=environment) == [4]


def test_the_structures_are_those_of_the_header(tmp_path):
    need_tools("cc")
    names = {"Failure": "error", "from_id": "from", "to_id": "to"}
    lines = ["#include <ammpgo/ammpgo.h>"]
    for name in "Failure", "Pose", "Landmark", "Edge", "Observation", "Options", "Result":
        structure, c_name = getattr(library, name), f"ammpgo_{names.get(name, name.lower())}"
        lines.append(f'_Static_assert(sizeof({c_name}) == {ctypes.sizeof(structure)}, "");')
        for field, _ in structure._fields_[:-1]:
            place = f"offsetof({c_name}, {names.get(field, field)})"
            lines.append(f'_Static_assert({place} == {getattr(structure, field).offset}, "");')
    run("cc", "-fsyntax-only", "-I", SOURCE / "include", "-xc", "-", input="\n".join(lines))


@pytest.fixture
def checkout(tmp_path):
    """A copy, since pip builds in the source folder."""
    folder = tmp_path / "checkout"
    litter = shutil.ignore_patterns("build", "*.egg-info", "__pycache__")
    shutil.copytree(
        SOURCE / "python", folder / "python", ignore=litter, copy_function=shutil.copyfile
    )
    for path in folder.rglob("*/"):
        path.chmod(0o755)  # a tarball under test is read-only
    return folder


@pytest.fixture
def venv(tmp_path):
    """Runs a fresh environment's Python. Its tools and dependencies are the system's."""
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", tmp_path / "venv")
    tools = run(tmp_path / "venv/bin/python", "-c", "import setuptools, wheel, pip", status=None)
    need(tools.returncode == 0, "the system's pip, setuptools and wheel")

    def python(*arguments, environment=os.environ):
        bare = {name: value for name, value in environment.items() if name != "PYTHONPATH"}
        return run(tmp_path / "venv/bin/python", *arguments, env=bare, cwd=tmp_path).stdout

    return python


OFFLINE = "--quiet", "--no-index", "--no-build-isolation", "--no-cache-dir"


def test_a_wheel_runs_the_manuals_examples(checkout, venv, tmp_path):
    venv("-m", "pip", "wheel", *OFFLINE, "--no-deps", checkout / "python")
    version = run(BUILD / "ammpgo", "--version").stdout.split()[-1]
    wheel = tmp_path / f"ammpgo-{version}-py3-none-any.whl"
    assert {"py.typed", "LICENSE"} <= {n.split("/")[-1] for n in zipfile.ZipFile(wheel).namelist()}
    shutil.rmtree(checkout)
    venv("-m", "pip", "install", *OFFLINE, wheel)

    examples = re.findall(r"```python\n(.*?)```", (SOURCE / "docs/python.md").read_text(), re.S)
    with Team(tmp_path / "team", SAMPLES / "square.g2o", "--robots", 1, "--empty") as team:
        team.edit(0, "^owns: .*", "owns: [a]")
        team.start()
        printed = venv("-c", "\n".join(examples), environment=with_library())
    assert printed.splitlines() == re.findall(r"print\(.*\)  # (.*)", "".join(examples))


def test_it_installs_from_a_git_url(checkout, venv, tmp_path):
    need_tools("git")
    git = "git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@localhost"
    for command in ["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]:
        run(*git, *command)
    venv("-m", "pip", "install", *OFFLINE, f"git+file://{checkout}#subdirectory=python")
    place, text = venv("-c", "import ammpgo as a; print(a.__file__, a.key_text(97 << 56))").split()
    assert place.startswith(str(tmp_path / "venv")) and text == "a0"
