"""Copies and stand-ins on real daemons, and what the status says of them."""

import shutil
from urllib.request import ProxyHandler, build_opener

import pytest
from pytest import approx

from harness import graphs
from harness.missions import (
    EXACT,
    furthest,
    members,
    optimum,
    own_poses,
    plain_team,
    settle,
    team_poses,
)
from harness.needs import need_http
from harness.tools import free_ports, make_cube, until

WEIGHTS = "100 0 0 100 0 400"


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    return make_cube(tmp_path_factory.mktemp("flat") / "flat.g2o", 120, 2)


def presences(team, robot):
    return [row["presence"] for row in members(team, robot).values()]


@pytest.mark.parametrize("cost", ["chordal", "full"])
@pytest.mark.parametrize("leavers", [(0, 1), (2, 0)])
def test_parting_moves_no_pose(cube, tmp_path, cost, leavers):
    with plain_team(tmp_path, cube, 3, "--cost", cost, *EXACT) as team:
        team.start()
        settle(team, [0, 1, 2])
        before = graphs.vertices(team.poses_text())
        for leaver in leavers:
            assert team.stop(leaver) == 0
            settle(team, list(team.processes))
            for robot in team.processes:
                assert furthest(own_poses(team, robot), before) < 1e-6
                assert furthest(team_poses(team, robot), before) < 1e-6


def test_a_closure_to_an_absent_robot_counts_at_once(flat, tmp_path, out, saved):
    with plain_team(tmp_path / "team", flat, 2) as team:
        team.start()
        settle(team, [0, 1])
        assert team.stop(0) == 0
        settle(team, [1])
        before = own_poses(team, 1)
        x, y, heading = before[119]
        closure = f"EDGE_SE2 0 119 {x + 0.5} {y} {heading} {WEIGHTS}\n"
        team.ask(1, "add", "-", input=closure)
        settle(team, [1])
        best = optimum(out, saved(flat.read_text() + closure))
        assert furthest(before, best) > 0.05 and furthest(team_poses(team, 1), best) < 1e-3
        assert team.status(1)["waiting"] == 0


def test_a_robot_that_lost_its_disk_gets_its_measurements_back(flat, tmp_path):
    with plain_team(tmp_path, flat, 2, "--empty") as team:
        team.start()
        for robot, first in (0, 0), (1, 60):
            team.status(robot)
            steps = [f"EDGE_SE2 {k} {k + 1} 1 0 0.1 {WEIGHTS}\n" for k in range(first, first + 9)]
            closure = f"EDGE_SE2 {first} {first + 2} 2.1 0 0.2 {WEIGHTS}\n"
            team.ask(robot, "add", "-", input="".join(steps) + closure)
        team.ask(1, "add", "-", input=f"EDGE_SE2 3 62 0 2 0 {WEIGHTS}\n")
        until(lambda: len(team_poses(team, 0)) == 20)
        settle(team, [0, 1])
        before = own_poses(team, 1)
        assert team.stop(1) == 0
        shutil.rmtree(team.state_folder(1))
        team.start([1])
        settle(team, [0, 1])
        assert team.status(1)["edges"] == 11
        assert own_poses(team, 1).keys() == before.keys()
        assert furthest(own_poses(team, 1), before) < 1e-4

        assert [team.stop(0), team.stop(1)] == [0, 0]
        team.start([1])
        assert (team.status(1)["poses"], team.status(1)["edges"]) == (10, 11)


def test_the_status_tells_where_each_robot_is(flat, tmp_path):
    with plain_team(tmp_path, flat, 3) as team:
        team.unlist(0, 2)
        team.unlist(2, 0)
        team.start([0])
        settle(team, [0])
        never_met = {"robot": 1, "presence": "absent", "copy_bytes": 0, "copy_age": None}
        assert members(team, 0)[1] == never_met | {"away": None}
        team.start([1, 2])
        settle(team, [0, 1, 2])
        assert presences(team, 0) == ["here", "here", "reached"]
        sizes = [[row["copy_bytes"] for row in members(team, k).values()] for k in team.robots]
        assert sizes[0] == sizes[1] == sizes[2] and min(sizes[0]) > 1000
        status = team.status(0)
        assert status["copy_bytes"] == sum(sizes[0][1:])
        assert 0 < status["copy_bytes_sent"] < status["bytes_sent"]

        age = members(team, 0)[2]["copy_age"]
        assert team.stop(1) == 0
        settle(team, [0])
        assert presences(team, 0) == ["here", "stood-in", "stood-in"]
        assert members(team, 0)[2]["copy_age"] > age + 1
        assert members(team, 0)[0]["away"] == 0 < members(team, 0)[2]["away"]
        problems = team.status(0)["problems"]
        assert [p.split(":")[0] for p in problems] == ["robot 1 is missing", "robot 2 is missing"]
        assert all("the team stands in for it" in p and "left out" not in p for p in problems)
        assert team.status(0)["waiting"] == 0
        team.ask(0, "add", "-", input=f"EDGE_SE2 0 500 1 0 0 {WEIGHTS}\n")
        assert team.status(0)["waiting"] == 1
        assert "    2  stood-in " in team.ask(0, "status").stdout


