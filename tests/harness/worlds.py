"""Simulated graphs with every kind of measurement, and their chi-squared by none of our code."""

import math
import random
from collections.abc import Iterable
from typing import NamedTuple

from harness.graphs import Vector, conjugate, product, spatial


class Pose(NamedTuple):
    position: Vector = (0, 0, 0)
    turn: Vector = (0, 0, 0, 1)

    def rotate(self, vector: Vector) -> Vector:
        return product(product(self.turn, [*vector, 0]), conjugate(self.turn))[:3]

    def then(self, other: "Pose") -> "Pose":
        moved = [a + b for a, b in zip(self.position, self.rotate(other.position), strict=True)]
        return Pose(moved, product(self.turn, other.turn))

    def inverse(self) -> "Pose":
        back = Pose(turn=conjugate(self.turn))
        return Pose([-part for part in back.rotate(self.position)], back.turn)

    def to(self, other: "Pose") -> "Pose":
        apart = [b - a for a, b in zip(self.position, other.position, strict=True)]
        return Pose(turn=conjugate(self.turn)).then(Pose(apart, other.turn))

    def twist(self, dimension: int) -> Vector:
        """The translation and the rotation vector."""
        sine = math.hypot(*self.turn[:3])
        angle = math.copysign(2, self.turn[3]) * math.atan2(sine, abs(self.turn[3]))
        vector = [part * angle / (sine or 1) for part in self.turn[:3]]
        return [*self.position, *vector] if dimension == 3 else [*self.position[:2], vector[2]]

    def numbers(self, dimension: int) -> Vector:
        return [*self.position, *self.turn] if dimension == 3 else self.twist(2)


def from_twist(twist: Vector) -> Pose:
    if len(twist) == 3:
        return Pose(*spatial(twist))
    angle = math.hypot(*twist[3:])
    axis = [part * math.sin(angle / 2) / (angle or 1) for part in twist[3:]]
    return Pose(twist[:3], [*axis, math.cos(angle / 2)])


def point(numbers: Vector) -> Pose:
    return Pose([*numbers, 0][:3])


def line(*words: object) -> str:
    """Lists among the words are spread out."""
    flat = (part for w in words for part in (w if isinstance(w, list | tuple) else [w]))
    return " ".join(map(str, flat)) + "\n"


def diagonal(*entries: float) -> list[float]:
    size = len(entries)
    return [entries[a] if a == b else 0 for a in range(size) for b in range(a, size)]


def ring(count: int, radius: float, laps: int = 1, climb: float = 0) -> list[Pose]:
    """With `climb`, it also rolls and pitches."""
    poses = []
    for k in range(count):
        angle = 2 * math.pi * laps * k / count
        reach = radius * (1 + 0.1 * (laps - 1) * k / count)
        position = [reach * math.sin(angle), radius - reach * math.cos(angle), climb * k]
        tilt = [0.2 * math.sin(k / 3), 0.2 * math.cos(k / 5)] if climb else [0, 0]
        heading = from_twist([*position, 0, 0, angle])
        poses.append(heading.then(from_twist([0, 0, 0, *tilt, 0])))
    return poses


