"""`python3 -m ammpgo_ros` runs the node as the shell's own child, which `ros2 run` does not."""

from .node import main

main()
