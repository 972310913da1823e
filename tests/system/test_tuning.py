"""Which TCP connections a daemon tunes for loss."""

import re
import signal
import socket
from pathlib import Path

from harness.needs import need_http
from harness.preload import preloading
from harness.team import Team
from harness.tools import until


def test_only_a_link_in_trouble_is_tuned(cube, tmp_path):
    """Robot 2 stalls. The link to robot 1 and a client of the page must be left alone."""
    need_http()
    hosts = "127.0.0.1,127.0.0.2,127.0.0.3"
    with Team(tmp_path / "team", cube, "--robots", 3, "--hosts", hosts) as team:
        http = team.port + 3
        team.append(0, f"http: {http}\ntimeouts: {{silent: 16}}")
        team.start([1, 2])
        team.wait_for_part([1, 2])
        team.start([0], **preloading(Path(__file__).with_name("log_tuning.c"), tmp_path))
        team.wait()
        assert "tuned" not in team.log(0)
        with socket.create_connection(("127.0.0.1", http), source_address=("127.0.0.3", 0)):
            team.processes[2].send_signal(signal.SIGSTOP)
            until(lambda: "tuned" in team.log(0))
            team.processes[2].send_signal(signal.SIGCONT)
        team.wait()
    assert set(re.findall(r"tuned \d+ (\d+)", team.log(0))) == {str(team.port + 2)}