class World:
    """A robot that drives in circles. Noise is drawn from the matrices that the records state."""

    def __init__(
        self, dimension: int, poses: int, seed: int = 1, laps: int = 2, on_quaternion: bool = False
    ) -> None:
        self.dimension, self.laps, self.chance = dimension, laps, random.Random(seed)
        self.truth = ring(poses, poses / laps / 4, laps, 0.02 * (dimension - 2))
        self.angle_scale = 2 if on_quaternion else 1

    def move(self, frame: Pose) -> None:
        self.truth = [frame.then(pose) for pose in self.truth]

    def noise(self, sigmas: Vector) -> tuple[list[float], list[float]]:
        """An error, and the upper triangle of its information, which has correlations."""
        size, chance = len(sigmas), self.chance
        root = [
            [
                (chance.uniform(0.6, 1.6) if a == b else chance.uniform(-0.3, 0.3) * (a < b))
                / sigma
                for b, sigma in enumerate(sigmas)
            ]
            for a in range(size)
        ]
        error = [0.0] * size
        for a in reversed(range(size)):
            known = sum(root[a][b] * error[b] for b in range(size))
            error[a] = (chance.gauss(0, 1) - known) / root[a][a]
        pairs = ((a, b) for a in range(size) for b in range(a, size))
        return error, [sum(row[a] * row[b] for row in root) for a, b in pairs]

    def measure(self, pose: Pose) -> list[float]:
        d = self.dimension
        error, information = self.noise([0.05] * d + [0.01] * (2 * d - 3))
        error[d:] = [part * self.angle_scale for part in error[d:]]
        return [*pose.then(from_twist(error).inverse()).numbers(d), *information]

    def measure_point(self, position: Vector, sigma: float) -> list[float]:
        error, information = self.noise([sigma] * self.dimension)
        return [position[k] + part for k, part in enumerate(error)] + information

    def vertices(self, which: Iterable[int] | None = None) -> str:
        tag = "VERTEX_SE2" if self.dimension == 2 else "VERTEX_SE3:QUAT"
        which = range(len(self.truth)) if which is None else which
        return "".join(line(tag, k, self.truth[k].numbers(self.dimension)) for k in which)

    def edges(self, pairs: Iterable[tuple[int, int]]) -> str:
        tag = "EDGE_SE2" if self.dimension == 2 else "EDGE_SE3:QUAT"
        return "".join(
            line(tag, a, b, self.measure(self.truth[a].to(self.truth[b]))) for a, b in pairs
        )

    def odometry(self) -> str:
        return self.edges((k - 1, k) for k in range(1, len(self.truth)))

    def closures(self, every: int = 5) -> str:
        lap = len(self.truth) // self.laps
        return self.edges((k - lap, k) for k in range(lap, len(self.truth), every))

    def gps(self, every: int = 7) -> str:
        tag, extra = (
            ("EDGE_PRIOR_SE2_XY", []) if self.dimension == 2 else ("EDGE_SE3_XYZ_PRIOR", [0])
        )
        head = "" if self.dimension == 2 else line("PARAMS_SE3OFFSET", 0, Pose().numbers(3))
        fixes = list(enumerate(self.truth))[::every]
        return head + "".join(
            line(tag, k, extra, self.measure_point(p.position, 0.5)) for k, p in fixes
        )

    def sensor(self, number: int, offset: Pose | None) -> tuple[str, list[int], Pose]:
        """The line that declares it, the words that name it, and its pose on the robot."""
        pose = offset or Pose()
        if self.dimension == 2:
            return "", [], pose
        return line("PARAMS_SE3OFFSET", number, pose.numbers(3)), [number], pose

    def pose_priors(self, which: Iterable[int], offset: Pose | None = None) -> str:
        head, extra, sensor = self.sensor(1, offset)
        tag = "EDGE_PRIOR_SE2" if self.dimension == 2 else "EDGE_SE3_PRIOR"
        return head + "".join(
            line(tag, k, extra, self.measure(self.truth[k].then(sensor))) for k in which
        )

    def sightings(self, landmarks: int = 6, offset: Pose | None = None) -> str:
        """Landmarks have ids from 10000 on, and each is seen a few times on every lap."""
        text, extra, sensor = self.sensor(2, offset)
        tag = "EDGE_SE2_XY" if self.dimension == 2 else "EDGE_SE3_TRACKXYZ"
        lap = len(self.truth) // self.laps
        for number in range(landmarks):
            near = number * lap // landmarks
            place = self.truth[near].then(point([3, -4, 1][: self.dimension]))
            for k in (k for k in range(len(self.truth)) if (k - near) % lap < 3):
                seen = self.truth[k].then(sensor).to(place).position
                text += line(tag, k, 10000 + number, extra, self.measure_point(seen, 0.1))
        return text

    def attitudes(self, every: int = 9) -> str:
        """hdl_graph_slam's priors on gravity, the quaternion and the plane position."""
        text = ""
        for k, pose in list(enumerate(self.truth))[::every]:
            down = self.measure_point(pose.inverse().rotate([0, 0, -1]), 0.02)
            text += line("EDGE_SE3_PRIORVEC", k, 0, 0, -9.81, [9.8 * v for v in down[:3]], down[3:])
            turn = self.measure(pose)[3:7]
            text += line("EDGE_SE3_PRIORQUAT", k, turn[3], turn[:3], diagonal(900, 800, 700))
            text += line("EDGE_SE3_PRIORXY", k, self.measure_point(pose.position, 0.5)[:2], 4, 1, 3)
        return text


