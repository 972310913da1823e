"""Edges that are taken back, and robots that are forgotten."""

import signal

import pytest
from pytest import approx

from client import Client
from harness import graphs
from harness.missions import members, own_poses, plain_team, settle, team_poses
from harness.needs import need_release
from harness.tools import ammpgo, solve, until

EACH = 30
WRONG = (
    "EDGE_SE3:QUAT {} {} 9 -7 5 0 0.6 0 0.8" + " 90 0 0 0 0 0 90 0 0 0 0 90 0 0 0 90 0 0 90 0 90\n"
)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "small.g2o"
    ammpgo("generate", "cube", "--side", 4, "--poses", 3 * EACH, "--out", path)
    return path


def edge_lines(text):
    return [line for line in text.splitlines(True) if line.startswith("EDGE")]


def ends(line):
    return tuple(map(int, line.split()[1:3]))


def owners(line):
    return {pose // EACH for pose in ends(line)}


def change(team, robot, command, text, status=0):
    return team.ask(robot, command, "-", input=text, status=status)


def await_optimum(team, lines):
    """Of these edges, by the poses that the running robots publish."""
    graph = team.folder / "left.g2o"
    graph.write_text("".join(lines))
    best = solve(team.folder / "best", graph, "--simulate", "--robots", 1)["cost"]
    until(lambda: team.cost(graph) == approx(best, 1e-6))


def exported(team, robot):
    team.ask(robot, "export", "--out", team.folder / "out")
    return edge_lines((team.folder / "out/poses.g2o").read_text())


def restart(team, robot, *lost):
    team.stop(robot, signal.SIGKILL)
    for name in lost:
        (team.state_folder(robot) / name).unlink(missing_ok=True)
    team.start([robot])
    team.status(robot)


def test_a_removal_reaches_an_absent_robot_and_can_be_undone(small, tmp_path):
    true, wrong = edge_lines(small.read_text()), WRONG.format(35, 70) + WRONG.format(62, 80)
    with plain_team(tmp_path / "team", small, 3, "--links", "all") as team:
        team.start()
        team.wait()
        change(team, 2, "add", wrong)
        settle(team, [0, 1, 2])
        team.stop(2)
        unknown = change(team, 0, "remove", wrong + WRONG.format(1, 5), 2).stderr
        assert "knows no edge 1 -> 5" in unknown and len(exported(team, 0)) == len(true) + 2
        assert change(team, 0, "remove", wrong).stdout == "removed 2 edges\n"
        assert change(team, 0, "remove", wrong).stdout == "removed 0 edges\n"
        restart(team, 0, "snapshot")
        until(lambda: len(exported(team, 1)) == len(true))
        team.stop(0)
        team.start([2])
        settle(team, [1, 2])
        team.start([0])
        await_optimum(team, true)
        change(team, 1, "add", WRONG.format(35, 70))
        restart(team, 1)
        until(lambda: all(len(exported(team, k)) == len(true) + 1 for k in team.robots))
        until(lambda: team.status(2)["edges"] == sum(2 in owners(line) for line in true) + 1)
        assert [team.status(k)["refused_messages"] for k in team.robots] == [0, 0, 0]


@pytest.mark.parametrize("peer", ["copies", "no copies", "release 1.0.0"])
def test_no_peer_hands_back_an_edge_of_the_graph_files(small, tmp_path, peer):
    lines = edge_lines(small.read_text())
    shared = [line for line in lines if owners(line) == {0, 1}][:2]
    gone = [*shared, next(line for line in lines if ends(line) == (3, 4))]
    left = [line for line in lines if line not in gone]
    with plain_team(tmp_path / "team", small, 3, "--links", "all") as team:
        team.edit(1, "^copies: .*\n", "")
        if peer == "no copies":
            team.append(1, "copies: false")
        elif peer != "copies":
            team.programs[1] = need_release() / "ammpgod"
        team.start()
        team.wait()
        change(team, 0, "remove", "".join(gone))
        await_optimum(team, left)
        for robot in 0, 1:
            assert team.stop(robot) == 0
            team.start([robot])
        team.wait()
        await_optimum(team, left)
        assert team.status(0)["edges"] == sum(0 in owners(line) for line in left)
        if peer != "release 1.0.0":
            assert team.status(1)["edges"] == sum(1 in owners(line) for line in left)
        change(team, 0, "add", "".join(gone))
        await_optimum(team, lines)
        assert [team.status(k)["refused_messages"] for k in team.robots] == [0, 0, 0]


def test_a_forgotten_robot_leaves_the_map_and_may_begin_again(small, tmp_path):
    left = [line for line in edge_lines(small.read_text()) if 2 not in owners(line)]
    step = "VERTEX_SE3:QUAT 60 50 0 0 0 0 0 1\n" + WRONG.format(60, 61)
    with plain_team(tmp_path / "team", small, 3, "--links", "all") as team:
        team.start()
        settle(team, [0, 1, 2])
        change(team, 2, "add", WRONG.format(89, 90))
        settle(team, [0, 1, 2])
        team.stop(0)
        change(team, 2, "add", WRONG.format(90, 91))  # Robot 0 has not heard of this one.
        settle(team, [1, 2])
        team.stop(1)
        team.stop(2)
        team.start([0])
        team.status(0)
        assert "nothing of a robot 9" in team.ask(0, "forget", 9, status=2).stderr
        assert team.ask(0, "forget", 2).stdout.startswith("forgot 31 poses")
        restart(team, 0)
        team.start([1])
        settle(team, [0, 1])
        await_optimum(team, left)
        for robot in 0, 1:
            assert sorted(team_poses(team, robot)) == list(range(2 * EACH))
            assert len(exported(team, robot)) == len(left)
            assert "was forgotten" in team.ask(robot, "poses", "--id", 65, status=1).stderr
        assert members(team, 0)[2]["presence"] == "absent"

        snapshot = team.state_folder(2) / "snapshot"
        unaware = snapshot.read_bytes()
        team.start([2])
        until(lambda: team.status(2)["poses"] == 0)
        until(lambda: "has been forgotten" in team.log(2))
        assert "has been forgotten" not in team.log(0)
        change(team, 2, "add", step)
        team.stop(2, signal.SIGKILL)
        snapshot.write_bytes(unaware)  # as if the crash had come before the next save
        team.start([2])
        until(lambda: team.status(2)["poses"] == 2)
        settle(team, [0, 1, 2])
        assert own_poses(team, 2)[60][:3] == approx([50, 0, 0], abs=1e-6)
        for lost in [], ["snapshot"]:
            restart(team, 2, *lost)
            until(lambda: team.status(2)["poses"] == 2)
            settle(team, [0, 1, 2])
            assert own_poses(team, 2)[60][:3] == approx([50, 0, 0], abs=1e-6)
            assert sorted(team_poses(team, 0)) == list(range(2 * EACH + 2))
        await_optimum(team, left)


def test_compaction_drops_what_was_removed_and_keeps_its_poses(small, tmp_path):
    steps = [WRONG.format(k, k + 1) for k in range(700)]
    with plain_team(tmp_path / "team", small, 1, "--empty") as team:
        team.start()
        team.wait()
        client, journal = Client(team.state_folder(0)), team.state_folder(0) / "journal"
        client.add("".join(steps[:100] + 4 * steps[100:]))
        client.remove("".join(steps[100:]))
        until(lambda: len(graphs.edges(journal.read_text())) == 100)
        client.add(steps[100])
        restart(team, 0, "snapshot")
        assert (team.status(0)["poses"], team.status(0)["edges"]) == (701, 101)
