"""The ROS 2 node of ammpgo. Only `node` and `messages` need ROS."""
