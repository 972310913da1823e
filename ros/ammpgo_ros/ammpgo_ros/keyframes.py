"""Makes keyframes from odometry, in runs. A run ends with the node, or when its odometry breaks."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ammpgo_ros.covariances import SMALLEST, Covariances, Warn
from ammpgo_ros.geometry import Matrix, Uncertain, angle, between, distance
from ammpgo_ros.settings import Settings
from ammpgo_ros.tracks import SAME_TIME, SECOND, Place, nearest, pose_at

# Runs begin at multiples of this from the robot's first id, and at least half of it after the last
# pose. That clears any keyframes of an earlier node that are still on their way to the daemon.
RUN_SPACING = 1000

# How many odometry messages are kept, to place closures and priors between keyframes.
HISTORY = 20_000

# A message that is older than the last by less than this is late; by more, time has jumped back.
LATE = SECOND

# Metres that odometry may jump beyond what max_speed allows.
SLACK = 1.0

# Odometry that leaps to within the first of these from beyond the second, in metres, was reset.
AT_ORIGIN = 0.02
AWAY = 0.25

# Odometry has paused if a message takes this many times as long to come as the one before.
PAUSE = 3

# Metres a second that a robot is taken to have driven while no node was listening.
UNSEEN_SPEED = 1.0


class Sample(NamedTuple):
    time: int
    pose: Matrix  # in the odometry frame
    twist_covariance: Matrix
    frame: str = ""


class Keyframe(NamedTuple):
    key: int
    time: int
    pose: Matrix  # in the odometry frame


@dataclass(frozen=True)
class Step:
    """A new keyframe, and the odometry that leads to it unless it begins a map of its own."""

    keyframe: Keyframe
    start: int | None = None
    motion: Uncertain | None = None


class Keyframer:
    def __init__(
        self, settings: Settings, noise: Covariances, ids: range, last: Keyframe | None, warn: Warn
    ) -> None:
        """`last` is the daemon's latest pose, with a time of -1 if it has none."""
        self.settings = settings
        self.noise = noise
        self.ids = ids
        self.warn = warn
        self.last = last
        self.first_key = last.key if last else ids.start  # of those in today's odometry frame
        self.frame = ""
        # The keyframes and the odometry of this run, as far back as they are kept.
        self.keyframes: deque[Keyframe] = deque(maxlen=HISTORY)
        self.times: deque[int] = deque(maxlen=HISTORY)
        self.poses: deque[Matrix] = deque(maxlen=HISTORY)

    def is_late(self, sample: Sample) -> bool:
        return bool(self.times) and 0 <= self.times[-1] - sample.time < LATE

    def take(self, sample: Sample) -> Step | None:
        """The sample must not be late."""
        if not self.times:
            step: Step | None = self.resume(sample)
        elif reason := self.break_in_run(sample):
            step = self.begin_map(sample, reason)
        else:
            step = self.go_on(sample)
        self.frame = sample.frame
        self.times.append(sample.time)
        self.poses.append(sample.pose)
        if step:
            self.last = step.keyframe
            self.keyframes.append(step.keyframe)
        return step

    def place(self, time: int) -> Place | None:
        """By this run's odometry, or None if what is kept of that does not have the time."""
        if not self.times or not self.times[0] - SAME_TIME <= time <= self.times[-1] + SAME_TIME:
            return None
        keyframe = self.keyframes[nearest([each.time for each in self.keyframes], time)]
        offset = between(keyframe.pose, pose_at(self.times, self.poses, time))
        drift = self.noise.drift(offset, (time - keyframe.time) / SECOND)
        return Place(keyframe.key, Uncertain(offset, drift))

    def is_ahead(self, time: int) -> bool:
        """Whether the odometry has yet to reach this time."""
        return not self.times or time > self.times[-1]

    def go_on(self, sample: Sample) -> Step | None:
        last, settings = self.keyframes[-1], self.settings
        motion = between(last.pose, sample.pose)
        seconds = (sample.time - last.time) / SECOND
        # A parked robot needs keyframes too, or team-mates could not place what they see of it.
        if (
            distance(motion) < settings.keyframe_distance
            and angle(motion) < settings.keyframe_angle
            and seconds < settings.keyframe_interval
        ):
            return None
        covariance = self.noise.of_step(motion, seconds, sample.twist_covariance)
        return Step(self.keyframe(last.key + 1, sample), last.key, Uncertain(motion, covariance))

    def resume(self, sample: Sample) -> Step:
        last = self.last
        if last is None:
            return Step(self.keyframe(self.ids.start, sample))
        seconds = (sample.time - last.time) / SECOND
        if last.time < 0:
            return self.begin_map(sample, "the daemon's latest pose has no time")
        if seconds >= self.settings.resume_within:
            return self.begin_map(sample, f"the last keyframe is {seconds:.0f} s old")
        if reason := self.break_between(last.time, last.pose, sample, paused=True):
            return self.begin_map(sample, reason)
        motion = between(last.pose, sample.pose)
        covariance = self.noise.drift(motion, seconds, UNSEEN_SPEED * seconds) + SMALLEST * np.eye(
            6
        )
        keyframe = self.keyframe(self.fresh_key(), sample)
        return Step(keyframe, last.key, Uncertain(motion, covariance))

    def begin_map(self, sample: Sample, reason: str) -> Step:
        keyframe = self.keyframe(self.fresh_key(), sample)
        self.warn(
            f"map {keyframe.key}",
            f"{reason}; beginning a new map, which a closure or a prior will tie to the old one",
        )
        self.first_key = keyframe.key
        self.keyframes.clear()
        self.times.clear()
        self.poses.clear()
        return Step(keyframe)

    def break_in_run(self, sample: Sample) -> str | None:
        if sample.frame != self.frame:
            return f"the odometry's frame has changed from {self.frame!r} to {sample.frame!r}"
        beat = self.times[-1] - self.times[-2] if len(self.times) > 1 else 0
        paused = sample.time - self.times[-1] > PAUSE * beat
        return self.break_between(self.times[-1], self.poses[-1], sample, paused)

    def break_between(self, time: int, pose: Matrix, sample: Sample, paused: bool) -> str | None:
        """Why the sample cannot follow this pose in one odometry frame, if so."""
        seconds = (sample.time - time) / SECOND
        if seconds < 0:
            return f"time has jumped back by {-seconds:.3g} s"
        metres = distance(between(pose, sample.pose))
        if metres > self.settings.max_speed * seconds + SLACK:
            return f"the odometry has jumped by {metres:.3g} m in {seconds:.3g} s"
        # Sparse odometry may come home in one step, at its usual beat and a possible speed.
        sudden = paused or metres > self.settings.max_speed * seconds
        at_origin = max(distance(sample.pose), angle(sample.pose)) < AT_ORIGIN
        if sudden and at_origin and metres > AWAY:
            return "the odometry is back at its origin"
        return None

    def fresh_key(self) -> int:
        used = self.last.key - self.ids.start if self.last else 0
        return self.ids.start + (used + RUN_SPACING * 3 // 2) // RUN_SPACING * RUN_SPACING

    def keyframe(self, key: int, sample: Sample) -> Keyframe:
        if key not in self.ids:
            raise ValueError("the robot has run out of ids; give it a larger range under `owns`")
        return Keyframe(key, sample.time, sample.pose)
