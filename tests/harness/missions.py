"""Real daemons on loopback that meet and part, and what the tests of their copies share."""

import math
from pathlib import Path
from typing import Any

from harness import graphs
from harness.team import Team
from harness.tools import solve, until

Poses = dict[int, list[float]]

# Each run goes on towards the optimum. At the default tolerance, that can still be 2e-5 m.
EXACT = "--tolerance", 1e-14


def plain_team(folder: Path, graph: Path, robots: int, *arguments: object) -> Team:
    """Without keys, so that a test can add robots. A robot that stops is soon lost."""
    team = Team(folder, graph, "--robots", robots, *arguments)
    for robot in team.robots:
        team.edit(robot, "^ *key: .*\n", "")
        team.append(robot, "timeouts: {lost: 0.1}")
    return team


def add_station(team: Team, number: int, dimension: int) -> int:
    """A robot that owns no poses and is a peer of all. Returns its position in the team."""
    position, peers = len(team.configs), ""
    address = f"127.0.0.1:{team.port + position}"
    for robot in team.robots:
        own = dict(
            line.split(": ", 1)
            for line in team.configs[robot].read_text().splitlines()
            if line.startswith(("robot:", "listen:", "owns:"))
        )
        peers += f"  - {{robot: {own['robot']}, address: {own['listen']}, owns: {own['owns']}}}\n"
        entry = f"  - robot: {number}\n    address: {address}\n    owns: []"
        team.edit(robot, "^peers:", f"peers:\n{entry}")
    config = team.folder / "station/ammpgod.yaml"
    config.parent.mkdir()
    config.write_text(
        f"robot: {number}\nlisten: {address}\ndimension: {dimension}\nowns: []\n"
        f"solver: {{tolerance: {EXACT[1]}}}\ntimeouts: {{lost: 0.1}}\npeers:\n{peers}"
    )
    team.configs.append(config)
    team.robots = range(position + 1)
    return position


def settle(team: Team, robots: list[int]) -> None:
    """Until these robots have converged as a team, and have nothing more to tell each other."""

    def is_settled() -> bool:
        found = [(s["state"], s["team_size"], s["copying"]) for s in map(team.status, robots)]
        return found == [("converged", len(robots), False)] * len(robots)

    until(is_settled)


def members(team: Team, robot: int) -> dict[int, dict[str, Any]]:
    return {row["robot"]: row for row in team.status(robot)["robots"]}


def own_poses(team: Team, robot: int) -> Poses:
    return graphs.vertices(team.ask(robot, "poses").stdout)


def team_poses(team: Team, robot: int) -> Poses:
    return graphs.vertices(team.ask(robot, "poses", "--team").stdout)


def optimum(out: Path, graph: Path, *arguments: object) -> Poses:
    solve(out, graph, "--simulate", "--robots", 1, *arguments)
    return graphs.vertices((out / "poses.g2o").read_text())


def furthest(poses: Poses, reference: Poses) -> float:
    """The largest distance of one of `poses` from its place in the reference."""
    return max(
        math.dist(graphs.spatial(pose)[0], graphs.spatial(reference[k])[0])
        for k, pose in poses.items()
    )
