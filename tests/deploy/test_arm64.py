"""A cross-build for arm64, under qemu-user. It leaves HTTP out, and so checks that choice too."""

import os

import pytest
from pytest import approx

from harness import toro
from harness.needs import need_tools
from harness.team import Team
from harness.tools import SOURCE, run

# The packages' pkg-config files ask for all that static linking would need.
LIBRARIES = {
    "ZMQ": "zmq",
    "CZMQ": "czmq",
    "YAML": "yaml",
    "ZLIB": "z",
    "SYSTEMD": "systemd",
    "JSON": "json-c",
    "MSGPACK": "msgpackc",
    "CHOLMOD": "cholmod",
}


@pytest.fixture(scope="module")
def arm(tmp_path_factory):
    """The emulator's command, and the folder with the programs."""
    need_tools("aarch64-linux-gnu-gcc", "qemu-aarch64", "apt-get")
    root, build = tmp_path_factory.mktemp("arm64-root"), tmp_path_factory.mktemp("arm64")
    run(SOURCE / "tests/deploy/make-arm64-root", root)
    folders = [root / prefix / "aarch64-linux-gnu" for prefix in ("lib", "usr/lib")]
    options = [f"{name}_LIBS=-l{library}" for name, library in LIBRARIES.items()]
    options += [f"{name}_CFLAGS=-isystem {root}/usr/include" for name in LIBRARIES]
    options += [f"CPPFLAGS=-isystem {root}/usr/include/suitesparse", "CFLAGS=-O2"]
    options += ["LDFLAGS=" + " ".join(f"-L{path} -Wl,-rpath-link,{path}" for path in folders)]
    options += ["--host=aarch64-linux-gnu", "--enable-werror", "--without-http"]
    # It must neither find this machine's libraries nor join the make that runs the tests.
    environment = os.environ | {"PKG_CONFIG_LIBDIR": str(build), "MAKEFLAGS": ""}
    run(SOURCE / "configure", *options, "--disable-dependency-tracking", cwd=build, env=environment)
    run("make", cwd=build, env=environment)
    return ["qemu-aarch64", "-L", str(root)], build


def test_a_mixed_team_reaches_the_optimum_and_its_robots_trade_places(arm, cube, best, tmp_path):
    """The graphs are TORO, whose edges each machine computes for itself."""
    emulator, build = arm
    with Team(tmp_path, cube, "--robots", 4) as team:
        counts = toro.convert(team)
        for emulated in (0, 2), (1, 3):
            team.prefixes = dict.fromkeys(emulated, emulator)
            team.programs = dict.fromkeys(emulated, build / "ammpgod")
            team.start()
            team.wait()
            assert team.cost(cube) == approx(best, 1e-7)
            assert [team.status(robot)["edges"] for robot in team.robots] == counts
            assert [team.stop(robot) for robot in team.robots] == [0] * 4
        assert all("resumed from" in team.log(robot) for robot in team.robots)


def test_a_build_without_http_refuses_the_key(arm, cube, tmp_path):
    emulator, build = arm
    team = Team(tmp_path, cube, "--robots", 1, "--http-port", 9400)
    refusal = run(*emulator, build / "ammpgod", "-c", team.configs[0], "--check", status=2)
    assert "this build has no HTTP server" in refusal.stderr
