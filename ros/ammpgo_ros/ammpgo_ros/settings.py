"""The node's parameters. config/ammpgo.yaml and docs/ros.md say what they mean."""

import math
from dataclasses import asdict, dataclass

MAY_BE_ZERO = ("resume_within", "transform_tolerance")


@dataclass(frozen=True)
class Settings:
    config: str = ""
    map_frame: str = "map"
    publish_tf: bool = True
    transform_tolerance: float = 0.1
    map_period: float = 1.0
    keyframe_distance: float = 0.5
    keyframe_angle: float = 0.3
    keyframe_interval: float = 5.0
    max_speed: float = 10.0
    resume_within: float = 60.0
    use_twist_covariance: bool = True
    odometry_sigma_position: float = 0.05
    odometry_sigma_angle: float = 0.02
    default_sigma_position: float = 0.1
    default_sigma_angle: float = 0.05

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if isinstance(value, str | bool) or (value == 0 and name in MAY_BE_ZERO):
                continue
            if not (math.isfinite(value) and value > 0):
                raise ValueError(f"the parameter {name} must be a positive number, not {value}")
