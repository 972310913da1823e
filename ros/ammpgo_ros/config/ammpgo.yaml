# The node's parameters, with their defaults. docs/ros.md says what they mean.
/**:
  ros__parameters:
    map_frame: map
    publish_tf: true
    transform_tolerance: 0.1
    map_period: 1.0

    keyframe_distance: 0.5
    keyframe_angle: 0.3
    keyframe_interval: 5.0
    max_speed: 10.0
    resume_within: 60.0

    use_twist_covariance: true
    odometry_sigma_position: 0.05
    odometry_sigma_angle: 0.02
    default_sigma_position: 0.1
    default_sigma_angle: 0.05
