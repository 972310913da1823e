"""Rigid motions as 4x4 matrices, and their uncertainty.

A covariance is 6x6 with translation first. Unless said otherwise it is ammpgo's: that of a small
motion after the pose, in the pose's own frame. A 2D daemon's poses are those that lie in the plane.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import numpy.typing as npt

Matrix: TypeAlias = npt.NDArray[np.float64]

# The axes that a daemon of each dimension has.
AXES = {2: [0, 1, 5], 3: [0, 1, 2, 3, 4, 5]}


def skew(vector: Matrix) -> Matrix:
    x, y, z = vector
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]], dtype=np.float64)


def from_numbers(numbers: Iterable[float]) -> Matrix:
    """From x, y, theta, or from x, y, z, qx, qy, qz, qw."""
    values = np.array(list(numbers), dtype=np.float64)
    if not np.all(np.abs(values) < 1e12):
        raise ValueError("its pose has a number that is not finite, or is beyond 1e12")
    if len(values) == 3:
        x, y, theta = values
        values = np.array([x, y, 0, 0, 0, math.sin(theta / 2), math.cos(theta / 2)])
    length = np.linalg.norm(values[3:])
    if length < 1e-6:
        raise ValueError("its quaternion is zero")
    quaternion = values[3:] / length
    cross = skew(quaternion[:3])
    pose = np.eye(4)
    pose[:3, :3] += 2 * quaternion[3] * cross + 2 * cross @ cross
    pose[:3, 3] = values[:3]
    return pose


def quaternion_of(pose: Matrix) -> Matrix:
    """x, y, z, w, with w at least 0."""
    r = pose[:3, :3]
    trace = np.trace(r)
    # This is 4 q q^T, whose row with the largest diagonal entry gives q most precisely.
    outer = np.empty((4, 4))
    outer[:3, :3] = r + r.T + (1 - trace) * np.eye(3)
    outer[3, :3] = outer[:3, 3] = r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1]
    outer[3, 3] = 1 + trace
    row: Matrix = outer[np.argmax(np.diag(outer))]
    return row / math.copysign(np.linalg.norm(row), row[3])


def to_numbers(pose: Matrix, dimension: int = 3) -> list[float]:
    if dimension == 2:
        return [float(pose[0, 3]), float(pose[1, 3]), math.atan2(pose[1, 0], pose[0, 0])]
    return [float(value) for value in (*pose[:3, 3], *quaternion_of(pose))]


def project(pose: Matrix, dimension: int) -> Matrix:
    """The pose as a daemon of this dimension sees it."""
    return from_numbers(to_numbers(pose, 2)) if dimension == 2 else pose


def inverse(pose: Matrix) -> Matrix:
    result = np.eye(4)
    result[:3, :3] = pose[:3, :3].T
    result[:3, 3] = -pose[:3, :3].T @ pose[:3, 3]
    return result


def between(start: Matrix, end: Matrix) -> Matrix:
    return inverse(start) @ end


def distance(pose: Matrix) -> float:
    return float(np.linalg.norm(pose[:3, 3]))


def angle(pose: Matrix) -> float:
    return math.acos(min(1.0, max(-1.0, (np.trace(pose[:3, :3]) - 1) / 2)))


def interpolate(start: Matrix, end: Matrix, fraction: float) -> Matrix:
    """Along the straight line, and the shorter way round."""
    step = between(start, end)
    turn = (1 - fraction) * np.array([0, 0, 0, 1.0]) + fraction * quaternion_of(step)
    return start @ from_numbers([*(fraction * step[:3, 3]), *turn])


def adjoint(pose: Matrix) -> Matrix:
    result = rotation_of_axes(pose)
    result[:3, 3:] = skew(pose[:3, 3]) @ pose[:3, :3]
    return result


def rotation_of_axes(pose: Matrix) -> Matrix:
    """Takes a small motion from the pose's own axes to its parent's, on which ROS has them."""
    result = np.zeros((6, 6))
    result[:3, :3] = result[3:, 3:] = pose[:3, :3]
    return result


def carried(covariance: Matrix, by: Matrix) -> Matrix:
    return by @ covariance @ by.T


@dataclass(frozen=True)
class Uncertain:
    """A pose with its covariance."""

    pose: Matrix
    covariance: Matrix

    def then(self, other: "Uncertain") -> "Uncertain":
        """The one motion after the other, given that their errors are independent."""
        first = carried(self.covariance, adjoint(inverse(other.pose)))
        return Uncertain(self.pose @ other.pose, first + other.covariance)

    def inverse(self) -> "Uncertain":
        return Uncertain(inverse(self.pose), carried(self.covariance, adjoint(self.pose)))
