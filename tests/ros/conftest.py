"""Fixtures for tests with real ROS. `make check-ros` runs them by way of tests/ros/enter."""

import contextlib
import os
import signal
import socket
import subprocess

import pytest

from harness.needs import need, need_module
from harness.tools import BUILD, PATIENCE


@pytest.fixture(scope="session")
def ros():
    """Makes sure that ROS is here, and that it can reach no network."""
    need([name for _, name in socket.if_nameindex()] == ["lo"], "tests/ros/enter")
    return need_module("rclpy")


@pytest.fixture
def ros_shell(ros, tmp_path):
    """Runs a bash script in tmp_path, and returns all that it has printed. It must not fail.

    The script has ROS, colcon, the packages of ros and python, and the built programs, but not the
    `ros2` command, of which there is no wheel. What it leaves running lasts until the test ends.
    """
    shells = []

    def run(script, cwd=tmp_path, timeout=PATIENCE, **variables):
        log = tmp_path / f"shell-{len(shells)}.log"
        with log.open("w") as file:
            shell = subprocess.Popen(
                ["bash", "-eo", "pipefail", "-c", script],
                cwd=cwd,
                env=os.environ | {"PATH": f"{BUILD}:{os.environ['PATH']}"} | variables,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
            )
        shells.append(shell)
        with contextlib.suppress(subprocess.TimeoutExpired):
            shell.wait(timeout)
        assert shell.returncode == 0, (
            f"{script}\ngave status {shell.returncode}:\n{log.read_text()}"
        )
        return log.read_text()

    yield run
    for shell in shells:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
        shell.wait()
