"""'poses --team' and 'export': the whole team's map from one daemon."""

import json
import math
import signal

import pytest
from pytest import approx

from harness import graphs, missions
from harness.missions import EXACT, furthest, own_poses, plain_team, settle, team_poses
from harness.needs import need_release
from harness.team import Team
from harness.tools import SAMPLES, make_cube, solve, until

STEP = "1 0 0.01 100 0 0 100 0 400"


def export(team, robot, out, *arguments):
    stderr = team.ask(robot, "export", "--out", out, *arguments).stderr
    return {**json.loads((out / "summary.json").read_text()), "stderr": stderr}


def edge_set(path):
    return sorted(map(graphs.frozen, graphs.edges(path.read_text())))


def test_every_robot_shows_and_exports_the_whole_map(cube, best, tmp_path, out):
    extras = "--format", "tum,kitti", "--covariance"
    solved = solve(tmp_path / "solved", cube, "--simulate", "--robots", 3, *extras)
    with Team(tmp_path / "team", cube, "--robots", 3) as team:
        team.start()
        team.wait()
        published = graphs.vertices(team.poses_text())
        for robot in team.robots:
            shown = team_poses(team, robot)
            assert shown.keys() == published.keys() and furthest(shown, published) < 1e-9
        summary = export(team, 2, out, *extras)
    assert summary["stderr"] == "" and summary["cost"] == approx(best, 1e-7)
    same = "status", "cost_function", "poses", "edges", "robots", "components", "method"
    assert [summary[key] for key in same] == [solved[key] for key in same]
    assert {f.name for f in out.iterdir()} == {f.name for f in (tmp_path / "solved").iterdir()}
    assert edge_set(out / "poses.g2o") == edge_set(cube)
    assert furthest(graphs.vertices((out / "poses.g2o").read_text()), published) < 1e-9


def test_an_export_has_the_verdicts_of_a_robot_that_has_left(tmp_path, saved):
    text = make_cube(tmp_path / "flat.g2o", 120, 2).read_text()
    false = "EDGE_SE2 70 110 40 -30 2 100 0 0 100 0 400\nEDGE_SE2 5 90 -50 9 1 100 0 0 100 0 400\n"
    graph = saved(text + false)
    with plain_team(tmp_path / "team", graph, 2, "--robust") as team:
        team.start()
        settle(team, [0, 1])
        rejected = {tuple(ends) for k in (0, 1) for ends in team.status(k)["rejected_edges"]}
        assert {(70, 110), (5, 90)} <= rejected
        export(team, 0, tmp_path / "together")
        assert team.stop(1) == 0
        settle(team, [0])
        export(team, 0, tmp_path / "alone")
    for folder in tmp_path / "together", tmp_path / "alone":
        kept, refused = edge_set(folder / "poses.g2o"), edge_set(folder / "rejected.g2o")
        assert {(e.start, e.end) for e in refused} == rejected
        assert sorted(kept + refused) == edge_set(graph)


def test_priors_landmarks_and_fixed_poses_are_exported(tmp_path, out, saved):
    text = "".join(f"EDGE_SE2 {k} {k + 1} {STEP}\n" for k in range(7))
    text += "EDGE_SE2_XY 1 20 2 1 50 0 50\nEDGE_SE2_XY 6 20 -3 1.2 50 0 50\n"
    text += "EDGE_PRIOR_SE2_XY 6 106 200.5 25 0 25\nVERTEX_SE2 0 100 200 0\nFIX 0\n"
    solved = solve(tmp_path / "solved", saved(text), "--simulate", "--robots", 2)
    with plain_team(tmp_path / "team", saved(text), 2) as team:
        team.start()
        settle(team, [0, 1])
        for robot in team.robots:
            summary = export(team, robot, out)
            assert (summary["landmarks"], summary["edges"]) == (1, 10)
            assert summary["chi2"] == approx(solved["chi2"], 1e-5)
            assert "FIX 0\n" in (out / "poses.g2o").read_text()
            assert "VERTEX_XY 20 " in team.ask(robot, "poses", "--team").stdout


