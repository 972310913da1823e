"""Where a robot was at a given time, relative to one of its keyframes."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ammpgo_ros import geometry
from ammpgo_ros.geometry import Matrix, Uncertain

# Times are whole nanoseconds. Two that are this near are the same, as after a trip through a float.
SECOND = 1_000_000_000
SAME_TIME = SECOND // 1000


class Place(NamedTuple):
    """A keyframe, and the motion from it to where the robot was."""

    key: int
    offset: Uncertain


def nearest(times: Sequence[int], time: int) -> int:
    after = bisect_left(times, time)
    return min(max(after - 1, 0), min(after, len(times) - 1), key=lambda k: abs(times[k] - time))


def pose_at(times: Sequence[int], poses: Sequence[Matrix], time: int) -> Matrix:
    """The times rise, and this one is among them or between two."""
    k = nearest(times, time)
    if abs(times[k] - time) <= SAME_TIME:
        return poses[k]
    k = bisect_left(times, time)
    fraction = (time - times[k - 1]) / (times[k] - times[k - 1])
    return geometry.interpolate(poses[k - 1], poses[k], fraction)


@dataclass(frozen=True, eq=False)
class Track:
    """A robot's poses as the daemon has them, in order of id. A pose with no time has -1."""

    keys: npt.NDArray[np.uint64]
    times: npt.NDArray[np.int64]
    poses: Matrix  # a row of numbers for each

    def same_as(self, other: "Track") -> bool:
        pairs = (self.keys, other.keys), (self.times, other.times), (self.poses, other.poses)
        return all(np.array_equal(*pair) for pair in pairs)

    def place(self, time: int) -> Place | None:
        """None if no keyframes of one run enclose the time, as when their copy is yet to come."""
        for first, last in reversed(self.runs):
            # After time has jumped back several runs have it, and the newest is meant.
            if time >= self.times[first] - SAME_TIME:
                return self.place_in(first, last, time)
        return None

    @cached_property
    def runs(self) -> list[tuple[int, int]]:
        """The first and last positions of each stretch of consecutive ids with rising times."""
        if not len(self.keys):
            return []
        timed = self.times >= 0
        joined = (np.diff(self.keys) == 1) & (np.diff(self.times) > 0) & timed[:-1]
        firsts = np.flatnonzero(timed & np.append(True, ~joined))
        lasts = np.flatnonzero(timed & np.append(~joined, True))
        return list(zip(firsts.tolist(), lasts.tolist(), strict=True))

    def place_in(self, first: int, last: int, time: int) -> Place | None:
        if time > self.times[last] + SAME_TIME:
            return None
        times = self.times[first : last + 1]
        k = first + int(np.argmin(np.abs(times - time)))
        lead = time - int(self.times[k])
        if abs(lead) <= SAME_TIME:
            return Place(int(self.keys[k]), Uncertain(np.eye(4), np.zeros((6, 6))))
        other = k + 1 if lead > 0 else k - 1
        fraction = lead / int(self.times[other] - self.times[k])
        step = geometry.between(*(geometry.from_numbers(self.poses[j]) for j in (k, other)))
        # The robot may have sped up, stopped or curved on its way, which nobody here knows.
        doubt = fraction * (1 - fraction) / 4
        spread = np.repeat([geometry.distance(step) ** 2, geometry.angle(step) ** 2], 3)
        offset = geometry.interpolate(np.eye(4), step, fraction)
        return Place(int(self.keys[k]), Uncertain(offset, np.diag(doubt * spread)))
