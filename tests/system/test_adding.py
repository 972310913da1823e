"""Measurements that are added to running daemons."""

import math
import random
import signal
import subprocess
import threading
import time

import pytest
from pytest import approx

from client import Client
from harness import graphs
from harness.team import Team
from harness.tools import BUILD, SAMPLES, ammpgo, run, running, until


def edge(start, end, x=1, y=0, theta=0):
    return f"EDGE_SE2 {start} {end} {x} {y} {theta} 100 0 0 100 0 400\n"


@pytest.fixture
def team(tmp_path):
    """Two empty 2D robots, which own the ids below and from 10000."""
    with Team(tmp_path / "team", SAMPLES / "square.g2o", "--robots", 2, "--empty") as made:
        for robot in made.robots:
            made.edit(robot, r"\[0-1\]", "[0-9999]")
            made.edit(robot, r"\[2-\]", "[10000-19999]")
        made.start()
        made.wait()
        yield made


def add(team, robot, text, status=0):
    return team.ask(robot, "add", "-", input=text, status=status).stderr


def counts(team, robot):
    status = team.status(robot)
    return status["poses"], status["edges"], status["waiting"]


def test_a_retry_counts_once_and_a_bad_batch_changes_nothing(team):
    for _ in range(2):
        add(team, 0, edge(0, 1) + edge(1, 2) + edge(1, 2))
    assert "standard input:2: truncated" in add(team, 0, edge(2, 3) + "EDGE_SE2 3 4 1\n", 2)
    assert "pose 50000 is in the 'owns' list of neither" in add(
        team, 0, edge(2, 3) + edge(3, 50000), 2
    )
    assert "touches no pose of robot 0" in add(team, 0, edge(2, 3) + edge(10000, 10001), 2)
    astray = "EDGE_PRIOR_SE2_XY 10000 0 0 1 0 1\n"
    assert "the prior on 10000 is not on a pose of robot 0" in add(team, 0, astray, 2)
    assert "the graph is 3D" in add(team, 0, (SAMPLES / "triangle.g2o").read_text(), 2)
    assert counts(team, 0) == (3, 3, 0)
    team.stop(0, signal.SIGKILL)
    assert "not running" in add(team, 0, edge(2, 3), 1)
    team.start([0])
    assert counts(team, 0) == (3, 3, 0)


def test_groups_meet_and_a_follower_sees_the_correction(team):
    add(team, 0, edge(0, 1) + edge(1, 2) + edge(2, 3))
    add(team, 1, "VERTEX_SE2 10000 7 7 0\n" + edge(10000, 10001))
    add(team, 0, edge(3, 10002, 0, 5, math.pi / 2))
    team.wait()
    assert counts(team, 0) == (4, 4, 1) and counts(team, 1) == (2, 2, 1)
    command = [BUILD / "ammpgo", "poses", "-c", team.configs[1], "--latest", "--follow"]
    with running(command, stdout=subprocess.PIPE) as follower:
        updates = [None]

        def await_update(expected):
            while True:
                updates.append([follower.stdout.readline() for _ in range(2)])
                assert updates[-1] != updates[-2]
                numbers = [float(word) for line in updates[-1] for word in line.split()[-3:]]
                if numbers == approx(expected, abs=1e-6):
                    return

        try:
            await_update([0, 0, 0, 8, 7, 0])
            add(team, 1, edge(10001, 10002))
            await_update([10, -4, math.pi / 2, 3, 5, math.pi / 2])
            team.wait()
            team.stop(0)
            assert team.stop(1) == 0
            team.start([1])
            team.wait_for_part([1])
            add(team, 1, edge(10002, 10003))
            await_update([10, -4, math.pi / 2, 3, 6, math.pi / 2])
        finally:
            follower.stdout.close()
    assert counts(team, 1)[:2] == (4, 4)