def test_a_map_of_several_pages(tmp_path, out, saved):
    graph = saved("".join(f"EDGE_SE2 {k} {k + 1} {STEP}\n" for k in range(17000)))
    with Team(tmp_path / "team", graph, "--robots", 1) as team:
        team.start()
        team.wait()
        export(team, 0, out)
    assert edge_set(out / "poses.g2o") == edge_set(graph)


def test_poses_with_no_estimate_follow_their_odometry(tmp_path, saved):
    """Robot 2 keeps no copies, so the team passes no estimates round."""
    graph = saved("".join(f"EDGE_SE2 {k} {k + 1} {STEP}\n" for k in range(11)))
    with plain_team(tmp_path / "team", graph, 3) as team:
        team.append(2, "copies: false")
        for robot in team.robots:
            team.edit(robot, "^timeouts: .*", "timeouts: {start: 600}")
        team.start()
        settle(team, [0, 1, 2])
        shown = team.ask(0, "poses", "--team")
        poses = graphs.vertices(shown.stdout)
        assert list(poses) == list(range(8)) and "no estimate for 4 poses" in shown.stderr
        assert "no pose of robot 2" in shown.stderr
        assert [math.dist(poses[k][:2], poses[k + 1][:2]) for k in (4, 5, 6)] == approx([1] * 3)
        summary = export(team, 1, tmp_path / "out")
        assert "1 edges are left out" in summary["stderr"] and summary["status"] == "stale"
        for command in ["poses", "--team"], ["export", "--out", tmp_path / "none"]:
            assert "has 'copies: false'" in team.ask(2, *command, status=1).stderr
        assert not (tmp_path / "none").exists()


def test_an_older_daemon_is_named_as_the_cause(tmp_path, out):
    with Team(tmp_path / "team", SAMPLES / "square.g2o", "--robots", 1) as team:
        team.program = need_release() / "ammpgod"
        team.start()
        team.wait()
        for command in ["poses", "--team"], ["export", "--out", out]:
            assert "of an older release" in team.ask(0, *command, status=1).stderr


def test_refusals(tmp_path, out):
    with Team(tmp_path / "team", SAMPLES / "square.g2o", "--robots", 1, "--empty") as team:
        team.start()
        team.status(0)
        assert team.ask(0, "poses", "--team").stdout == ""
        assert "nothing to export" in team.ask(0, "export", "--out", out, status=1).stderr
        assert "--out DIR is needed" in team.ask(0, "export", status=2).stderr
        assert "cannot be combined" in team.ask(0, "poses", "--team", "--latest", status=2).stderr


def renumber(team, old, new):
    for robot in team.robots:
        team.edit(robot, rf"(?<=robot: ){old}\b", str(new))


@pytest.mark.parametrize("number", [0, 9])
def test_a_base_station_keeps_the_map_when_all_have_left(cube, best, tmp_path, out, number):
    """With the number 0 it is the root."""
    with plain_team(tmp_path / "team", cube, 2, *EXACT) as team:
        renumber(team, 0, 5)
        station = missions.add_station(team, number, 3)
        team.start()
        settle(team, [0, 1, station])
        published = own_poses(team, 0) | own_poses(team, 1)
        assert own_poses(team, station) == {}
        assert [team.stop(robot) for robot in team.robots] == [0, 0, 0]
        team.start([station])
        settle(team, [station])
        problems = team.status(station)["problems"]
        assert ["not heard since this daemon started" in text for text in problems] == [True] * 2
        assert "--team" in team.ask(station, "poses").stderr
        shown = team_poses(team, station)
        assert shown.keys() == published.keys() and furthest(shown, published) < 1e-6
        summary = export(team, station, out, "--format", "tum")
    assert (summary["robots"], summary["cost"]) == (2, approx(best, 1e-7))
    assert sorted(f.name for f in out.glob("robot-*")) == ["robot-1.tum", "robot-5.tum"]
    assert "robot 5" in (out / "map.svg").read_text()


