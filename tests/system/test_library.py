"""libammpgo and the examples, as installed."""

import os
import re
import signal
import sys

import pytest
from pytest import approx

from harness.needs import need_tools
from harness.team import Team
from harness.tools import BUILD, SAMPLES, SOURCE, run

STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Werror"]


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    stage = tmp_path_factory.mktemp("stage")
    run("make", "-C", BUILD, "install", f"DESTDIR={stage}", env=os.environ | {"MAKEFLAGS": ""})
    return stage


def installed(prefix, name):
    return next(prefix.rglob(name))


def compile_against(prefix, compiler, source, program):
    need_tools(compiler[0], "pkg-config")
    paths = {
        "PKG_CONFIG_PATH": str(installed(prefix, "pkgconfig")),
        "PKG_CONFIG_SYSROOT_DIR": str(prefix),
    }
    flags = run("pkg-config", "--cflags", "--libs", "ammpgo", env=os.environ | paths).stdout.split()
    flags += re.findall(
        r"-fsanitize=\S+", re.search("^EXTRA_CFLAGS.*", (BUILD / "Makefile").read_text(), re.M)[0]
    )
    run(
        *compiler,
        *STRICT,
        source,
        *flags,
        f"-Wl,-rpath,{installed(prefix, 'libammpgo.so.1').parent}",
        "-o",
        program,
    )
    return program


@pytest.fixture
def robot(prefix, tmp_path):
    """An installed daemon with an empty 2D graph."""
    with Team(tmp_path / "team", SAMPLES / "square.g2o", "--robots", 1, "--empty") as team:
        team.program = installed(prefix, "bin/ammpgod")
        team.start()
        yield team


def test_the_library_exports_its_header_and_nothing_else(prefix):
    exported = run(
        "nm", "-D", "--defined-only", installed(prefix, "libammpgo.so.1")
    ).stdout.split()[2::3]
    declared = re.findall(r"\b(ammpgo_\w+)\(", installed(prefix, "ammpgo.h").read_text())
    assert sorted(exported) == sorted(declared)


def test_the_c_example(prefix, robot, tmp_path):
    drive = compile_against(
        prefix, ["cc", "-std=c11"], SOURCE / "examples/drive.c", tmp_path / "drive"
    )
    odometry, corrected = (
        float(line.split()[-1]) for line in run(drive, robot.configs[0]).stdout.splitlines()
    )
    assert odometry == -0.5 and -0.15 < corrected < 0
    assert "missing.yaml: cannot open" in run(drive, "missing.yaml", status=2).stderr


def test_the_python_example(robot):
    robot.status(0)
    lines = run(
        sys.executable, SOURCE / "examples/client.py", robot.state_folder(0), SAMPLES / "square.g2o"
    ).stdout.splitlines()
    assert lines[0].startswith("converged with 4 poses") and lines[1].startswith("pose 3 is at")
    assert float(lines[0].split()[-1]) == approx(robot.cost(SAMPLES / "square.g2o"), 1e-5)


def test_every_function_from_cpp(prefix, robot, cube, best, tmp_path):
    program = compile_against(
        prefix,
        ["c++", "-x", "c++", "-std=c++11"],
        SOURCE / "tests/system/use_library.c",
        tmp_path / "use",
    )
    options = "--robots", 1, "--empty", "--cost", "full"
    with Team(tmp_path / "full", SAMPLES / "square.g2o", *options) as full:
        full.start()
        cost = float(run(program, cube, robot.configs[0], full.configs[0]).stdout)
    assert cost == approx(best, 1e-8)


@pytest.fixture(scope="module")
def awkward_host(prefix):
    source = SOURCE / "tests/system/awkward_host.c"
    return compile_against(prefix, ["cc", "-std=c11", "-D_GNU_SOURCE"], source, prefix / "awkward")


@pytest.mark.parametrize("way", ["signals", "folder", "descriptors"])
def test_a_host_program_may_be_awkward(awkward_host, robot, way):
    robot.status(0)
    config = robot.configs[0]
    assert run(awkward_host, way, config.name, cwd=config.parent).stdout == "done\n"


def test_every_timeout_holds_against_a_stalled_daemon(awkward_host, robot):
    """The limit leaves room for a busy machine, and is far below the 30 s of no timeout."""
    robot.status(0)
    robot.processes[0].send_signal(signal.SIGSTOP)
    output = run(awkward_host, "stalled", robot.configs[0]).stdout
    output += robot.ask(0, "add", SAMPLES / "square.g2o", "--timeout", 0.5, status=1).stderr
    output += robot.ask(0, "wait", "--timeout", 0.5, status=1).stderr
    robot.processes[0].send_signal(signal.SIGCONT)
    waits = [float(seconds) for seconds in re.findall(r"did not answer within (\S+) s", output)]
    assert len(waits) == 5 and max(waits) < 5
    robot.ask(0, "add", SAMPLES / "square.g2o")
    assert robot.status(0)["edges"] == (SAMPLES / "square.g2o").read_text().count("EDGE")
