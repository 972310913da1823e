"""The installed node with real rclpy, DDS and daemons."""

import importlib
import signal

import numpy as np
import pytest

from harness.tools import run

LIMIT = 0.05  # metres
PLANAR = 1e-3, 1e-3, 1e6, 1e6, 1e6, 1e-3


@pytest.fixture
def kit(ros):
    """The module fleet, which cannot be imported without ROS."""
    return importlib.import_module("fleet")


def check_corrections(fleet, moment):
    fleet.converge()
    for robot in fleet.robots:
        fleet.until(lambda r=robot: r.idle() and r.error() < LIMIT)
    errors = [robot.error() for robot in fleet.robots]
    print(f"{moment}: /tf is {errors[0]:.1e} m and {errors[1]:.1e} m from the daemons' poses")
    assert max(errors) < LIMIT


def seen_apart(kit, a, b):
    """How far from the truth the corrected robots take each other to be, in metres."""
    poses = [robot.correction().then(robot.odometry[robot.tick]) for robot in (a, b)]
    return kit.apart(poses[0].to(poses[1]), a.truth[a.tick].to(b.truth[b.tick]))


def meet(kit, fleet, seer, seen, closures):
    """The closure names times between keyframes, and comes before the odometry that reaches one."""
    seer.drive(3)
    seen.drive(2)
    seer.see(seer.tick, seen, seen.tick)
    fleet.until(lambda: seer.reports(waiting=1) or seer.reports(closures=closures))
    seen.drive(5)
    fleet.until(lambda: seer.reports(closures=closures, waiting=0, queued=0))
    fleet.converge()
    fleet.until(lambda: seer.idle() and seen.idle() and seen_apart(kit, seer, seen) < 0.2)


@pytest.mark.parametrize("dimension", [2, 3])
def test_two_drifting_robots_are_corrected_through_restarts(kit, tmp_path, dimension):
    with kit.Fleet(tmp_path / "team", 2, dimension) as fleet:
        a, b = fleet.robots
        a.truth[0], b.truth[0] = kit.planar(0, 0, 0), kit.planar(4, -3, 2)
        b.twist_variances = PLANAR
        for robot in a, b:
            robot.odometry[0] = kit.planar(0, 0, 0)
            robot.start_node()
            robot.start_daemon()
        for robot in a, b:
            robot.connect()
            robot.drive(60)
        assert seen_apart(kit, a, b) > 3
        meet(kit, fleet, a, b, closures=1)
        check_corrections(fleet, "after the closure")

        for robot in a, b:
            fleet.until(lambda r=robot: r.health.level == r.health.OK and len(r.paths) == 2)
        last = max(b.daemon_poses().items())[1]
        fleet.until(lambda: kit.apart(a.end_of_path(1), last) < LIMIT)
        fleet.until(lambda: b.idle() and b.pose.pose.covariance[0] > 1e-3)
        pose = b.pose.pose
        assert np.linalg.eigvalsh(pose.covariance.reshape(6, 6))[0] > 0
        corrected = b.correction().then(b.odometry[b.tick])
        assert kit.apart(kit.read(pose.pose.position, pose.pose.orientation), corrected) < 1e-9

        # The node goes on without its daemon, and hands over what it has kept.
        b.stop("daemon", signal.SIGKILL if dimension == 2 else signal.SIGTERM)
        before = b.correction()
        b.drive(30)
        assert kit.apart(b.correction(), before) < 1e-3
        fleet.until(lambda: b.health.level == b.health.ERROR)
        b.start_daemon()
        fleet.until(lambda: b.reports(queued=0) and b.health.level != b.health.ERROR)
        assert b.ids() == list(range(len(b.ids())))
        assert max(b.daemon_poses()) > b.tick - 6
        check_corrections(fleet, "after a restart of the daemon")

        b.stop("node")
        before, old = b.correction(), b.ids()
        b.drive(10, heard=False)
        b.start_node()
        b.connect()
        b.drive(10)
        check_corrections(fleet, "after a restart of the node")
        assert b.ids()[: len(old) + 1] == [*old, 1000]
        assert kit.apart(b.correction(), before) < 1e-3
        fleet.until(lambda: b.reports(tied=True))

        # The nodes still follow their daemons: this closure takes out the drift since the first.
        a.drive(40)
        assert seen_apart(kit, a, b) > 0.4
        meet(kit, fleet, b, a, closures=1)
        check_corrections(fleet, "after a second closure")

        assert [a.stop("node", signal.SIGINT), b.stop("node", signal.SIGTERM)] == [0, 0]
        assert a.log("node").count("has no variance") == 1
        assert b.log("node").count("stay level") == (2 if dimension == 3 else 0)  # one a start
        assert "dropped" not in a.log("node") + b.log("node")


def test_a_prior_places_the_map_and_bad_messages_are_dropped(kit, tmp_path):
    with kit.Fleet(tmp_path / "team", 1, 3) as fleet:
        (robot,) = fleet.robots
        robot.truth[0], robot.odometry[0] = kit.planar(100, 50, 1), kit.planar(0, 0, 0)
        robot.start_daemon()
        # Nobody publishes /clock, so simulated time stands still, as when a bag is paused.
        robot.start_node(use_sim_time=True)
        robot.connect()
        robot.drive(12)
        fleet.until(robot.priors.get_subscription_count)

        prior = kit.PoseWithCovarianceStamped()
        kit.fill(prior.pose, robot.truth[robot.tick], [1e-4] * 6)
        prior.header.stamp, prior.header.frame_id = kit.stamp(robot.tick), "utm"
        robot.priors.publish(prior)
        broken = kit.Odometry()
        broken.pose.pose.position.x = float("nan")
        robot.odom.publish(broken)
        robot.see(robot.tick, robot, robot.tick)
        fleet.until(lambda: robot.reports(dropped=3, priors=0, closures=0))
        for cause in "'utm'", "not finite", "to itself":
            assert cause in robot.log("node")

        prior.header.frame_id = "map"
        robot.priors.publish(prior)

        def miss():
            corrected = robot.correction().then(robot.odometry[robot.tick])
            return kit.apart(corrected, robot.truth[robot.tick])

        fleet.until(lambda: robot.idle() and miss() < 1e-3)


@pytest.mark.parametrize(
    ("parameter", "cause"),
    [
        ("max_speed:=5", "set the parameter config"),
        ("config:=absent.yaml", "absent.yaml"),
        ("keyframe_distance:=far", "keyframe_distance must be a float"),
    ],
)
def test_a_bad_parameter_is_named(kit, parameter, cause):
    assert cause in run(kit.NODE, "--ros-args", "-p", parameter, status=2).stderr


def test_the_shell_has_the_packages(ros_shell):
    script = "ammpgo --version; python -c 'import ammpgo, ammpgo_msgs.msg'; ament_index packages"
    assert "ammpgo_ros" in ros_shell(script)
