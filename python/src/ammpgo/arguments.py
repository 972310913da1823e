"""Checks of a measurement's numbers, so that a mistake is raised in the call that made it."""

import numbers
from fractions import Fraction
from typing import SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import BadInput
from .keys import whole_number

Array = NDArray[np.float64]

# The daemon's limits.
COORDINATE_LIMIT = 1e12
INFORMATION_LIMIT = 1e30
SECONDS_LIMIT = 18_000_000_000

# Relative to a matrix's diagonal. It lets the rounding of single precision pass.
MATRIX_SLACK = 1e-5


def _array(name: str, value: ArrayLike) -> Array:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "iuf":
            return array.astype(np.float64)
    except (TypeError, ValueError):
        pass
    raise BadInput(f"{name} must be numbers, not {value!r}")


def _coordinates(name: str, value: ArrayLike, sizes: tuple[int, int], layout: str) -> Array:
    array = _array(name, value)
    if array.ndim != 1 or len(array) not in sizes:
        raise BadInput(f"{name} must be {layout}, but has the shape {array.shape}")
    if not np.abs(array).max() <= COORDINATE_LIMIT:
        raise BadInput(f"{name} must be finite and at most 1e12, not {array.tolist()}")
    return array


def as_pose(name: str, value: ArrayLike) -> tuple[int, Array]:
    """The dimension and the numbers."""
    pose = _coordinates(name, value, (3, 7), "x, y, theta or x, y, z, qx, qy, qz, qw")
    if len(pose) == 7 and not pose[3:] @ pose[3:] > 0:
        raise BadInput(f"{name} has a zero quaternion; no rotation is 0, 0, 0, 1")
    return 2 if len(pose) == 3 else 3, pose


def as_position(name: str, value: ArrayLike) -> tuple[int, Array]:
    """The dimension and the numbers."""
    position = _coordinates(name, value, (2, 3), "x, y or x, y, z")
    return len(position), position


def _symmetric(name: str, value: ArrayLike, rows: int) -> tuple[Array, float]:
    """The matrix, and its least eigenvalue once each axis is scaled to a diagonal of 1."""
    matrix = _array(name, value)
    if matrix.shape != (rows, rows):
        raise BadInput(f"{name} must be a {rows} by {rows} matrix, not of the shape {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise BadInput(f"{name} must be finite")
    if matrix.diagonal().min() < 0:
        raise BadInput(f"{name} has a negative entry on its diagonal")
    # Axes may differ by many orders of magnitude, and the largest must not hide the others' faults.
    scale = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1))
    scaled = matrix / np.outer(scale, scale)
    if np.abs(scaled - scaled.T).max() > MATRIX_SLACK:
        raise BadInput(f"{name} is not symmetric")
    return (matrix + matrix.T) / 2, float(np.linalg.eigvalsh(scaled)[0])


def _from_sigmas(value: ArrayLike, rows: int) -> Array:
    sigmas = _array("sigmas", value)
    if sigmas.shape != (rows,):
        raise BadInput(f"sigmas must be {rows} numbers here, but has the shape {sigmas.shape}")
    if not sigmas.min() >= INFORMATION_LIMIT**-0.5:
        raise BadInput(f"sigmas must be positive and at least 1e-15, not {sigmas.tolist()}")
    return np.diag((1 / sigmas) ** 2)


def _from_information(value: ArrayLike, rows: int) -> Array:
    matrix, least = _symmetric("information", value, rows)
    if least < -MATRIX_SLACK:
        raise BadInput("information has a negative eigenvalue")
    return matrix


def _from_covariance(value: ArrayLike, rows: int) -> Array:
    matrix, least = _symmetric("covariance", value, rows)
    if least < 1e-14:
        raise BadInput("covariance is not positive definite; each axis needs a variance above 0")
    return np.asarray(np.linalg.inv(matrix), np.float64)


def as_information(
    rows: int, sigmas: ArrayLike | None, information: ArrayLike | None, covariance: ArrayLike | None
) -> list[float]:
    """The upper triangle by rows, from whichever of the three is given."""
    ways = (sigmas, _from_sigmas), (information, _from_information), (covariance, _from_covariance)
    given = [(value, convert) for value, convert in ways if value is not None]
    if len(given) != 1:
        raise BadInput("give exactly one of sigmas, information and covariance")
    value, convert = given[0]
    matrix = convert(value, rows)
    largest = np.abs(matrix).max()
    if largest == 0:
        raise BadInput("the information is zero on every axis, so nothing is measured")
    if not largest <= INFORMATION_LIMIT:
        raise BadInput(f"the information has an entry of {largest:g}, and the limit is 1e30")
    return [entry for k, row in enumerate(matrix.tolist()) for entry in row[k:]]


def as_nanoseconds(time: float | None, time_ns: SupportsIndex | None) -> int | None:
    if time is not None and time_ns is not None:
        raise BadInput("give time or time_ns, not both")
    if time_ns is not None:
        nanoseconds = whole_number("time_ns", time_ns, 64)
        if nanoseconds > SECONDS_LIMIT * 10**9:
            raise BadInput(f"time_ns must be at most 1.8e19, not {nanoseconds}")
        return nanoseconds
    if time is None:
        return None
    if not isinstance(time, numbers.Real) or not 0 <= float(time) <= SECONDS_LIMIT:
        raise BadInput(f"time must be seconds from 0 to 1.8e10, not {time!r}")
    # By way of its shortest text, 1700000000.1 ends in 100000000 ns and not in 099999905.
    return round(Fraction(repr(float(time))) * 10**9)
