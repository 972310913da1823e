"""TORO 3D files, whose Euler angles each machine turns into quaternions of its own."""

import math
from pathlib import Path

from harness.team import Team


def as_toro(text: str) -> str:
    """The edges of a 3D g2o file."""
    lines = []
    for words in (line.split() for line in text.splitlines() if line.startswith("EDGE")):
        length = math.hypot(*map(float, words[6:10]))
        x, y, z, w = (float(word) / length for word in words[6:10])
        roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
        pitch = math.asin(max(-1, min(1, 2 * (w * y - z * x))))
        yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        lines.append(" ".join(["EDGE3", *words[1:6], *map(repr, (roll, pitch, yaw)), *words[10:]]))
    return "".join(f"{line}\n" for line in lines)


def graph_file(team: Team, robot: int) -> Path:
    return team.configs[robot].parent / "graph.g2o"


def convert(team: Team) -> list[int]:
    """Gives each robot its graph as TORO. Returns how many edges each has."""
    texts = [as_toro(graph_file(team, robot).read_text()) for robot in team.robots]
    for robot, text in enumerate(texts):
        graph_file(team, robot).write_text(text)
    return [text.count("\n") for text in texts]
