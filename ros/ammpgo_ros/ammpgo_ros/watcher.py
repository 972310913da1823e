"""Reads from the daemon on threads of its own, so that no callback ever waits for it."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

import ammpgo
from ammpgo_ros.ownership import rows_by_robot
from ammpgo_ros.tracks import Track

TIMEOUT = 5  # seconds for which the daemon may be silent before it counts as away
RETRY = 0.2

# On a large map, the pause between two readings is this many times as long as one takes.
REST = 5


@dataclass(frozen=True)
class Start:
    """What the daemon had when it first answered."""

    robot: int
    dimension: int
    latest: ammpgo.Latest | None


class Watcher:
    """Its threads only ever replace the public attributes, so any thread may read them."""

    def __init__(self, client: ammpgo.Client, period: float) -> None:
        self.start: Start | None = None
        self.latest: ammpgo.Latest | None = None
        self.with_covariance: ammpgo.Latest | None = None
        self.tracks: dict[int, Track] = {}  # one that has not changed stays the same object
        self.status: dict[str, Any] = {}
        self.trouble = ""  # why the daemon cannot be read

        self._client = client
        self._period = period
        self._owner = lru_cache(4096)(lambda key: client.pose(key, TIMEOUT).robot)
        self._stopping = threading.Event()
        for job in self._follow, self._survey:
            threading.Thread(target=job, daemon=True).start()

    def stop(self) -> None:
        """The threads end at the latest when the client is closed."""
        self._stopping.set()

    def _follow(self) -> None:
        while not self._stopping.is_set():
            try:
                self.latest = self._client.next(self.latest, TIMEOUT)
            except ammpgo.Error:
                self._stopping.wait(RETRY)  # the other thread reports it

    def _survey(self) -> None:
        pause = 0.0
        while not self._stopping.wait(pause):
            began = time.monotonic()
            try:
                self._read()
                self.trouble = ""
                pause = max(self._period, REST * (time.monotonic() - began))
            except ammpgo.Error as error:
                self.trouble = str(error)
                pause = min(self._period, RETRY) if isinstance(error, ammpgo.Unreachable) else 1

    def _read(self) -> None:
        self.status = self._client.status(TIMEOUT)
        if self.start is None:
            with suppress(ammpgo.NoPose):
                self.latest = self._client.latest(timeout=TIMEOUT)
            self.start = Start(self.status["robot"], self.status["dimension"], self.latest)
        self._read_tracks()
        # Without a covariance, all else is still of use.
        with suppress(ammpgo.Error):
            self.with_covariance = self._client.latest(covariance=True)

    def _read_tracks(self) -> None:
        if self.status["copies"]:
            poses = self._client.team_poses(settle=False, timeout=TIMEOUT)
        else:
            poses = self._client.poses(TIMEOUT)
        times = np.where(poses.timed, poses.times_ns.astype(np.int64), -1)
        tracks = {}
        for robot, rows in rows_by_robot(poses.ids, self._owner).items():
            new, old = (
                Track(poses.ids[rows], times[rows], poses.poses[rows]),
                self.tracks.get(robot),
            )
            tracks[robot] = old if old and old.same_as(new) else new
        self.tracks = tracks