def places(text: str) -> dict[int, Pose]:
    """Of poses and landmarks."""
    found = {}
    for row in (row.split() for row in text.splitlines() if row.startswith("VERTEX")):
        numbers = [float(word) for word in row[2:]]
        found[int(row[1])] = Pose(*spatial(numbers)) if "_SE" in row[0] else point(numbers)
    return found


def unit(vector: Vector) -> Vector:
    return [part / math.hypot(*vector) for part in vector]


# For each tag: its ids, whether a sensor's number follows them, and the rows of its information.
RECORDS = {
    "EDGE_SE2": (2, False, 3),
    "EDGE_SE3:QUAT": (2, False, 6),
    "EDGE_SE2_XY": (2, False, 2),
    "EDGE_SE3_TRACKXYZ": (2, True, 3),
    "EDGE_PRIOR_SE2": (1, False, 3),
    "EDGE_SE3_PRIOR": (1, True, 6),
    "EDGE_PRIOR_SE2_XY": (1, False, 2),
    "EDGE_PRIOR_XY": (1, False, 2),
    "EDGE_SE3_XYZ_PRIOR": (1, True, 3),
    "EDGE_POINTXYZ_PRIOR": (1, False, 3),
    "EDGE_SE3_PRIORXYZ": (1, False, 3),
    "EDGE_SE3_PRIORXY": (1, False, 2),
    "EDGE_SE3_PRIORVEC": (1, False, 3),
    "EDGE_SE3_PRIORQUAT": (1, False, 3),
}


def residual(tag: str, value: Vector, ends: list[Pose], sensor: Pose) -> Vector:
    pose = ends[-1]
    if tag == "EDGE_SE3_PRIORVEC":
        found, wanted = pose.inverse().rotate(unit(value[:3])), unit(value[3:])
    elif tag == "EDGE_SE3_PRIORQUAT":
        wanted = unit([*value[1:], value[0]])
        sign = math.copysign(1, sum(a * b for a, b in zip(wanted, pose.turn, strict=True)))
        found, wanted = [sign * part for part in pose.turn], wanted[:3]
    elif "XY" in tag:
        found = (ends[0].then(sensor).to(pose) if len(ends) == 2 else pose).position
        wanted = value
    else:
        seen = ends[0].to(pose) if len(ends) == 2 else pose.then(sensor)
        return Pose(*spatial(value)).to(seen).twist(2 if len(value) == 3 else 3)
    return [found[k] - part for k, part in enumerate(wanted)]


def chi2(graph: str, poses: str) -> float:
    """With information on the angle."""
    rows, at, total = [row.split() for row in graph.splitlines()], places(poses), 0.0
    declared = (row for row in rows if row[0] == "PARAMS_SE3OFFSET")
    sensors = {row[1]: Pose(*spatial([float(word) for word in row[2:]])) for row in declared}
    for row in (row for row in rows if row[0].startswith("EDGE")):
        ids, named, size = RECORDS[row[0]]
        pairs = [(a, b) for a in range(size) for b in range(a, size)]
        numbers = [float(word) for word in row[1 + ids + named :]]
        ends = [at[int(word)] for word in row[1 : 1 + ids]]
        r = residual(
            row[0], numbers[: -len(pairs)], ends, sensors[row[1 + ids]] if named else Pose()
        )
        for (a, b), entry in zip(pairs, numbers[-len(pairs) :], strict=True):
            total += (1 if a == b else 2) * r[a] * entry * r[b]
    return total


def honest_closures(dimension: int, on_quaternion: bool, seed: int) -> tuple[str, int]:
    """A graph with no false closure, and the number of its closures."""
    world = World(dimension, 1000, seed, laps=10, on_quaternion=on_quaternion)
    closures = world.closures(every=1)
    return world.odometry() + closures, closures.count("\n")
