"""The node's parameters, topics and timers."""

import math
import signal
import sys
import time
from dataclasses import fields
from typing import Any

import rclpy
from ammpgo_msgs.msg import Closure
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovariance, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from ammpgo_ros import messages
from ammpgo_ros.bridge import Bridge
from ammpgo_ros.health import health
from ammpgo_ros.keyframes import Sample
from ammpgo_ros.measurements import End, Measurement
from ammpgo_ros.settings import Settings
from ammpgo_ros.tracks import SECOND, Track

# Best effort matches publishers of either kind. A closure comes only once, so it is reliable.
STREAM = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
CLOSURES = QoSProfile(depth=1000)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

TICK_SECONDS = 0.2
REPORT_SECONDS = 1.0
SILENCE_SECONDS = 3.0
PATH_SHARE = 0.1  # of the time, at most, goes to making paths


def read_settings(node: Node) -> Settings:
    values: dict[str, Any] = {}
    for field in fields(Settings):
        # ROS would refuse 1 where 1.0 is due.
        descriptor = ParameterDescriptor(read_only=True, dynamic_typing=True)
        value = node.declare_parameter(field.name, field.default, descriptor).value
        kind = type(field.default)
        if kind is float and type(value) is int:
            value = float(value)
        if type(value) is not kind:
            raise ValueError(f"the parameter {field.name} must be a {kind.__name__}, not {value!r}")
        values[field.name] = value
    return Settings(**values)


class Relay:
    """Passes messages between ROS and the bridge."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.settings = read_settings(node)
        self.bridge = Bridge(self.settings, lambda text: node.get_logger().warning(text))
        self.heard = -math.inf  # when the last odometry came
        self.paths: dict[int, Publisher] = {}
        self.shown: dict[int, Track | None] = {}
        self.next_path = 0.0

        self.transforms = node.create_publisher(TFMessage, "/tf", 100)
        self.poses = node.create_publisher(PoseWithCovarianceStamped, "~/pose", 10)
        self.diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        node.create_subscription(Odometry, "odom", self.on_odometry, STREAM)
        node.create_subscription(Closure, "~/closure", self.on_closure, CLOSURES)
        node.create_subscription(PoseWithCovarianceStamped, "~/prior", self.on_prior, STREAM)
        # Simulated time may stop or jump, and the work must go on.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        node.create_timer(TICK_SECONDS, self.tick, clock=steady)
        node.create_timer(REPORT_SECONDS, self.report, clock=steady)

    def on_odometry(self, message: Odometry) -> None:
        self.heard = time.monotonic()
        try:
            sample = Sample(
                messages.read_time(message.header.stamp),
                messages.read_pose(message.pose),
                messages.read_covariance(message.twist.covariance),
                message.header.frame_id or "odom",
            )
            corrected = self.bridge.take_odometry(sample)
        except ValueError as error:
            self.bridge.drop("message of odometry", str(error))
            return
        if corrected is None:
            return
        frame = self.settings.map_frame
        self.poses.publish(messages.corrected_pose(messages.header(frame, sample.time), corrected))
        if not self.settings.publish_tf:
            return
        if sample.frame == frame:
            self.bridge.warn("frames", f"no transform is published: the odometry is in {frame!r}")
            return
        # Dated ahead, so that listeners can use it until the next one comes.
        until = sample.time + round(self.settings.transform_tolerance * SECOND)
        head = messages.header(frame, until)
        self.transforms.publish(messages.transform(head, sample.frame, corrected.correction))

    def on_closure(self, message: Closure) -> None:
        try:
            start = End(message.from_robot, messages.read_time(message.from_stamp))
            end = End(message.to_robot, messages.read_time(message.to_stamp))
            self.take([start, end], message.pose)
        except ValueError as error:
            self.bridge.drop("closure", str(error))

    def on_prior(self, message: PoseWithCovarianceStamped) -> None:
        frame, due = message.header.frame_id, self.settings.map_frame
        try:
            if frame not in ("", due):
                raise ValueError(f"it is in the frame {frame!r}, and not in {due!r}")
            self.take([End(None, messages.read_time(message.header.stamp))], message.pose)
        except ValueError as error:
            self.bridge.drop("prior", str(error))

    def take(self, ends: list[End], pose: PoseWithCovariance) -> None:
        covariance = messages.read_covariance(pose.covariance)
        self.bridge.take(Measurement(ends, messages.read_pose(pose), covariance))

    def tick(self) -> None:
        try:
            self.bridge.tick()
        except ValueError as error:  # from odometry that came before the daemon's first answer
            self.bridge.drop("message of odometry", str(error))
        self.show_paths()

    def show_paths(self) -> None:
        """One at a time, and only to a listener, since making them holds up the transform."""
        tracks = self.bridge.watcher.tracks
        for robot in tracks.keys() - self.paths.keys():
            self.paths[robot] = self.node.create_publisher(Path, f"~/path/robot_{robot}", LATCHED)
        began = time.monotonic()
        if began < self.next_path:
            return
        for robot, publisher in self.paths.items():
            track = tracks.get(robot)
            if track is not self.shown.get(robot) and publisher.get_subscription_count():
                publisher.publish(messages.path(self.settings.map_frame, track))
                self.shown[robot] = track
                self.next_path = began + (time.monotonic() - began) / PATH_SHARE
                # The others' turn comes first.
                self.paths[robot] = self.paths.pop(robot)
                return

    def report(self) -> None:
        state = health(self.bridge, time.monotonic() - self.heard < SILENCE_SECONDS)
        if trouble := self.bridge.watcher.trouble:
            self.bridge.warn("daemon", f"{trouble}; trying again")
        else:
            self.bridge.warned.discard("daemon")
        status = messages.diagnostic(self.node.get_fully_qualified_name(), state)
        head = messages.header("", self.node.get_clock().now().nanoseconds)
        self.diagnostics.publish(DiagnosticArray(header=head, status=[status]))


def main() -> None:
    rclpy.init()
    node = Node("ammpgo")
    try:
        relay = Relay(node)
    except ValueError as error:
        node.get_logger().fatal(str(error))
        sys.exit(2)
    try:
        rclpy.spin(node)
    except (KeyboardInterrupt, ExternalShutdownException):
        pass
    except Exception:
        # A signal ends the context at once, and so fails whatever call was under way.
        if rclpy.ok():
            raise
    finally:
        # Ctrl-C comes from both the terminal and launch, and must not cut the last delivery short.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        relay.bridge.close()
        node.destroy_node()
        rclpy.try_shutdown()