@pytest.mark.parametrize("number", [0, 9])
def test_a_courier_joins_two_robots_that_never_meet(cube, tmp_path, out, number):
    best = missions.optimum(out, cube)
    with plain_team(tmp_path / "team", cube, 2) as team:
        courier = missions.add_station(team, 7, 3)
        team.unlist(0, 1)
        team.unlist(1, 0)
        renumber(team, 0, 5)
        renumber(team, 7, number)
        team.start([courier])
        for visit, robot in enumerate([0, 1, 0]):
            team.start([robot])
            settle(team, [robot, courier])
            if visit:
                assert furthest(own_poses(team, robot), best) < 1e-3
            assert team.stop(robot) == 0
            until(lambda: team.status(courier)["team_size"] == 1)
        assert team.stop(courier) == 0
        team.start([1])
        settle(team, [1])
        shown = team_poses(team, 1)
        assert shown.keys() == best.keys() and furthest(shown, best) < 1e-3


@pytest.mark.parametrize(
    "extra", ["EDGE_PRIOR_SE2 6 100 200 0 1 0 0 1 0 1\n", "EDGE_SE2_XY 6 20 -3 1.2 50 0 50\n"]
)
def test_a_station_that_falls_to_the_chordal_cost_says_so(tmp_path, out, saved, extra):
    def complaints(robot):
        return [problem for problem in team.status(robot)["problems"] if "cost: full" in problem]

    graph = saved("".join(f"EDGE_SE2 {k} {k + 1} {STEP}\n" for k in range(7)) + extra)
    with plain_team(tmp_path / "team", graph, 2) as team:
        station = missions.add_station(team, 9, 2)
        team.start()
        settle(team, [0, 1, station])
        assert not complaints(station) and export(team, station, out)["warnings"] == []
        assert [team.stop(0), team.stop(1)] == [0, 0]
        settle(team, [station])
        (problem,) = complaints(station)
        summary = export(team, station, out)
        (warning,) = summary["warnings"]
        assert "cost: full" in warning and warning in summary["stderr"]
        assert team.log(station).count(problem) == 1

        team.edit(station, "^solver: {", "solver: {cost: full, ")
        team.ask(station, "reload")
        settle(team, [station])
        assert not complaints(station) and export(team, station, out)["warnings"] == []


def test_estimates_that_no_longer_fit_are_not_called_converged(cube, best, tmp_path, out):
    with plain_team(tmp_path / "team", cube, 3) as team:
        team.start()
        settle(team, [0, 1, 2])
        assert [team.stop(2), team.stop(1)] == [0, 0]
        team.append(1, "copies: false")
        team.start([1])
        settle(team, [0, 1])
        summary = export(team, 0, out)
        (warning,) = summary["warnings"]
        assert summary["status"] == "stale" and summary["cost"] > 1.01 * best
        assert "200 poses of others are from an earlier solve" in warning
        assert warning in team.ask(0, "poses", "--team").stderr

        assert team.stop(1) == 0
        settle(team, [0])
        summary = export(team, 0, out)
        assert (summary["status"], summary["warnings"]) == ("converged", [])
        assert summary["cost"] == approx(best, 1e-6)


def test_a_map_warns_only_of_copies_on_their_way_to_it(tmp_path, saved):
    """A peer that stands still leaves a transfer unfinished for as long as its link lasts."""
    with plain_team(tmp_path / "team", saved(f"EDGE_SE2 0 1 {STEP}\n"), 2) as team:
        for robot in team.robots:
            team.edit(robot, "^timeouts: .*", "timeouts: {silent: 60}")
        team.start()
        settle(team, [0, 1])
        team.ask(1, "add", "-", input=f"EDGE_SE2 1 2 {STEP}\n")
        until(lambda: 2 in team_poses(team, 0))
        team.processes[0].send_signal(signal.SIGSTOP)
        odometry = "".join(f"EDGE_SE2 {k} {k + 1} {STEP}\n" for k in range(2, 20000))
        team.ask(1, "add", "-", input=odometry)
        said = team.ask(1, "poses", "--team").stderr
        assert team.status(1)["copying"] and "still on their way" not in said
        team.processes[1].send_signal(signal.SIGSTOP)
        team.processes[0].send_signal(signal.SIGCONT)
        until(lambda: "still on their way" in team.ask(0, "poses", "--team").stderr)
        team.processes[1].send_signal(signal.SIGCONT)
        settle(team, [0, 1])
        assert team.ask(0, "poses", "--team").stderr == ""
