<?xml version="1.0"?>
<package format="3">
  <name>ammpgo_ros</name>
  <version>1.0.0</version>
  <description>
    Joins a robot to an ammpgo team: odometry, loop closures and priors go in, and the transform
    from map to odom comes out. It also needs the Python package ammpgo.
  </description>
  <maintainer email="maintainers@ammpgo.invalid">The ammpgo authors</maintainer>
  <license>MIT</license>

  <exec_depend>ammpgo_msgs</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
