# A loop closure: where one robot was at one time, as seen from a robot at another time.
# The two may be the same robot. A robot's number is `robot` in its ammpgod.yaml, and a time is on
# the clock that stamps that robot's odometry.

uint32 from_robot
builtin_interfaces/Time from_stamp

uint32 to_robot
builtin_interfaces/Time to_stamp

# The base of to_robot at to_stamp, in the frame of the base of from_robot at from_stamp.
# The covariance is on x, y, z and the rotations about the x, y and z axes of that frame.
geometry_msgs/PoseWithCovariance pose
