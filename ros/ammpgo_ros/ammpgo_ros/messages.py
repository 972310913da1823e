"""Conversions to and from ROS messages."""

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import (
    Point,
    Pose,
    PoseStamped,
    PoseWithCovariance,
    PoseWithCovarianceStamped,
    Quaternion,
    TransformStamped,
    Vector3,
)
from nav_msgs.msg import Path
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from ammpgo_ros.bridge import Corrected
from ammpgo_ros.geometry import Matrix, from_numbers, to_numbers
from ammpgo_ros.health import Health
from ammpgo_ros.tracks import SECOND, Track

# A longer path is thinned, since making its message holds up the transform.
PATH_POSES = 500


def read_time(stamp: Time) -> int:
    if stamp.sec < 0:
        raise ValueError("its stamp is negative")
    return int(stamp.sec * SECOND + stamp.nanosec)


def read_pose(message: PoseWithCovariance) -> Matrix:
    p, q = message.pose.position, message.pose.orientation
    return from_numbers([p.x, p.y, p.z, q.x, q.y, q.z, q.w])


def read_covariance(numbers: Matrix) -> Matrix:
    return np.array(numbers, dtype=np.float64).reshape(6, 6)


def header(frame: str, time: int) -> Header:
    seconds, rest = divmod(min(max(time, 0), 2**31 * SECOND - 1), SECOND)
    return Header(frame_id=frame, stamp=Time(sec=seconds, nanosec=rest))


def pose_message(pose: Matrix) -> Pose:
    x, y, z, qx, qy, qz, qw = to_numbers(pose)
    return Pose(position=Point(x=x, y=y, z=z), orientation=Quaternion(x=qx, y=qy, z=qz, w=qw))


def transform(head: Header, child: str, pose: Matrix) -> TFMessage:
    message, made = TransformStamped(header=head, child_frame_id=child), pose_message(pose)
    message.transform.translation = Vector3(x=made.position.x, y=made.position.y, z=made.position.z)
    message.transform.rotation = made.orientation
    return TFMessage(transforms=[message])


def corrected_pose(head: Header, corrected: Corrected) -> PoseWithCovarianceStamped:
    message = PoseWithCovarianceStamped(header=head)
    message.pose.pose = pose_message(corrected.pose)
    if corrected.covariance is None:
        message.pose.covariance[0] = -1.0
    else:
        message.pose.covariance = corrected.covariance.flatten()
    return message


def path(frame: str, track: Track | None) -> Path:
    if track is None:
        return Path(header=header(frame, 0))
    count = len(track.keys)
    poses = [
        PoseStamped(
            header=header(frame, int(track.times[k])),
            pose=pose_message(from_numbers(track.poses[k])),
        )
        for k in np.linspace(0, count - 1, min(count, PATH_POSES)).round().astype(int)
    ]
    return Path(header=poses[-1].header, poses=poses)


def diagnostic(name: str, health: Health) -> DiagnosticStatus:
    return DiagnosticStatus(
        level=(DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR)[health.level],
        name=name,
        message=health.message,
        hardware_id=f"robot {health.values.get('robot', 'unknown')}",
        values=[KeyValue(key=key, value=value) for key, value in health.values.items()],
    )
