"""All that the node does, without ROS: it feeds the daemon, and corrects the odometry."""

from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import ammpgo
from ammpgo_ros.covariances import Covariances
from ammpgo_ros.geometry import (
    AXES,
    Matrix,
    Uncertain,
    between,
    carried,
    from_numbers,
    project,
    rotation_of_axes,
    to_numbers,
)
from ammpgo_ros.keyframes import HISTORY, Keyframe, Keyframer, Sample, Step
from ammpgo_ros.measurements import End, Measurement, closure_graph, on_axes, prior_graph
from ammpgo_ros.ownership import own_ranges
from ammpgo_ros.settings import Settings
from ammpgo_ros.tracks import SECOND, Place
from ammpgo_ros.watcher import Start, Watcher

WAITING_LIMIT = 2000  # closures and priors
QUEUE_LIMIT = 200_000  # records; no more are made while so many wait for the daemon
CLOSE_SECONDS = 4  # launch allows 5 before it sends SIGTERM


class Corrected(NamedTuple):
    correction: Matrix  # the odometry frame in the map
    pose: Matrix
    covariance: Matrix | None  # on the map's axes


def as_keyframe(latest: ammpgo.Latest) -> Keyframe:
    pose = between(from_numbers(latest.correction), from_numbers(latest.pose))
    return Keyframe(latest.id, -1 if latest.time_ns is None else latest.time_ns, pose)


