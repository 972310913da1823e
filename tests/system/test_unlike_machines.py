"""TORO 3D graphs on machines whose sines differ in the last bit."""

import os
from pathlib import Path

import pytest
from pytest import approx

from harness import toro
from harness.needs import need_release
from harness.preload import preloading
from harness.team import Team
from harness.tools import ammpgo

FALSE_CLOSURES = "".join(f"EDGE3 {k} {k + 50} 9 9 9 0.{k} 0.{k}7 1.{k}\n" for k in range(1, 9))
INFORMATION = " 100 0 0 0 0 0 100 0 0 0 0 100 0 0 0 100 0 0 100 0 100\n"


@pytest.fixture(scope="module")
def unlike(tmp_path_factory, cube):
    """The environment of the other machine."""
    folder = tmp_path_factory.mktemp("unlike")
    environment = preloading(Path(__file__).with_name("other_sine.c"), folder)
    for name, more in ("here", {}), ("there", environment):
        options = {"input": toro.as_toro(cube.read_text()), "env": os.environ | more}
        ammpgo("split", "-", "--robots", 1, "--out", folder / name, **options)
    assert len({path.read_text() for path in folder.glob("*/robot-0/graph.g2o")}) == 2
    return environment


def edge_counts(team):
    return [team.status(robot)["edges"] for robot in team.robots]


def test_a_shared_edge_counts_once(cube, best, tmp_path, unlike):
    with Team(tmp_path, cube, "--robots", 2) as team:
        counts = toro.convert(team)
        team.start([0])
        team.start([1], **unlike)
        team.wait()
        assert edge_counts(team) == counts and team.status(0)["cost"] == approx(best, 1e-7)
        assert [team.status(robot)["waiting"] for robot in team.robots] == [0, 0]


def test_an_added_edge_counts_once_after_the_peer_has_told_of_it(cube, best, tmp_path, unlike):
    with Team(tmp_path / "full", cube, "--robots", 2) as full:
        counts = toro.convert(full)
    with Team(tmp_path / "live", cube, "--robots", 2, "--empty") as team:
        team.start()
        team.wait()
        for robot, more in (0, {}), (1, unlike):
            team.ask(robot, "add", toro.graph_file(full, robot), env=os.environ | more)
            team.wait()
        assert edge_counts(team) == counts and team.status(0)["cost"] == approx(best, 1e-7)


@pytest.mark.parametrize("same_machine", [True, False])
def test_a_team_with_the_first_release(cube, best, tmp_path, unlike, same_machine):
    with Team(tmp_path, cube, "--robots", 2) as team:
        counts = toro.convert(team)
        team.programs[0] = need_release() / "ammpgod"
        team.start([0])
        team.start([1], **({} if same_machine else unlike))
        team.wait()
        assert team.status(0)["cost"] == approx(best, 1e-7)
        # On another machine, the first release also holds the twins, but never uses them.
        assert [s["edges"] - s["waiting"] for s in map(team.status, team.robots)] == counts
        assert not same_machine or edge_counts(team) == counts


@pytest.mark.parametrize("change", ["release", "machine"])
def test_stored_state_opens_whole_after_a_change_of(cube, tmp_path, unlike, change):
    with Team(tmp_path, cube, "--robots", 1, "--robust") as team:
        toro.convert(team)
        with toro.graph_file(team, 0).open("a") as graph:
            graph.write(FALSE_CLOSURES.replace("\n", INFORMATION))
        if change == "release":
            team.programs[0] = need_release() / "ammpgod"
        team.start()
        team.wait()
        team.ask(0, "add", "-", input="EDGE3 7 207 9 9 9 0.1 0.2 0.3" + INFORMATION)
        team.wait()
        before = team.status(0)
        assert before["rejected"] >= 9 and team.stop(0) == 0

        # A peer that is awaited keeps the robot from judging the closures anew.
        peer = f'{{robot: 1, address: "127.0.0.1:{team.port + 1}", owns: []}}'
        team.edit(0, "^peers: .*", f"peers: [{peer}]\ntimeouts: {{start: 600}}")
        team.programs.clear()
        team.start(**(unlike if change == "machine" else {}))
        after = team.status(0)
        assert "resumed from" in team.log(0)
        assert (after["edges"], after["rejected_edges"]) == (
            before["edges"],
            before["rejected_edges"],
        )