def test_the_metrics_tell_of_copies(flat, tmp_path):
    need_http()
    port = free_ports(1)
    with plain_team(tmp_path, flat, 2) as team:
        team.append(0, f"http: {port}")
        team.start()
        settle(team, [0, 1])
        assert team.stop(1) == 0
        settle(team, [0])
        status = team.status(0)
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/metrics") as reply:
            lines = reply.read().decode().splitlines()
    samples = {name: float(value) for name, value in (n.split() for n in lines if n[0] != "#")}
    member = 'robot="0",member="1"'
    assert samples[f'ammpgo_member_state{{{member},state="stood-in"}}'] == 1
    assert samples[f'ammpgo_member_state{{{member},state="here"}}'] == 0
    assert samples[f"ammpgo_member_copy_bytes{{{member}}}"] == status["copy_bytes"] > 0
    assert samples[f"ammpgo_member_copy_age_seconds{{{member}}}"] > 1
    assert samples['ammpgo_copies_sent_bytes_total{robot="0"}'] == status["copy_bytes_sent"]
    assert samples['ammpgo_copying{robot="0"}'] == samples['ammpgo_copies_full{robot="0"}'] == 0


def test_one_robot_without_copies_leaves_the_team_without_stand_ins(flat, tmp_path):
    with plain_team(tmp_path, flat, 3) as team:
        team.append(1, "copies: false")
        team.start()
        settle(team, [0, 1, 2])
        assert team.stop(2) == 0
        settle(team, [0, 1])
        assert presences(team, 0) == presences(team, 1) == ["here", "here", "absent"]
        (problem,) = team.status(0)["problems"]
        assert "its edges are left out" in problem and "keeps no copies" in problem
        assert "This robot keeps no copies." in team.ask(1, "status").stdout


def test_turning_copies_off_drops_the_stored_ones(flat, tmp_path):
    with plain_team(tmp_path, flat, 2) as team:
        team.start()
        settle(team, [0, 1])
        assert [team.stop(0), team.stop(1)] == [0, 0]
        team.append(0, "copies: false")
        team.start([0])
        settle(team, [0])
        assert team.stop(0) == 0
        team.edit(0, "^copies: false", "copies: true")
        team.start([0])
        assert team.status(0)["copy_bytes"] == 0 and team_poses(team, 0) == own_poses(team, 0)


def test_past_the_limit_a_robot_says_so_once_and_goes_on(tmp_path, saved):
    """Robot 1 has 1.2 MB of edges between its few poses."""
    lines = [f"EDGE_SE2 {k} {k + 1} 1 0 0 {WEIGHTS}\n" for k in range(19)]
    lines += [f"EDGE_SE2 10 {12 + k % 8} {2 + k % 8} {k}e-6 0 {WEIGHTS}\n" for k in range(16000)]
    graph = saved("".join(lines))
    with plain_team(tmp_path / "team", graph, 2) as team:
        team.append(0, "copies_limit: 1")
        team.start()
        settle(team, [0, 1])
        status = team.status(0)
        assert status["copies_full"] and 0.9 * 2**20 < status["copy_bytes"] <= 2**20
        (problem,) = status["problems"]
        assert "limit of 1 MiB" in problem and team.log(0).count(problem) == 1
        assert status["cost"] == approx(team.cost(graph), 1e-6)
        for command in ["poses", "--team"], ["export", "--out", tmp_path / "map"]:
            assert "the map is incomplete" in team.ask(0, *command).stderr
        assert "copies_limit" in (tmp_path / "map/summary.json").read_text()

        team.edit(0, "^copies_limit: 1", "copies_limit: 2")
        team.ask(0, "reload")
        settle(team, [0, 1])
        assert members(team, 0)[1]["copy_bytes"] == members(team, 1)[1]["copy_bytes"] > 2**20
        assert team.status(0)["problems"] == [] and team.log(0).count("copies_limit") == 1
        assert team.ask(0, "poses", "--team").stderr == ""