class Bridge:
    """For one thread. No method but `close` waits for the daemon."""

    def __init__(self, settings: Settings, log: Callable[[str], object]) -> None:
        if not settings.config:
            raise ValueError("set the parameter config to the path of the daemon's ammpgod.yaml")
        self.settings = settings
        self.log = log
        self.counts: Counter[str] = Counter()
        self.warned: set[str] = set()
        self.early: deque[Sample] = deque(maxlen=HISTORY)  # from before the daemon first answered
        self.waiting: list[Measurement] = []
        self.with_prior: set[int] = set()
        self.keyframer: Keyframer | None = None
        self.ranges = own_ranges(settings.config)
        self.client = ammpgo.Client(
            settings.config,
            queue_limit=2 * QUEUE_LIMIT,
            on_refused=lambda refusal: self.drop("record", str(refusal), kind="refused"),
            on_warning=log,
        )
        self.watcher = Watcher(self.client, settings.map_period)

    def close(self) -> None:
        self.watcher.stop()
        if self.waiting:
            self.log(f"{len(self.waiting)} closures and priors were still waiting for keyframes")
        try:
            self.client.close(CLOSE_SECONDS)
        except ammpgo.Error as error:
            self.log(str(error))

    def warn(self, kind: str, text: str) -> None:
        if kind not in self.warned:
            self.warned.add(kind)
            self.log(text)

    def drop(self, what: str, reason: str, kind: str = "") -> None:
        self.counts["dropped"] += 1
        self.warn(f"{what} {kind or reason}", f"dropped a {what}: {reason}")

    def take_odometry(self, sample: Sample) -> Corrected | None:
        """Returns nothing for a late sample, or before the daemon has first answered."""
        keyframer = self.begun()
        if keyframer is None:
            self.early.append(sample)
            return None
        flat = sample._replace(pose=project(sample.pose, keyframer.noise.dimension))
        if keyframer.is_late(flat):
            return None
        if self.has_room() and (step := keyframer.take(flat)):
            self.send(step, keyframer.noise.dimension)
        correction = self.correction(keyframer)
        return Corrected(correction, correction @ sample.pose, self.covariance(keyframer, flat))

    def take(self, measurement: Measurement) -> None:
        keyframer = self.begun()
        if keyframer and self.deliver(keyframer, measurement):
            return
        self.waiting.append(measurement)
        if len(self.waiting) > WAITING_LIMIT:
            # Priors come in streams, and must not crowd out the closures.
            oldest = next((k for k, m in enumerate(self.waiting) if m.kind == "prior"), 0)
            self.drop(self.waiting.pop(oldest).kind, f"{WAITING_LIMIT} are waiting for keyframes")

    def tick(self) -> None:
        """Call this a few times a second."""
        if keyframer := self.begun():
            self.waiting = [each for each in self.waiting if not self.deliver(keyframer, each)]

    def begun(self) -> Keyframer | None:
        if self.keyframer is None and self.watcher.start:
            self.keyframer = self.make_keyframer(self.watcher.start)
            while self.early:
                self.take_odometry(self.early.popleft())
        return self.keyframer

    def make_keyframer(self, start: Start) -> Keyframer:
        last = as_keyframe(start.latest) if start.latest else None
        ids = next((ids for ids in self.ranges if last and last.key in ids), self.ranges[0])
        noise = Covariances(self.settings, start.dimension, self.warn)
        return Keyframer(self.settings, noise, ids, last, self.warn)

    def has_room(self) -> bool:
        if self.client.queued < QUEUE_LIMIT:
            return True
        self.warn("queue", "the queue for the daemon is full; making no keyframes until it is back")
        return False

    def send(self, step: Step, dimension: int) -> None:
        key, time, pose = step.keyframe
        vertex = to_numbers(pose, dimension)
        if step.start is None or step.motion is None:
            self.client.add_pose(key, vertex, time_ns=time)
        else:
            motion = to_numbers(step.motion.pose, dimension)
            covariance = on_axes(step.motion.covariance, dimension)
            self.client.add_edge(
                step.start, key, motion, covariance=covariance, pose=vertex, time_ns=time
            )
        self.counts["keyframes"] += 1

    def correction(self, keyframer: Keyframer) -> Matrix:
        latest = self.watcher.latest
        # That of an older pose is for another odometry frame, and a new map begins uncorrected.
        if latest is None or latest.id < keyframer.first_key:
            return np.eye(4)
        return from_numbers(latest.correction)

    def covariance(self, keyframer: Keyframer, sample: Sample) -> Matrix | None:
        """That of a recent keyframe, grown by the odometry since."""
        known = self.watcher.with_covariance
        if known is None or known.covariance is None or known.id < keyframer.first_key:
            return None
        axes = AXES[keyframer.noise.dimension]
        marginal = np.zeros((6, 6))
        marginal[np.ix_(axes, axes)] = known.covariance
        keyframe = as_keyframe(known)
        motion = between(keyframe.pose, sample.pose)
        drift = keyframer.noise.drift(motion, (sample.time - keyframe.time) / SECOND)
        now = Uncertain(from_numbers(known.pose), marginal).then(Uncertain(motion, drift))
        return carried(now.covariance, rotation_of_axes(now.pose))

    def deliver(self, keyframer: Keyframer, measurement: Measurement) -> bool:
        """Returns false if it has to wait."""
        try:
            for end in measurement.ends:
                end.place = end.place or self.place(keyframer, end)
        except LookupError as error:
            self.drop(measurement.kind, str(error), kind="time")
            return True
        places = [end.place for end in measurement.ends if end.place]
        if len(places) < len(measurement.ends) or not self.has_room():
            return False
        try:
            self.add(keyframer.noise, measurement, places)
        except ammpgo.BadInput as error:
            self.drop(measurement.kind, str(error), kind="input")
        return True

    def place(self, keyframer: Keyframer, end: End) -> Place | None:
        """Raises LookupError for a time that no waiting will bring."""
        status = self.watcher.status
        if end.robot not in (None, status["robot"]):
            if not status["copies"]:
                raise LookupError("a team-mate's times are known only to a daemon with copies")
            # It may be a robot that joins later, so the closure is kept.
            if all(known["robot"] != end.robot for known in status["robots"]):
                text = f"a closure waits for robot {end.robot}, which the daemon has not heard of"
                self.warn(f"robot {end.robot}", text)
            track = self.watcher.tracks.get(end.robot or 0)
            return track.place(end.time) if track else None
        if (place := keyframer.place(end.time)) or keyframer.is_ahead(end.time):
            return place
        track = self.watcher.tracks.get(status["robot"])
        if track is None or int(track.keys[-1]) < keyframer.keyframes[0].key:
            return None  # the daemon's answer does not have all earlier keyframes yet
        if place := track.place(end.time):
            return place
        raise LookupError(f"this robot has no odometry for the time {end.time / SECOND:.3f}")

    def add(self, noise: Covariances, measurement: Measurement, places: list[Place]) -> None:
        pose = project(measurement.pose, noise.dimension)
        if measurement.kind == "closure":
            seen = noise.of_closure(pose, measurement.covariance)
            self.client.add(closure_graph(places[0], places[1], seen, noise.dimension))
            self.counts["closures"] += 1
        # The errors of fixes in quick succession are much the same, so more would overstate them.
        elif places[0].key not in self.with_prior:
            fix = noise.of_prior(pose, measurement.covariance)
            self.client.add(prior_graph(places[0], fix, noise.dimension))
            self.with_prior.add(places[0].key)
            self.counts["priors"] += 1
