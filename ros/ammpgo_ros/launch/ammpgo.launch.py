"""Starts the node for one robot, whose daemon runs by itself."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare


def generate_launch_description() -> LaunchDescription:
    defaults = PathJoinSubstitution([FindPackageShare("ammpgo_ros"), "config", "ammpgo.yaml"])
    arguments = [
        DeclareLaunchArgument("config", description="The path of the daemon's ammpgod.yaml"),
        DeclareLaunchArgument("namespace", default_value="", description="The robot's namespace"),
        DeclareLaunchArgument("odom", default_value="odom", description="The odometry topic"),
        DeclareLaunchArgument("params_file", default_value=defaults, description="Parameters"),
        DeclareLaunchArgument("use_sim_time", default_value="false", description="Follow /clock"),
    ]
    node = Node(
        package="ammpgo_ros",
        executable="node",
        name="ammpgo",
        namespace=LaunchConfiguration("namespace"),
        parameters=[
            LaunchConfiguration("params_file"),
            {
                "config": ParameterValue(LaunchConfiguration("config"), value_type=str),
                "use_sim_time": LaunchConfiguration("use_sim_time"),
            },
        ],
        remappings=[("odom", LaunchConfiguration("odom"))],
        output="screen",
    )
    return LaunchDescription([*arguments, node])
