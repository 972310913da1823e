"""Robots with a daemon and a node each, and the rest of their ROS system as one more node."""

import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import rclpy
from ammpgo_msgs.msg import Closure
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from harness.tools import BUILD, PATIENCE, ammpgo, free_ports, until
from harness.worlds import Pose, from_twist, places

INSTALLED = Path(os.environ["AMMPGO_ROS"]) / "install/ammpgo_ros"
NODE = INSTALLED / "lib/ammpgo_ros/node"
PARAMETERS = INSTALLED / "share/ammpgo_ros/config/ammpgo.yaml"
EPOCH = 1_700_000_000
TICKS_A_SECOND = 10


def stamp(tick):
    seconds, rest = divmod(tick, TICKS_A_SECOND)
    return Time(sec=EPOCH + seconds, nanosec=rest * 10**9 // TICKS_A_SECOND)


def planar(x, y, theta):
    return from_twist([x, y, 0, 0, 0, 0]).then(from_twist([0, 0, 0, 0, 0, theta]))


def fill(message, pose, variances=(0,) * 6):
    p, q = message.pose.position, message.pose.orientation
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = map(float, pose.numbers(3))
    message.covariance = np.diag(np.array(variances, float)).flatten()


def read(p, q):
    return Pose([p.x, p.y, p.z], [q.x, q.y, q.z, q.w])


def apart(one, other):
    return float(np.linalg.norm(np.subtract(one.numbers(3)[:3], other.numbers(3)[:3])))


class Robot:
    def __init__(self, fleet, number):
        self.fleet, self.number, self.name = fleet, number, f"robot_{number}"
        self.config = fleet.folder / f"robot-{number}/ammpgod.yaml"
        self.processes = {}
        self.tick = 0
        self.truth, self.odometry = {}, {}  # by tick
        self.twist_variances = (0,) * 6
        self.transform = self.pose = self.health = None
        self.paths = {}

        node, base = fleet.node, f"/{self.name}/ammpgo"
        self.odom = node.create_publisher(Odometry, f"/{self.name}/odom", 100)
        self.closures = node.create_publisher(Closure, f"{base}/closure", 10)
        self.priors = node.create_publisher(PoseWithCovarianceStamped, f"{base}/prior", 10)
        node.create_subscription(TFMessage, "/tf", self.on_transform, 100)
        node.create_subscription(DiagnosticArray, "/diagnostics", self.on_diagnostics, 10)
        node.create_subscription(
            PoseWithCovarianceStamped, f"{base}/pose", lambda m: setattr(self, "pose", m), 100
        )
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for k in range(2):
            topic = f"{base}/path/robot_{k}"
            node.create_subscription(
                PathMessage, topic, lambda m, k=k: self.paths.update({k: m}), latched
            )

    def on_transform(self, message):
        (made,) = message.transforms
        if (made.header.frame_id, made.child_frame_id) == ("map", f"{self.name}/odom"):
            self.transform = made

    def on_diagnostics(self, message):
        if message.status[0].name == f"/{self.name}/ammpgo":
            self.health = message.status[0]

    def reports(self, **values):
        given = {pair.key: pair.value for pair in self.health.values} if self.health else {}
        return all(given.get(key) == str(value) for key, value in values.items())

    def spawn(self, what, *command):
        with (self.config.parent / f"{what}.log").open("a") as log:
            self.processes[what] = subprocess.Popen(list(map(str, command)), stderr=log)

    def log(self, what):
        path = self.config.parent / f"{what}.log"
        return path.read_text() if path.exists() else ""

    def start_daemon(self):
        self.spawn("daemon", BUILD / "ammpgod", "-c", self.config)

    def start_node(self, use_sim_time=False):
        """With the arguments that the launch file makes."""
        arguments = ["-r", f"__ns:=/{self.name}", "--params-file", PARAMETERS]
        arguments += ["-p", f"use_sim_time:={use_sim_time}"]
        self.spawn("node", NODE, "--ros-args", *arguments, "-p", f"config:={self.config}")
        self.transform = self.pose = self.health = None

    def stop(self, what, number=signal.SIGKILL):
        process = self.processes.pop(what)
        process.send_signal(number)
        return process.wait(PATIENCE)

    def publish(self):
        message = Odometry(child_frame_id=f"{self.name}/base_link")
        message.header.frame_id, message.header.stamp = f"{self.name}/odom", stamp(self.tick)
        fill(message.pose, self.odometry[self.tick])
        message.twist.covariance = np.diag(np.array(self.twist_variances, float)).flatten()
        self.odom.publish(message)

    def has_answered(self):
        return bool(
            self.pose
            and self.transform
            and self.pose.header.stamp == stamp(self.tick)
            and self.transform.header.stamp == stamp(self.tick + 1)
        )

    def move(self, true_step, measured_step):
        self.truth[self.tick + 1] = self.truth[self.tick].then(true_step)
        self.odometry[self.tick + 1] = self.odometry[self.tick].then(measured_step)
        self.tick += 1

    def idle(self):
        """Stands still for a tick, and says whether the node has answered within a moment."""
        self.move(planar(0, 0, 0), planar(0, 0, 0))
        self.publish()
        for _ in range(100):
            self.fleet.executor.spin_once(0.003)
            if self.has_answered():
                return True
        return False

    def connect(self):
        """What is published before DDS has matched both ends is lost."""
        self.fleet.until(lambda: self.health and self.reports(robot=self.number))
        self.fleet.until(lambda: self.closures.get_subscription_count() and self.idle())

    def drive(self, ticks, heard=True):
        """On a circle, with wheels that err in both speed and heading."""
        for _ in range(ticks):
            self.move(planar(0.11, 0, 0.02), planar(0.113, 0, 0.023 - 0.006 * self.number))
            if heard:
                self.publish()
                self.fleet.until(self.has_answered)

    def see(self, tick, other, other_tick):
        message = Closure(from_robot=self.number, from_stamp=stamp(tick))
        message.to_robot, message.to_stamp = other.number, stamp(other_tick)
        fill(message.pose, self.truth[tick].to(other.truth[other_tick]), [1e-4] * 6)
        self.closures.publish(message)

    def correction(self):
        return read(self.transform.transform.translation, self.transform.transform.rotation)

    def end_of_path(self, robot):
        end = self.paths[robot].poses[-1].pose
        return read(end.position, end.orientation)

    def daemon_poses(self):
        """By tick, as the command line gives them."""
        text = ammpgo("poses", "-c", self.config, "--format", "tum").stdout
        rows = [list(map(float, row.split())) for row in text.splitlines() if row[0] != "#"]
        return {round((r[0] - EPOCH) * TICKS_A_SECOND): Pose(r[1:4], r[4:8]) for r in rows}

    def ids(self):
        return sorted(key % 2**56 for key in places(ammpgo("poses", "-c", self.config).stdout))

    def error(self):
        """From the odometry with the transform of /tf to the daemon's newest pose, in metres."""
        tick, pose = max(self.daemon_poses().items())
        return apart(self.correction().then(self.odometry[tick]), pose)


class Fleet:
    def __init__(self, folder, robots, dimension):
        options = ["--robots", robots, "--dimension", dimension, "--base-port", free_ports(robots)]
        ammpgo("init", *options, "--out", folder)
        self.folder = folder
        self.context = rclpy.Context()
        rclpy.init(context=self.context)
        self.node = rclpy.create_node("fleet", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.robots = [Robot(self, k) for k in range(robots)]

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        for robot in self.robots:
            for what in list(robot.processes):
                robot.stop(what)
            if failure[0]:
                print(robot.health, robot.log("node"), robot.log("daemon")[-2000:], sep="\n")
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.shutdown()

    def until(self, condition):
        def spun():
            for _ in range(10):
                self.executor.spin_once(0.002)
                if value := condition():
                    return value
            return None

        return until(spun)

    def converge(self):
        for robot in self.robots:
            ammpgo("wait", "-c", robot.config, "--timeout", PATIENCE)
