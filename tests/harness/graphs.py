"""Clean g2o text and its cost, worked out with quaternions and none of the product's code."""

import math
import random
from collections.abc import Iterable, Sequence
from typing import NamedTuple

Vector = Sequence[float]


class Edge(NamedTuple):
    start: int
    end: int
    measured: Vector
    information: Vector


def vertices(text: str) -> dict[int, list[float]]:
    rows = (line.split() for line in text.splitlines() if line.startswith("VERTEX_SE"))
    return {int(row[1]): [float(word) for word in row[2:]] for row in rows}


def edges(text: str) -> list[Edge]:
    found = []
    for row in (line.split() for line in text.splitlines() if line.startswith("EDGE_SE")):
        numbers, size = [float(word) for word in row[3:]], 3 if row[0] == "EDGE_SE2" else 7
        found.append(Edge(int(row[1]), int(row[2]), numbers[:size], numbers[size:]))
    return found


def spatial(pose: Vector) -> tuple[Vector, Vector]:
    """The position and the unit quaternion."""
    if len(pose) == 3:
        return [*pose[:2], 0], [0, 0, math.sin(pose[2] / 2), math.cos(pose[2] / 2)]
    return pose[:3], [part / math.hypot(*pose[3:]) for part in pose[3:]]


def product(p: Vector, q: Vector) -> Vector:
    axes = ((0, 1, 2), (1, 2, 0), (2, 0, 1))
    vector = [p[3] * q[a] + q[3] * p[a] + p[b] * q[c] - p[c] * q[b] for a, b, c in axes]
    return [*vector, p[3] * q[3] - sum(p[a] * q[a] for a in range(3))]


def conjugate(q: Vector) -> Vector:
    return [-q[0], -q[1], -q[2], q[3]]


def inverse_trace(xx: float, xy: float, xz: float, yy: float, yz: float, zz: float) -> float:
    minors = yy * zz - yz**2, xx * zz - xz**2, xx * yy - xy**2
    return sum(minors) / (xx * minors[0] + 2 * xy * yz * xz - zz * xy**2 - yy * xz**2)


def weights(m: Vector) -> tuple[float, float]:
    """kappa and tau."""
    if len(m) == 6:
        return m[5], 2 / (inverse_trace(m[0], m[1], 0, m[3], 0, 1) - 1)
    return 1.5 / inverse_trace(*m[15:]), 3 / inverse_trace(m[0], m[1], m[2], m[6], m[7], m[11])


def residual(edge: Edge, poses: dict[int, list[float]]) -> float:
    (ti, qi), (tj, qj) = spatial(poses[edge.start]), spatial(poses[edge.end])
    t, q = spatial(edge.measured)
    seen = product(product(conjugate(qi), [tj[k] - ti[k] for k in range(3)] + [0]), qi)
    turn = product(conjugate(product(qi, q)), qj)
    kappa, tau = weights(edge.information)
    return 8 * kappa * math.hypot(*turn[:3]) ** 2 + tau * math.dist(seen[:3], t) ** 2


def cost(measurements: Iterable[Edge], poses: dict[int, list[float]]) -> float:
    return math.fsum(residual(edge, poses) for edge in measurements)


def falsify(text: str, fraction: float, seed: int) -> tuple[str, set[Edge]]:
    """Replaces that fraction of a 2D graph's closures by random ones between random poses."""
    chance = random.Random(seed)
    lines = text.splitlines()
    closures = [k for k, line in enumerate(lines) if any(map(is_closure, edges(line)))]
    ids = sorted({edge.start for edge in edges(text)})
    false: set[Edge] = set()
    for k in chance.sample(closures, round(fraction * len(closures))):
        start = chance.choice(ids)
        end = chance.choice([other for other in ids if abs(other - start) > 1])
        measured = [chance.uniform(-reach, reach) for reach in (5, 5, math.pi)]
        lines[k] = " ".join(map(str, ["EDGE_SE2", start, end, *measured, *lines[k].split()[6:]]))
        false.update(map(frozen, edges(lines[k])))
    return "\n".join(lines) + "\n", false


def is_closure(edge: Edge) -> bool:
    return abs(edge.start - edge.end) != 1


def frozen(edge: Edge) -> Edge:
    return Edge(edge.start, edge.end, tuple(edge.measured), tuple(edge.information))


def rejection_rates(graph: str, false: set[Edge], rejected: str) -> tuple[float, float]:
    """The fractions of the false closures that were rejected and of the true ones kept."""
    out = set(map(frozen, edges(rejected)))
    true = {frozen(edge) for edge in edges(graph) if is_closure(edge)} - false
    return len(false & out) / len(false) if false else 1, len(true - out) / len(true)
