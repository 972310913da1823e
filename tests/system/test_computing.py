"""A daemon in the middle of a long task, and what a daemon tells of its work."""

import json
import os
import re
import socket
import urllib.request

import pytest

from harness import graphs
from harness.team import Team
from harness.tools import BUILD, PATIENCE, ammpgo, running, until

POSES = 60000


@pytest.fixture(scope="module")
def dense(tmp_path_factory):
    """Under 'amm' a robot factors its half in one piece, which takes far longer than a test."""
    path = tmp_path_factory.mktemp("dense") / "cube.g2o"
    ammpgo("generate", "cube", "--poses", POSES, "--side", 24, "--out", path)
    return path


def stages(team, robot):
    return re.findall(r"stage (\w+) begins", team.log(robot))


def test_a_computing_daemon_answers_keeps_its_links_feeds_the_watchdog_and_stops(dense, tmp_path):
    options = "--robots", 2, "--method", "amm"
    with (
        Team(tmp_path, dense, *options) as team,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as watchdog,
    ):
        name = f"ammpgo-computing-{os.getpid()}"
        watchdog.bind(f"\0{name}")
        watchdog.settimeout(PATIENCE)
        for robot in team.robots:
            team.edit(robot, "^solver:\n", "solver:\n  init: file\n")
            team.append(robot, "debug: true\ntimeouts: {start: 600}")
        team.append(0, f"http: {team.port + 2}")
        team.start([0], NOTIFY_SOCKET=f"@{name}", WATCHDOG_USEC="2000000")
        assert watchdog.recv(99) == b"READY=1"
        team.start([1])

        def heard():
            """Takes the watchdog's messages, since a full queue would hold the daemon up."""
            assert watchdog.recv(99) == b"WATCHDOG=1"
            return team.link(0, 1)["bytes_received"]

        until(lambda: heard() and all("poses" in stages(team, k) for k in team.robots))
        logs = [team.log(robot) for robot in team.robots]

        # These heartbeats span more than a link's timeout.
        counts = set()
        until(lambda: counts.add(heard()) or len(counts) > 8)
        watchdog.close()  # Nothing takes its messages from here on.
        assert len(graphs.vertices(team.ask(0, "poses").stdout)) == POSES // 2
        with urllib.request.urlopen(f"http://127.0.0.1:{team.port + 2}/status") as reply:
            assert json.load(reply)["robot"] == 0
        edge = next(line for line in dense.read_text().splitlines() if line.startswith("EDGE"))
        (tmp_path / "edge.g2o").write_text(re.sub(r" \d+ \d+ ", " 0 77 ", edge, count=1) + "\n")
        edges = team.status(0)["edges"]
        team.ask(0, "add", tmp_path / "edge.g2o")
        assert team.status(0)["edges"] == edges + 1

        # All that was within the first task, and no link has changed.
        assert [team.log(robot) for robot in team.robots] == logs
        assert [team.status(robot)["round"] for robot in team.robots] == [0, 0]
        assert team.ask(1, "reload").stdout == "reloaded, with 1 peers\n"
        for robot in team.robots:
            assert team.stop(robot) == 0 and team.log(robot).endswith("stopped\n")


def test_debug_logs_phases_and_stages(cube, tmp_path):
    with Team(tmp_path, cube, "--robots", 2) as team:
        team.append(0, "debug: true\ntimeouts: {silent: 600, start: 600}")
        team.append(1, "timeouts: {silent: 600, start: 600}")
        team.start()
        team.wait()
        phases = re.findall(r"epoch \d+ of root 0, revision 0: (\w+)", team.log(0))
        assert phases[0] == "electing" and phases[-2:] == ["solving", "resting"]
        assert stages(team, 0) == ["survey", "rotations", "translations", "poses"]
        assert "epoch" not in team.log(1) and not stages(team, 1)


@pytest.mark.parametrize(("robots", "crowded"), [(10, False), (13, True)])
def test_solve_gives_its_daemons_the_default_timeouts_unless_a_core_is_crowded(
    cube, tmp_path, out, robots, crowded
):
    core = min(os.sched_getaffinity(0))
    command = ["taskset", "-c", core, BUILD / "ammpgo", "solve", cube, "--robots", robots]
    command += ["--rounds", 1000000000, "--out", out]
    with running(command, env=os.environ | {"TMPDIR": str(tmp_path)}) as process:
        until(lambda: len(list(tmp_path.glob("ammpgo-*/*/control.sock"))) == robots)
        texts = [path.read_text() for path in tmp_path.glob("ammpgo-*/*/ammpgod.yaml")]
        process.terminate()
    assert len(texts) == robots and all(("timeouts" in text) == crowded for text in texts)