def test_rejected_closures_show_in_the_status(team):
    team.edit(0, "^solver:", "solver:\n  robust: true")
    team.processes[0].send_signal(signal.SIGHUP)
    until(lambda: "reloaded" in team.log(0))
    add(team, 1, "".join(edge(10000 + k, 10001 + k) for k in range(9)))
    add(
        team,
        0,
        "".join(edge(k, k + 1) + edge(k, 10000 + k, 0, 2) for k in range(9))
        + edge(1, 10008, -9, 9, 2),
    )
    team.wait()
    assert team.status(0)["rejected_edges"] == team.status(1)["rejected_edges"] == [[1, 10008]]
    assert "Rejected loop closures: 1, the newest: 1 -> 10008" in team.ask(1, "status").stdout


def test_no_acknowledged_measurement_is_lost_in_100_kills(team):
    acknowledged, chance = [], random.Random(1)
    done = threading.Event()

    def feed():
        while not done.is_set():
            k = len(acknowledged)
            batch = edge(k, k + 1) + (edge(k - 3, k, 3.01) if k > 3 and k % 7 == 0 else "")
            if team.ask(0, "add", "-", input=batch, status=None).returncode == 0:
                acknowledged.append(batch)

    feeder = threading.Thread(target=feed)
    feeder.start()
    try:
        for _ in range(100):
            count = len(acknowledged)
            until(lambda count=count: len(acknowledged) > count)
            time.sleep(chance.uniform(0, 0.05))  # picks the moment; nothing is waited for
            team.stop(0, signal.SIGKILL)
            team.start([0])
        count = len(acknowledged)
        until(lambda: len(acknowledged) > count)
    finally:
        done.set()
        feeder.join()
    team.wait()
    assert counts(team, 0) == (len(acknowledged) + 1, len(graphs.edges("".join(acknowledged))), 0)


def test_a_damaged_journal_gives_up_all_that_is_whole(team):
    team.stop(1)  # Its copies would bring the damaged batches back.
    for k in range(4):
        add(team, 0, edge(k, k + 1, 10 + k))
    team.stop(0, signal.SIGKILL)
    journal, snapshot = (team.state_folder(0) / name for name in ("journal", "snapshot"))
    sound = journal.read_text()
    assert len(graphs.edges(sound)) == 4
    snapshot.unlink(missing_ok=True)
    journal.write_text(sound.replace(" 11 ", " 77 ")[:-5])
    team.start([0])
    assert counts(team, 0)[1] == 2
    assert "damaged bytes were passed over" in team.log(0) and "set aside" in team.log(0)
    add(team, 0, edge(3, 4, 13))
    team.stop(0, signal.SIGKILL)
    team.start([0])
    assert counts(team, 0)[1] == 3
    team.stop(0)
    journal.write_text(sound.replace("journal 2", "journal 3"))
    assert "from a newer release" in run(BUILD / "ammpgod", "-c", team.configs[0], status=2).stderr


def test_the_control_socket_answers_bad_requests_with_errors(team):
    client = Client(team.state_folder(0))
    for command, fields, cause in [
        ("dance", {}, "unknown command"),
        ("add", {"graph": 7}, "'graph' must be"),
        ("add", {"graph": edge(0, 1, "nan")}, "graph:1: "),
        ("wait", {"timeout": -1}, "'timeout' must be"),
        ("latest", {"after": "x"}, "'after' a revision"),
    ]:
        with pytest.raises(RuntimeError, match=cause):
            client.ask(command, **fields)
    client.socket.send(b"\xc1")
    assert b"MessagePack map" in client.socket.recv() and client.ask("status")["poses"] == 0


def test_a_replay_goes_on_through_kills(cube, best, tmp_path):
    with Team(tmp_path / "team", cube, "--robots", 3, "--empty") as team:
        team.start()
        command = [BUILD / "ammpgo", "replay", cube, "--team", team.folder, "--rate", "50"]
        with running(command, stdout=subprocess.PIPE) as replay:
            for robot in team.robots:
                until(lambda robot=robot: team.status(robot)["poses"] > 20 * (robot + 1))
                team.stop(robot, signal.SIGKILL)
                team.start([robot])
            assert replay.stdout.read().startswith("added 300 batches to 3 robots")
        team.wait()
        assert team.cost(cube) == approx(best, 1e-7)
        assert (
            "no robot's 'owns' list"
            in ammpgo("replay", cube, "-c", SAMPLES / "../state-1/ammpgod.yaml", status=2).stderr
        )
