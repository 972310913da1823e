from setuptools import setup

setup(
    name="ammpgo_ros",
    version="1.0.0",
    description="Joins a ROS 2 robot to an ammpgo team",
    license="MIT",
    packages=["ammpgo_ros"],
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ammpgo_ros"]),
        ("share/ammpgo_ros", ["package.xml"]),
        ("share/ammpgo_ros/config", ["config/ammpgo.yaml"]),
        ("share/ammpgo_ros/launch", ["launch/ammpgo.launch.py"]),
    ],
    entry_points={"console_scripts": ["node = ammpgo_ros.node:main"]},
)
