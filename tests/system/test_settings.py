"""Whose settings count in a team, as the manual tells it."""

import pytest

from harness.team import Team


@pytest.fixture
def team(cube, tmp_path):
    with Team(tmp_path, cube, "--robots", 2) as made:
        for robot in made.robots:
            made.append(robot, "timeouts: {start: 600}")
        yield made


def solve_with(team, robots, setting):
    for robot in robots:
        team.edit(robot, "^solver:", f"solver:\n  {setting}")
    team.start()
    team.wait()
    return [team.status(robot) for robot in team.robots]


@pytest.mark.parametrize(("robots", "has_start"), [([0], True), ([1], True), ([0, 1], False)])
def test_init_file_counts_only_if_every_robot_has_it(team, robots, has_start):
    assert (solve_with(team, robots, "init: file")[0]["init_rounds"] > 0) == has_start


@pytest.mark.parametrize(("robot", "shown"), [(0, [True, True]), (1, [False, True])])
def test_robust_in_the_status_is_the_teams_or_the_robots_own(team, robot, shown):
    assert [status["robust"] for status in solve_with(team, [robot], "robust: true")] == shown
