"""Poses as the caller gets them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arguments import Array
from .errors import NoPose
from .keys import Id, as_id, key, key_text

Ids = NDArray[np.uint64]


@dataclass(frozen=True, eq=False)
class _Timed:
    id: int
    pose: Array
    time_ns: int | None
    tied: bool  # to the team's frame, and no longer in one of its own

    @property
    def time(self) -> float | None:
        """In seconds."""
        return None if self.time_ns is None else self.time_ns / 10**9


@dataclass(frozen=True, eq=False)
class Latest(_Timed):
    """The robot's pose with the highest id, in the team's frame."""

    correction: Array  # a pose C such that team pose = C * odometry pose
    state: str
    revision: int  # differs whenever the poses do
    covariance: Array | None  # if it was asked for: 3 by 3 or 6 by 6, in the pose's own frame


@dataclass(frozen=True, eq=False)
class Estimate(_Timed):
    """Any robot's pose, or a landmark, whose `pose` has no rotation."""

    robot: int | None  # its owner
    landmark: bool
    guessed: bool  # it has no estimate here, and is where its odometry puts it


@dataclass(frozen=True, eq=False)
class Poses:
    """Poses and landmarks, each in order of id. `poses["a3"]` is a row of either."""

    ids: Ids
    poses: Array  # n by 3, or n by 7
    timed: NDArray[np.bool_]
    times_ns: Ids  # 0 for a pose that is not timed
    landmark_ids: Ids
    landmarks: Array  # m by 2, or m by 3

    @property
    def dimension(self) -> int:
        return int(self.landmarks.shape[1])

    @property
    def times(self) -> Array:
        """In seconds, and NaN for a pose that has none."""
        seconds, rest = np.divmod(self.times_ns, np.uint64(10**9))
        return np.where(self.timed, seconds + rest / 1e9, np.nan)

    def of(self, letter: str) -> Poses:
        """Those whose keys have this letter."""
        return self.between(key(letter, 0), key(letter, 2**56 - 1))

    def between(self, first: Id, last: Id) -> Poses:
        """Those with ids from `first` up to and including `last`."""
        low, high = np.uint64(as_id(first)), np.uint64(as_id(last))
        rows = (self.ids >= low) & (self.ids <= high)
        marks = (self.landmark_ids >= low) & (self.landmark_ids <= high)
        return Poses(
            self.ids[rows],
            self.poses[rows],
            self.timed[rows],
            self.times_ns[rows],
            self.landmark_ids[marks],
            self.landmarks[marks],
        )

    def __len__(self) -> int:
        return len(self.ids)

    def __contains__(self, id: Id) -> bool:
        return self._find(id) is not None

    def __getitem__(self, id: Id) -> Array:
        row = self._find(id)
        if row is None:
            raise NoPose(f"there is no pose or landmark {key_text(id)}")
        return row

    # Python would otherwise iterate by asking for the ids 0, 1 and so on.
    __iter__ = None

    def _find(self, id: Id) -> Array | None:
        wanted = np.uint64(as_id(id))  # NumPy 1 compares with a Python int as floats
        for ids, rows in (self.ids, self.poses), (self.landmark_ids, self.landmarks):
            at = int(np.searchsorted(ids, wanted))
            if at < len(ids) and ids[at] == wanted:
                return np.asarray(rows[at])
        return None


def from_triangle(entries: Sequence[float]) -> Array:
    """The symmetric matrix with this upper triangle by rows."""
    rows = math.isqrt(2 * len(entries))
    matrix = np.zeros((rows, rows))
    matrix[np.triu_indices(rows)] = entries
    return matrix + np.triu(matrix, 1).T


def make_poses(
    dimension: int, ids: Ids, poses: Array, times: Ids, landmark_ids: Ids, landmarks: Array
) -> Poses:
    """The arrays are flat and in any order. `times` holds pairs of an id and nanoseconds."""
    ids, rows = np.unique(ids, return_index=True)
    landmark_ids, marks = np.unique(landmark_ids, return_index=True)
    _, at, pairs = np.intersect1d(ids, times[::2], return_indices=True)
    timed, times_ns = np.zeros(len(ids), np.bool_), np.zeros(len(ids), np.uint64)
    timed[at], times_ns[at] = True, times[1::2][pairs]
    poses = poses.reshape(-1, 3 if dimension == 2 else 7)[rows]
    landmarks = landmarks.reshape(-1, dimension)[marks]
    return Poses(ids, poses, timed, times_ns, landmark_ids, landmarks)


def read_poses(pages: list[dict[str, Any]]) -> Poses:
    def joined(name: str, layout: str) -> NDArray[Any]:
        return np.frombuffer(b"".join(page.get(name, b"") for page in pages), layout)

    return make_poses(
        pages[0]["dimension"],
        joined("ids", "<u8"),
        joined("poses", "<f8"),
        joined("times", "<u8"),
        joined("landmark_ids", "<u8"),
        joined("landmarks", "<f8"),
    )


def read_latest(reply: dict[str, Any]) -> Latest:
    if "pose" not in reply:
        raise NoPose("the robot has no pose yet")
    return Latest(
        id=reply["id"],
        pose=np.array(reply["pose"], np.float64),
        time_ns=reply.get("time"),
        tied=reply.get("tied", False),
        correction=np.array(reply["correction"], np.float64),
        state=reply["state"],
        revision=reply["revision"],
        covariance=from_triangle(reply["covariance"]) if "covariance" in reply else None,
    )


def read_estimate(reply: dict[str, Any]) -> Estimate:
    return Estimate(
        id=reply["id"],
        pose=np.array(reply["pose"], np.float64),
        time_ns=reply.get("time"),
        tied=reply["tied"],
        robot=reply.get("robot"),
        landmark=reply["landmark"],
        guessed=reply["guessed"],
    )
